"""A cheap look at whether the mesh resolves a director, by how far it turns along the edges.

The solvers look during a run and at its end. What they find is explained and worded by
`diagnosis`, which is loaded only then.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.errors import warn
from .._support.vectors import dot, normalised
from ..assembly.edges import edge_pattern
from ..energy.total import TotalEnergy
from ..mesh.signs import is_oriented
from ..problem import Problem
from ..runs.state import State

# Cosines of the turn along an edge.
GENTLE = 0.866  # 30°: the mesh follows a smaller turn well
STEEP = 0.5  # 60°: it cannot follow a larger one
AROUND_A_POINT = -1 / 3  # 109°: a cell that holds a point defect has an edge that turns so far

RUNAWAY = 10  # an order that is no mere overshoot on the way to one near 1

WATCHED = 400  # edges: a defect must move by some cells to leave all of the steepest behind
CHUNK = 16_384  # edges at a time, so that their directors stay in the processor's cache


def edge_ends(problem: Problem) -> Array:
    """The (2, E) nodes at the ends of the mesh's edges."""
    edges = edge_pattern(problem.mesh)
    return np.array([edges.tails, edges.heads])


def edge_cosines(n: Array, ends: Array) -> Array:
    """The (E,) cosines of the angles between the (nodes, 3) unit vectors at these (2, E) ends."""
    cosines = np.empty(ends.shape[1])
    for start in range(0, len(cosines), CHUNK):
        chunk = slice(start, start + CHUNK)
        cosines[chunk] = dot(*n.take(ends[:, chunk], axis=0))
    return cosines


def jumps(ends: Array, cosines: Array) -> Array:
    """The (2, J) ends of the edges that cross a layer or a wall thinner than the cells.

    Such an edge is steep, and every edge that meets it is either steep or gentle. Round a defect
    the directors fan out instead, so turns of every size are found there.
    """
    steep = ends[:, cosines <= STEEP]
    between = ends[:, (cosines > STEEP) & (cosines < GENTLE)]
    return steep[:, ~np.isin(steep, between).any(axis=0)]


def warn_of_defects(problem: Problem, director: Array, order: Array | None) -> None:
    """Warn of what the mesh does not resolve in a final state."""
    n = normalised(director)
    if problem.oriented and order is None:
        ends = edge_ends(problem)
        cosines = edge_cosines(n, ends)
        if cosines.min() > GENTLE:
            return
        # A point defect in space has a finite energy, and needs no warning.
        is_suspect = problem.mesh.flat or jumps(ends, cosines).size
        if not is_suspect and is_oriented(problem.mesh, n, None):
            return
    from .diagnosis import diagnose

    diagnose(problem, n, order)


class SlipWatch:
    """Is shown each director of a run, and notices if a smooth one tears.

    A skyrmion can shrink to one cell and vanish, which no continuous field can. On the way the
    ends of some edge point apart, though they do so neither before nor after. A true defect has
    such edges from the start. All the edges are measured only when that could matter.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._watched = np.empty((2, 0), dtype=int)  # the steepest edges, until it is smooth
        self._smooth: Array | None = None  # the director last measured, from then on
        self._margin = 0.0  # by how much a cosine of that one may fall before it tears
        self._tear: tuple[Array, Array | None] | None = None  # the edge's ends, and the order

    def see(self, n: Array, order: Array | None) -> None:
        """Look at the next (nodes, 3) director. Its (nodes,) order is None without a core."""
        # A smooth state turns by under 90° on every edge, and a torn one by over 120° on some.
        # Where n and −n are one state, these are 60° and 90°.
        rough, torn = (0.0, -STEEP) if self._problem.oriented else (STEEP, 0.0)
        if self._smooth is None:
            # n is near enough to unit length to show that a defect is still there.
            if (self._cosines(n, self._watched) < rough).any():
                return
        # Each end of an edge has moved by under 2 max |Δnᵢ|, and its cosine by no more.
        elif self._tear or 4 * abs(n - self._smooth).max() < self._margin:
            return
        ends = edge_ends(self._problem)
        cosines = self._cosines(normalised(n), ends)
        least = cosines.min()
        if self._smooth is None and least < rough:
            self._watched = ends[:, cosines.argpartition(min(WATCHED, len(cosines) - 1))[:WATCHED]]
        elif least < torn:
            self._tear = ends[:, cosines.argmin()], order
        else:
            self._smooth = n
            self._margin = least - torn

    def _cosines(self, n: Array, ends: Array) -> Array:
        """If unoriented, an edge keeps the signs that agreed when the state was last smooth."""
        cosines = edge_cosines(n, ends)
        if self._problem.oriented:
            return cosines
        return cosines * np.sign(
            cosines if self._smooth is None else edge_cosines(self._smooth, ends)
        )

    def report(self, n: Array) -> bool:
        """Warn if the run tore, and is smooth again at its end n. Returns whether it warned."""
        if not self._tear:
            return False
        from .diagnosis import warn_of_slip

        return warn_of_slip(self._problem, normalised(n), *self._tear)


class ResolutionCheck:
    """All these looks, as a check of a run."""

    def __init__(self, first: State) -> None:
        self._start = first.director
        self._slips = SlipWatch(first.problem)
        self._has_run_away = False

    def see(self, state: State) -> None:
        self._slips.see(state.director, state.order)
        # This cannot wait for the end of the run, which may never come.
        if not self._has_run_away and _is_running_away(state):
            self._has_run_away = True
            warn(
                f"The order has grown past {RUNAWAY} and still rises, so core = "
                f"{state.problem.core:g} is too wide for this field or pitch. The energy may have "
                "no minimum, and then more steps do not help. Lower the core."
            )

    def report(self, state: State, total: TotalEnergy) -> State:
        warn_of_defects(state.problem, state.director, state.order)
        if _may_have_new_points(state.problem, self._start, state.director):
            from .diagnosis import warn_of_new_pairs

            if warn_of_new_pairs(state.problem, self._start, state.director):
                return state
        self._slips.report(state.director)
        return state


def _is_running_away(state: State) -> bool:
    if state.order is None or state.previous_order is None:
        return False
    return bool(state.order.max() > max(RUNAWAY, state.previous_order.max()))


def _may_have_new_points(problem: Problem, start: Array, end: Array) -> bool:
    """Whether a point defect may lie where the start had none. Both are (nodes, 3) directors."""
    if problem.mesh.flat or problem.core:  # these have warnings of their own
        return False
    ends = edge_ends(problem)
    opposed = ends[:, edge_cosines(normalised(end), ends) <= AROUND_A_POINT]
    if not opposed.size:
        return False
    opposed_at_start = ends[:, edge_cosines(normalised(start), ends) <= AROUND_A_POINT]
    is_new = ~np.isin(opposed, opposed_at_start).any(axis=0)
    return bool(is_new.any()) or not problem.oriented
