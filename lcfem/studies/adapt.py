"""Solving, estimating and refining until the energy is as accurate as was asked.

This is the usual adaptive loop, with Dörfler's marking: refine the fewest cells that hold a set
share of the estimated error. A point defect without a core needs more. It sticks to its cell, and
its error falls only as h. So at each level it is first let slide, and its cells are halved twice.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from .._support.arguments import Array, positive
from .._support.errors import InputError, keeping, quietly, warn
from .._support.threads import solver_threads
from ..analysis import find_defects
from ..analysis.boojums import boojums
from ..analysis.estimate import Estimate
from ..equilibrium.minimize import minimize, unpinned
from ..fields import Field
from ..mesh.bisection import bisected
from ..mesh.facets import has_unknown_curves
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.refinement import assembled, carried
from ..mesh.regions import own_cells
from ..problem import Problem
from ..runs.progress import display
from ..runs.result import Result
from ..runs.starts import Start, fresh_start, nodal_start
from .family import posed_on

MARKED_ERROR = 0.5  # the share of the estimate that the refined cells hold: Dörfler's θ
LEAST_MARKED = 0.03  # the share of the cells that is refined at least, so that levels stay few
PATCH_RADIUS = 3.5  # in cells: the patch around a point defect that is refined with it
NEAREST_NODES = 20  # of a defect, which say how large its cells are
REGULARISING_WIDTH = 2.0  # in cells: the temporary core with which a defect slides
HALVED = 0.7  # a cell that is less than this share of its former size has been halved
ADDED_PER_NODE = 7  # halving all edges gives eight times the nodes
# A level that is not the last is solved inexactly. The error of an energy is about the square of
# the residual, so the tolerance is a small multiple of the root of the mesh's relative error.
TOL_FACTOR = 0.03
FIRST_TOL = 1e-3  # before there is any estimate
LOOSEST_TOL = 1e-2  # any looser, and the state might not have chosen its minimum
LEAST_DISTORTION = 1e-6  # of the energy scale; below it, a distortion is the solver's own error


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshStart(Start):
    """A start that has been carried to a refined mesh."""

    mesh: Mesh
    oriented: bool


class _Level(NamedTuple):
    """What `Result.levels` reports of one mesh."""

    nodes: int
    energy: float
    error: float


class _NearestDefect(NamedTuple):
    """For each node: its distance from the nearest point defect, and the size of that defect's
    cells. Both are (nodes,)."""

    distance: Array
    cell_size: Array

    def patch(self) -> Array:
        """The (nodes,) mask of those that are refined with a defect."""
        return self.distance < PATCH_RADIUS * self.cell_size


@solver_threads()
def adapt(
    make_problem: Callable[[Mesh], Problem],
    mesh: Mesh,
    initial: Field | Result,
    *,
    rtol: float = 0.01,
    max_nodes: float = 200_000,
    tol: float = 1e-6,
    progress: bool | None = None,
) -> Result:
    """Refine a mesh until the estimated error of the energy is small enough.

    Each round halves the cells with the largest errors. It also lets point defects slide to their
    places, and halves the cells around them once more. If the estimate leaves out a term of your
    own, the energies of two successive meshes must agree to `rtol` too.

    Args:
        make_problem: a function that poses the problem on any mesh. So its fields must be
            functions or vectors, and not nodal arrays.
        mesh: the first mesh.
        initial: a field, or a `Result` on that mesh.
        rtol: the error to reach, as a share of the distortion energy. By default 0.01.
        max_nodes: if the next mesh would have more, this warns and stops. By default 200,000.
        tol: that of `minimize`, on the last mesh. By default 1e-6.
        progress: whether to show progress. By default, on a terminal or in a notebook.

    Returns:
        The `Result` on the last mesh. Its `levels` holds the nodes, energy and error of each. On
        Ctrl-C or any error, the exception's `result` is the last finished level.

    Example:
        >>> import lcfem
        >>> def twisted(mesh):
        ...     held = lcfem.Dirichlet("boundary", lcfem.fields.twist(1))
        ...     return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [held])
        >>> coarse = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> result = lcfem.adapt(twisted, coarse, (1, 0, 0), rtol=0.05)
        >>> bool(result.error <= 0.05 * result.distortion)
        True
    """
    rtol = positive("rtol", rtol)
    max_nodes = positive("max_nodes", max_nodes)
    tol = positive("tol", tol)
    pose = partial(posed_on, make_problem)

    levels: list[_Level] = []
    result: Result | None = None
    with keeping(lambda: result, lambda: f"after {len(levels)} level(s)"):
        # Whatever deserves a warning is said once, of the last level.
        with display(progress) as show, quietly():
            problem = pose(checked_mesh(mesh))
            start = fresh_start(initial)
            level_tol = max(FIRST_TOL, tol)
            while True:
                solved = minimize(problem, start, tol=level_tol, progress=False)
                levels.append(_level_of(solved))
                result = _with_levels(solved, levels)
                relative_error = _relative_error(problem, _estimate_of(result), levels)
                show(*_progress(levels[-1], relative_error, rtol))
                del problem  # each mesh's matrices go before the next one's come

                # The error of a term that the estimate leaves out shows only between two meshes.
                leaves_out_a_term = bool(_estimate_of(result).unknown)
                awaits_second_level = leaves_out_a_term and len(levels) == 1
                if relative_error <= rtol and not awaits_second_level:
                    break

                level_tol = min(TOL_FACTOR * math.sqrt(relative_error), LOOSEST_TOL)
                level_tol = max(level_tol, tol)
                finer = _next_start(pose, result, level_tol / 10, max_nodes)
                if finer is None:
                    break
                start = finer
                problem = pose(finer.mesh)

        solved = minimize(pose(result.mesh), fresh_start(result), tol=tol, progress=False)
        levels[-1] = _level_of(solved)
        result = _with_levels(solved, levels)

    _estimate_of(result).warn_of_omissions()
    if has_unknown_curves(mesh):
        warn(
            "The mesh's facets seem to stand for a curved surface, but adapt keeps them flat. "
            "So the estimate leaves out the volume that they cut off. To reduce that, make a finer "
            "mesh from the geometry."
        )
    if relative_error > rtol:
        warn(
            f"adapt stopped at {levels[-1].nodes} nodes, as the next mesh would pass max_nodes = "
            f"{max_nodes:g}. The estimated error is {relative_error:.2g} of the distortion energy, "
            f"and rtol is {rtol:g}. Raise either, and pass this result and its mesh to go on."
        )
    return result


def _level_of(result: Result) -> _Level:
    return _Level(len(result.mesh.points), result.energy, _estimate_of(result).cells.sum())


def _with_levels(result: Result, levels: list[_Level]) -> Result:
    columns = {name: np.array(column) for name, column in zip(_Level._fields, zip(*levels))}
    return replace(result, levels=columns)


def _estimate_of(result: Result) -> Estimate:
    if result.estimate is None:
        raise InputError(
            "adapt needs an error estimate, and a term of your own failed in it. Solve once with "
            "minimize, whose warning gives the cause."
        )
    return result.estimate()


def _relative_error(problem: Problem, estimate: Estimate, levels: list[_Level]) -> float:
    """The estimated error over the distortion energy, of which a uniform state has next to none.

    If the estimate leaves out a term, only the change from one mesh to the next shows that term's
    error. That change then counts too, from the second level on.
    """
    error = estimate.cells.sum()
    if estimate.unknown and len(levels) > 1:
        change = abs(levels[-1].energy - levels[-2].energy)
        error = max(error, change)
    distortion = max(estimate.distortion, LEAST_DISTORTION * problem.scales.energy_scale)
    return error / distortion


def _progress(level: _Level, relative_error: float, rtol: float) -> tuple[str, float]:
    """A line for the user, and a share that reaches 1 as the error reaches `rtol`."""
    text = (
        f"adapt: {level.nodes} nodes, E {level.energy:.7g}, error {relative_error:.1e} "
        f"(rtol {rtol:.0e})"
    )
    way_to_go = math.log(max(relative_error / rtol, 1))
    return text, 1 / (1 + way_to_go)


def _next_start(
    pose: Callable[[Mesh], Problem], result: Result, tol: float, max_nodes: float
) -> MeshStart | None:
    """The start on the next mesh, or None if that would be too large.

    After the refinement, any point defects slide to the residual `tol`, and their cells are halved
    again.
    """
    start = _refined_by_error(result, max_nodes)
    if start is None:
        return None
    before = _nearest_defect(start)
    if before is None:
        return start

    # One width for all of a defect's surroundings, or it would run towards the wider core.
    problem = pose(start.mesh)
    n = unpinned(problem, nodal_start(problem, start), REGULARISING_WIDTH * before.cell_size, tol)
    # A bare copy of the mesh lets go of its matrices.
    start = replace(start, director=n, mesh=copy.copy(start.mesh))
    del problem

    no_cells = np.arange(0)
    for _ in range(2):  # the second time, only if a defect has slid into larger cells
        start = _refined(start, no_cells, max_nodes) or start
        after = _nearest_defect(start)
        if after is None or after.cell_size.max() < HALVED * before.cell_size.max():
            break
    return start


def _nearest_defect(state: Result | MeshStart) -> _NearestDefect | None:
    """Where each node is, relative to the point defects in the bulk and on the surface.

    None if there is no such defect, or if they have a core and so need no help. In a plane, a
    defect without a core has no finite energy to find.
    """
    mesh = state.mesh
    if state.order is not None or mesh.flat:
        return None
    defects = find_defects(mesh, state.director, oriented=state.oriented)
    defects += boojums(mesh, state.director, "boundary", smooth_too=False)
    if not defects:
        return None

    places = [defect.position for defect in defects]
    cell_sizes = np.empty(len(places))
    for index, place in enumerate(places):
        by_distance = np.argsort(np.linalg.norm(mesh.points - place, axis=1))
        cell_sizes[index] = np.cbrt(mesh.node_volumes[by_distance[:NEAREST_NODES]].mean())
    distance, nearest = scipy.spatial.KDTree(places).query(mesh.points)
    return _NearestDefect(distance, cell_sizes[nearest])


def _refined_by_error(result: Result, max_nodes: float) -> MeshStart | None:
    """Refine the cells with the largest errors; or half or a quarter as many, if need be, to stay
    within `max_nodes`. None if even that is too many."""
    errors = _estimate_of(result).cells
    worst_first = np.argsort(-errors, kind="stable")
    count = np.cumsum(errors[worst_first]).searchsorted(MARKED_ERROR * errors.sum()) + 1
    count = max(count, LEAST_MARKED * len(errors))

    # Each defect's second halving needs room too.
    room = max_nodes
    nearest = _nearest_defect(result)
    if nearest is not None:
        room -= ADDED_PER_NODE * nearest.patch().sum()

    for divisor in (1, 2, 4):
        finer = _refined(result, worst_first[: int(count / divisor)], room)
        if finer is not None:
            return finer
    return None


def _refined(state: Result | MeshStart, cells: Array, max_nodes: float) -> MeshStart | None:
    """Halve these cells of the whole mesh, and those around the point defects that have no core.

    Returns:
        The state on the new mesh. None if there is nothing to refine, or it would be too large.
    """
    mesh = state.mesh
    whole = mesh.whole or mesh
    marked = np.zeros(len(whole.cells), dtype=bool)
    marked[cells] = True
    nearest = _nearest_defect(state)
    if nearest is not None:
        # A defect costs less in a larger cell, so it would drift out of a small patch.
        marked[own_cells(mesh)] |= nearest.patch()[mesh.cells].all(axis=1)
    if not marked.any():
        return None

    bisection = bisected(whole, marked, every_edge=True)
    new_nodes = len(bisection[0])
    if len(whole.points) + new_nodes > max_nodes:
        return None
    fine, halved_edges = assembled(mesh, *bisection)
    director = carried(mesh, state.director, halved_edges, state.oriented)
    order = state.order
    if order is not None:
        order = np.concatenate([order, order[halved_edges].mean(axis=1)])
    return MeshStart(director, order, mesh=fine, oriented=state.oriented)
