"""The first guess at a path: from the states that the user gives to a chain without tears.

Between two states each director turns along its great circle. That fails where the two are
opposite, since neighbouring nodes may then choose different circles. So each leg of the path gets
a middle state that makes the choice for all nodes at once, and the string fills in the rest.

That *even turn* keeps every symmetry that the ends share, and the string cannot break one. A
second guess, the *front*, makes the same turn, but early on one side and late on the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from .._support.vectors import directions, dot, largest, scale, tangential
from ..checks.diagnosis import can_melt
from ..checks.resolution import STEEP
from ..equilibrium.spheres import Landscape, Point
from ..fields import Field
from ..mesh.signs import aligned, cosines
from ..models.signs import GENERIC, align_signs
from ..problem import Problem
from ..runs.result import Result
from ..runs.starts import nodal_start
from .outcome import Barrier
from .string import OPPOSITE, SAME, interpolate, step_between

Via = Field | Result | Sequence[Field | Result] | Barrier | None

ANTIPODAL = -1 + 1e-9  # a cosine: directors that are opposite to rounding have no shortest turn
NEAR = 1.0  # a distance, of 60°: between states that are closer, only the shortest turn is tried

FRONT_WIDTH = 0.5  # of the region that changes. A narrower one needs more images, for no gain.
FRONT_INTERVALS = 12  # at this width, a director turns by a quarter of its way in each
COLLINEAR = 1e-12  # of the largest variance of the nodes' positions: a smaller one is rounding


def states_in(problem: Problem, via: Via) -> list[Array]:
    """The (nodes, 3) values of each state that `via` holds."""
    if via is None:
        return []
    sources: Sequence[Field]
    if isinstance(via, Barrier):
        sources = via._images()[1:-1]
    elif holds_several(problem, via):
        sources = cast("Sequence[Field]", via)
    else:
        sources = [cast("Field", via)]
    try:
        return [nodal_start(problem, source) for source in sources]
    except InputError as error:
        raise InputError(
            f"via holds a state that does not fit this problem. {error} For a state or a path of "
            "another mesh, carry each director over with lcfem.analysis.transfer."
        ) from None


def holds_several(problem: Problem, via: object) -> bool:
    """One state may itself be a list: of three numbers, or of one vector a node."""
    if not isinstance(via, list | tuple):
        return getattr(via, "ndim", 0) == 3
    if any(np.isscalar(entry) for entry in via):
        return False
    return len(via) != len(problem.mesh.points)


def even_turn(start: Point, stops: list[Array], end: Point) -> list[Array]:
    """The (unknowns, 3) corners of a path on which all directors turn at once.

    It passes through the (nodes, 3) stops.
    """
    problem = start.problem
    corners = [start.director]
    for stop in stops:
        if largest(step_between(problem, corners[-1], stop)) >= SAME:
            corners += _leg(start.landscape, corners[-1], stop)
    corners += _leg(start.landscape, corners[-1], end.director)
    return [problem.unknowns.pick(corner) for corner in corners]


def has_room_for_front(problem: Problem) -> bool:
    """Whether the unknowns spread out in more than one direction, as a column's do not."""
    positions = problem.unknowns.pick(problem.mesh.points)
    centred = positions - positions.mean(axis=0)
    variances = np.linalg.eigvalsh(centred.T @ centred)
    return bool(variances[1] > COLLINEAR * variances[2])


def front(start: Point, end: Point) -> list[Array]:
    """The (unknowns, 3) corners of a path on which a front sweeps across.

    At the time t, from 0 to 1, a director has made the share ((1 + w) t − ξ) / w of its even turn.
    Here w is the front's width, and ξ the director's coordinate across the region that changes.
    """
    problem = start.problem
    first, middle, last = _turn_of_front(start, end)
    changes = dot(middle - first, middle - first) + dot(last - middle, last - middle)
    coordinates = _coordinates_across(problem, changes)
    may_melt = problem.core is not None

    corners = [first]
    for time in np.arange(1, FRONT_INTERVALS) / FRONT_INTERVALS:
        shares = (((1 + FRONT_WIDTH) * time - coordinates) / FRONT_WIDTH).clip(0, 1)
        early = interpolate(first, middle, np.minimum(2 * shares, 1), may_melt)
        late = interpolate(middle, last, np.maximum(2 * shares - 1, 0), may_melt)
        corners.append(np.where(shares[:, None] < 0.5, early, late))
    return [*corners, last]


