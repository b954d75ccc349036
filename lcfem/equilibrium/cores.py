"""From a user's director to a `Point` and back, and what defect cores add to that.

In a model with cores, a state is a director and a degree of order. Where only the director is
given, the order that suits it is found here. So is the width of the temporary core with which
`minimize` frees defects from the mesh.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._support.arguments import Array
from .._support.errors import warn
from .._support.vectors import dot, scale
from ..fields import Field
from ..problem import Problem
from ..runs.result import Result
from ..runs.starts import nodal_start
from ..runs.state import State
from .line_search import line_search
from .preconditioner import Preconditioner
from .spheres import CorePoint, Landscape, Point

EQUILIBRIUM = 0.05  # the residual above which a director is plainly not an equilibrium
REGULARISING_WIDTH = 1.5  # in cells: the narrowest core in which a defect does not feel them
ORDER_TOL = 1e-6  # the residual to which the order is relaxed: `minimize`'s default
ORDER_STEPS = 200  # far more than that takes, as its preconditioner is nearly exact


class _FixedDirections(CorePoint):
    """A point at which only the length of each director may change."""

    def projection(self, vectors: Array) -> Array:
        return scale(dot(self.unit, vectors), self.unit)

    def retracted(self, step: Array, energy_tolerance: float = 0.0) -> Point:
        director = self.problem.with_unknowns(self.retraction(step))
        return _FixedDirections(self.landscape, director)

    def precondition(self, load: Array, preconditioner: Preconditioner | None = None) -> Array:
        return self.precondition_length(load, self.landscape.preconditioner)


def state_of(point: Point) -> State:
    """The state at rest at a point, with its residual."""
    state = State.at_rest(point.problem, point.director, point.energy, point.gradient)
    return replace(state, residual=point.residual)


def equilibrium_at(problem: Problem, source: Field | Result, question: str) -> Point:
    """The point of a director that ought to be an equilibrium, with a warning if it is not.

    `question` names what the caller wants of it, such as "force on a particle".
    """
    point = point_of(Landscape(problem), source)
    has_unknowns = len(point.values) > 0
    if has_unknowns and point.residual > EQUILIBRIUM:
        warn(
            f"This director is not an equilibrium (residual {point.residual:.2g}), so it does not "
            f"give the {question}. Run minimize first."
        )
    return point


def point_of(landscape: Landscape, source: Field | Result) -> Point:
    """The point of a field or a result. With a core, a bare director gets the order that
    minimises the energy for its directions."""
    problem = landscape.problem
    n = nodal_start(problem, source)
    has_order = getattr(source, "order", None) is not None
    if problem.core is None or has_order:
        return landscape.point(n)

    point: Point = _FixedDirections(landscape, n)
    for _ in range(ORDER_STEPS):
        if point.residual < ORDER_TOL:
            break
        lower, _, _ = line_search(point, point.steepest_descent)
        if lower is None:
            break
        point = lower
    return landscape.point(point.director)


def regularising_core(problem: Problem) -> Array:
    """The (nodes,) width of a temporary core, just wide enough for a defect not to feel the cells.
    It is never narrower than the problem's own."""
    mesh = problem.mesh
    # Periodic copies each hold a part of their node's volume.
    volumes = np.bincount(mesh.owner, mesh.node_volumes)[mesh.owner]
    return np.maximum(REGULARISING_WIDTH * mesh.side_of(volumes), problem.core or 0)
