"""From what the user gives as a start to admissible nodal values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array
from ..fields import Field, nodal_directors
from ..mesh.signs import is_oriented
from ..problem import Problem
from .result import Result


@dataclass(frozen=True, eq=False)
class Start:
    """A solver's (nodes, 3) director and any (nodes,) order, without the run that they came from.

    A solver takes it as it is, and begins a new run.
    """

    director: Array
    order: Array | None = None


def fresh_start(source: Field) -> Field:
    """A start for a new run, which does not go on with the one that `source` came from."""
    if isinstance(source, Result):
        return Start(source.director, source.order)
    return source


def nodal_start(problem: Problem, source: Field) -> Array:
    """The (nodes, 3) values that follow `source`, and meet the Dirichlet data."""
    if not isinstance(source, Result | Start):
        return problem.admissible(_checked_start(problem, source))
    n = problem.admissible(source.director)
    if source.order is None:
        return n
    return problem.space.join(n, np.where(problem.fixed, 1, source.order))


def first_director(problem: Problem, source: Field) -> Array:
    """As `nodal_start`. Where n ≡ −n, the signs that were given leave no trace."""
    return problem.space.canonical(nodal_start(problem, source))


def _checked_start(problem: Problem, field: Field) -> Array:
    """The (nodes, 3) unit directors of a start, with signs that suit the problem."""
    n = nodal_directors("The initial director", field, problem.mesh.places)
    opposes_the_data = problem.oriented and np.vdot(n, problem.boundary_values) < 0
    if opposes_the_data or has_sign_jumps(problem, n):
        from ..checks.signs import with_fitting_signs  # it loads the models

        return with_fitting_signs(problem, n)
    return n


def has_sign_jumps(problem: Problem, n: Array) -> bool:
    """Whether n jumps to −n somewhere, in a problem for which that matters."""
    spans_hemispheres = (n @ n[0]).min() <= 0  # a cheap test, which most starts fail
    return problem.oriented and spans_hemispheres and not is_oriented(problem.mesh, n, None)