def _turn_of_front(start: Point, end: Point) -> list[Array]:
    """The (unknowns, 3) first, middle and last values of the turn that a front makes.

    It is the even turn, unless that tears where n ≡ −n with cores, so that the front must carry a
    defect. A smooth turn puts its tear against a held wall, where the cells squeeze and pin a
    core. The shortest turn puts it where the two ends are at right angles, clear of the walls.
    """
    problem = start.problem
    turn = even_turn(start, [], end)
    if problem.oriented or problem.core is None:
        return turn
    first, middle, last = [_steep_cells(problem, problem.with_unknowns(each)) for each in turn]
    if not (middle & ~first & ~last).any():
        return turn
    shortest = aligned(end.values, start.values)
    return [start.values, interpolate(start.values, shortest, 0.5, may_melt=True), shortest]


def _coordinates_across(problem: Problem, changes: Array) -> Array:
    """(unknowns,) coordinates from 0 to 1, along the longest axis of the region that changes.

    The (unknowns,) squared changes are taken as a density. Its covariance gives the axis, and its
    extent is that of an even density with the same variance σ², which is √12 σ.
    """
    weights = problem.scales.weights * changes
    weights /= weights.sum()
    positions = problem.unknowns.pick(problem.mesh.points)
    centred = positions - weights @ positions
    variances, axes = np.linalg.eigh(centred.T @ scale(weights, centred))
    if variances[-1] <= 0:  # a single node changes
        return np.full(len(positions), 0.5)
    axis = aligned(axes[:, -1], GENERIC)  # an eigenvector's sign is arbitrary
    return (0.5 + centred @ axis / np.sqrt(12 * variances[-1])).clip(0, 1)


def _leg(landscape: Landscape, start: Array, target: Array) -> list[Array]:
    """The (nodes, 3) values halfway from the start to the target, and at the target.

    Of all the ways there, this takes the one whose middle is lowest among those that are not torn.
    """
    problem = landscape.problem
    pick = problem.unknowns.pick
    ways = []
    for end in _choices_of_signs(problem, start, target):
        for middle in _middles(problem, pick(start), pick(end)):
            ways.append([problem.with_unknowns(middle), end])
    if len(ways) == 1:
        return ways[0]

    def rank(way: list[Array]) -> tuple[bool, float]:
        middle = landscape.point(way[0])
        return _is_torn(middle), middle.energy

    return min(ways, key=rank)


def _choices_of_signs(problem: Problem, start: Array, target: Array) -> list[Array]:
    """The (nodes, 3) target, with each choice of signs that is worth a try.

    Where n ≡ −n there are two. The first gives the shortest turn at each node. The second gives a
    turn that varies smoothly in space, though it may pass a right angle.
    """
    if problem.oriented:
        return [target]
    shortest = aligned(target, start)
    if largest(shortest - start) < NEAR:
        return [shortest]

    # Align the target's signs in space, and then flip it wherever the start is flipped.
    flips_of_start = np.sign(dot(align_signs(problem.mesh, start), start))
    smooth = scale(flips_of_start, align_signs(problem.mesh, target))

    # One sign is left to choose. Fixed nodes must not turn; without any, most nodes decide.
    agreements = dot(smooth, start)
    agreement = agreements[problem.fixed].sum()
    if agreement == 0:
        agreement = agreements.sum()
    if agreement < 0:
        smooth = -smooth
    return [shortest, problem.with_unknowns(problem.unknowns.pick(smooth))]


def _middles(problem: Problem, first: Array, second: Array) -> list[Array]:
    """The candidates for the state halfway between two (unknowns, 3) values."""
    least_cosine = dot(directions(first), directions(second)).min()
    has_opposites = least_cosine < OPPOSITE
    middles = []
    if has_opposites:
        middles.append(_detour(first, second))
    if least_cosine > ANTIPODAL:
        middles.append(interpolate(first, second, 0.5, may_melt=False))
    if has_opposites and problem.core:
        middles.append(interpolate(first, second, 0.5, may_melt=True))
    return middles


def _detour(first: Array, second: Array) -> Array:
    """Halfway between two (unknowns, 3) values, with opposite directors all turned to one side.

    For the directions a and b, that is along a + b + ((1 − a·b)/2)⁴ s, where s is one fixed vector
    less its part along a − b. The weight is 1 for opposite directors, and soon fades for others.
    """
    a = directions(first)
    b = directions(second)
    side = tangential(directions(a - b), np.tile(GENERIC, (len(a), 1)))
    weights = ((1 - dot(a, b)) / 2) ** 4
    middle = directions(a + b + scale(weights, side))
    lengths = np.sqrt((dot(first, first) + dot(second, second)) / 2)
    return scale(lengths, middle)


def _is_torn(point: Point) -> bool:
    """Whether only the mesh lets the directors of some cell lie so far apart."""
    if can_melt(point.problem):
        return False
    return bool(_steep_cells(point.problem, point.director).any())


def _steep_cells(problem: Problem, n: Array) -> Array:
    """A (cells,) mask of where the lines of (nodes, 3) values turn by over 60° along an edge."""
    along_edges = cosines(directions(n), problem.mesh.cells)
    return np.abs(along_edges).min(axis=0) < STEEP
