"""What the mesh fails to resolve in a state, where, and what to do about it.

`resolution` takes a cheap look at every run, and loads this module when it finds something. Nodal
values cannot show what lies between the nodes, so each warning says what was seen, and what that
may mean.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import warn
from .._support.vectors import normalised
from ..analysis.defects import Defect, all_defects, find_defects
from ..analysis.locate import locate
from ..mesh import Mesh
from ..mesh.signs import is_oriented, seams
from ..problem import Problem
from .resolution import STEEP, edge_cosines, edge_ends, jumps

UNMELTED = 0.6  # the least order around a defect is above this if the cells are wider than ξ
SWOLLEN = 1.5  # an order above this shifts the whole state
LEAST_JUMPS = 9  # edges: so many cross the smallest layer, which is one brick of six cells


def diagnose(problem: Problem, director: Array, order: Array | None) -> None:
    """Warn of a final state: its (nodes, 3) unit directors and, with a core, (nodes,) order."""
    has_wall = problem.oriented and warn_of_reversal(problem.mesh, director, "director")
    if order is None:
        is_pinned = _warn_of_bare_lines(problem, director)
    else:
        is_pinned = _warn_of_cores(problem, director, order)
    if not (has_wall or is_pinned):  # either would explain the steep edges
        _warn_of_thin_layer(problem, director, order)


def warn_of_reversal(mesh: Mesh, director: Array, subject: str) -> bool:
    """Warn if n jumps to −n across a sheet of cells. Returns whether it does."""
    n = normalised(director)
    if is_oriented(mesh, n, None):
        return False
    cells, triangles = seams(mesh, n)
    nodes = np.concatenate([cells.ravel(), triangles.ravel()])
    warn(
        f"The {subject} has a false wall, or a real one that is thinner than the cells: n jumps to "
        f"about -n across {len(cells)} cell(s) and {len(triangles)} boundary triangle(s), "
        f"{_extent(mesh, nodes)}. Refine the mesh there: a real wall, as between domains of "
        "opposite tilt, then spreads over several cells. A false wall stays one cell thick, and "
        "its energy grows as h falls. It comes from signs, since this problem's director is a "
        "vector: give a smooth start, and boundary data whose signs a continuous field can join. "
        "For half-integer lines use Problem(oriented=False) with a core=, but only on a mesh that "
        "resolves the real walls, or they vanish too."
    )
    return True


def _warn_of_thin_layer(problem: Problem, director: Array, order: Array | None) -> None:
    """Warn if the director makes a whole large turn within one layer of cells."""
    ends, cosines = _turns(problem, director)
    crossing = jumps(ends, cosines)
    # No mesh resolves a jump in the Dirichlet data, and a melted director may turn as it likes.
    is_excused = problem.fixed[crossing].all(axis=0)
    if order is not None:
        is_excused |= order[crossing].min(axis=0) < UNMELTED
    crossing = crossing[:, ~is_excused]
    if crossing.shape[1] < LEAST_JUMPS:
        return

    cosines = _between(problem, director, crossing)
    steepest = crossing[:, cosines.argmin()]
    tail, head = problem.mesh.places[steepest]
    angle = np.degrees(np.arccos(max(cosines.min(), -1)))
    warn(
        f"The mesh does not resolve the director: it turns by {angle:.0f} degrees along one edge, "
        f"of length {np.linalg.norm(head - tail):.2g}, at {format_point((tail + head) / 2)}. "
        f"{crossing.shape[1]} edges cross such a layer or wall, {_extent(problem.mesh, crossing)}. "
        "The energy, the optics and the error estimate may all be far off. Refine the mesh there, "
        "until the director turns by under 30 degrees along an edge."
    )


def _warn_of_bare_lines(problem: Problem, director: Array) -> bool:
    """Warn of line defects in a problem that has no core. Returns whether there are any."""
    mesh = problem.mesh
    if problem.oriented and not mesh.flat:
        return False
    lines, defects = all_defects(mesh, director, problem.oriented)
    if mesh.flat:  # each point stands for a line along z
        places = [defect.position for defect in defects]
    else:
        places = [line.points[0] for line in lines]
    if places:
        warn(
            f"The director has {len(places)} line(s), one at {format_point(places[0])}, "
            "and the problem has no core. The mesh then pins a line, and its energy grows "
            "without end as h falls. Give Problem a core= of about two cells."
        )
    return bool(places)


def _warn_of_cores(problem: Problem, director: Array, order: Array) -> bool:
    """Warn of a core too wide for the state, or too narrow for the mesh. True for the latter."""
    mesh = problem.mesh
    if order.max() > SWOLLEN:
        warn(
            f"The order has grown to {order.max():.2g}, so core = {problem.core:g} is too wide for "
            "this field or pitch, and shifts the whole state. Lower it."
        )
    lines, defects = all_defects(mesh, director, problem.oriented)
    for points in [line.points for line in lines] + [each.position[None] for each in defects]:
        cells = locate(mesh, points)[0]
        is_wide = mesh.side_of(6 * mesh.volumes[cells]) > problem.core
        is_unmelted = order[mesh.cells[cells]].min(axis=1) > UNMELTED
        if (is_wide & is_unmelted).mean() > 0.5:
            warn(
                f"The cells at the defect near {format_point(points[len(points) // 2])} are too "
                f"large for core = {problem.core:g}: the order there stays above {UNMELTED}, so "
                "the mesh pins it. Refine until they are half the core, or raise that."
            )
            return True
    return False


def warn_of_slip(problem: Problem, final: Array, edge: Array, order: Array | None) -> bool:
    """Warn if a run that tore is smooth again in its `final` director. Returns whether it warned.

    `edge` holds the two nodes at which it tore, and `order` is the order at that step.
    """
    has_melted = order is not None and order[edge].min() <= UNMELTED
    if can_melt(problem) or has_melted or _turns(problem, final)[1].min() <= STEEP:
        return False
    warn(
        "The state may have slipped through the mesh near "
        f"{format_point(problem.mesh.places[edge[0]])}: on the way, the director turned there by "
        f"over {120 if problem.oriented else 90} degrees along one edge. It is smooth again. But "
        "a twist or a skyrmion can vanish in such a passage, and no error estimate covers that. "
        "If the path from the start matters, refine the mesh there and compare. If a structure "
        "truly collapses, give the problem a core= of about two cells.",
        lasting=True,
    )
    return True


def warn_of_new_pairs(problem: Problem, start: Array, final: Array) -> bool:
    """Warn if a run has made point defects of opposite charge. Returns whether it has.

    A lone defect has come in through a surface, as its anchoring demands. Only a pair can be born
    in the bulk, where the mesh may have let the director tear.
    """
    before = find_defects(problem.mesh, start, oriented=problem.oriented)
    after = find_defects(problem.mesh, final, oriented=problem.oriented)
    new_pairs = _pairs(after) - _pairs(before)
    if new_pairs <= 0:
        return False
    warn(
        f"The run has made {new_pairs:g} pair(s) of point defects that its start did not have. Of "
        f"the final {len(after)} defects, one is at {format_point(after[0].position)}. They may be "
        "true defects. But a smooth structure can also tear through a coarse mesh, as a hopfion "
        "does into a toron, and no error estimate covers that. To tell, solve from the same start "
        "on a finer mesh: true defects form there too.",
        lasting=True,
    )
    return True


def _pairs(defects: list[Defect]) -> float:
    """How many units of positive charge have a negative one to match."""
    positive = sum(defect.charge for defect in defects if defect.charge > 0)
    negative = sum(defect.charge for defect in defects if defect.charge < 0)
    return min(positive, -negative)


def can_melt(problem: Problem) -> bool:
    """A core that the mesh resolves is the model's own way to change the topology."""
    return (problem.core or 0) > problem.mesh.side_of(6 * problem.mesh.volumes.min())


def _turns(problem: Problem, n: Array) -> tuple[Array, Array]:
    """The (2, E) ends of all edges, and the (E,) cosines of the director's turn along them."""
    ends = edge_ends(problem)
    return ends, _between(problem, n, ends)


def _between(problem: Problem, n: Array, ends: Array) -> Array:
    """The cosines of the turn between these ends; if unoriented, of the shorter turn."""
    cosines = edge_cosines(n, ends)
    return cosines if problem.oriented else np.abs(cosines)


def _extent(mesh: Mesh, nodes: Array) -> str:
    """The corners of the box round these nodes, in words."""
    places = mesh.places[nodes.ravel()]
    return f"between {format_point(places.min(axis=0))} and {format_point(places.max(axis=0))}"
