"""Refinement: of each cell into eight, or if flat into four; or of some cells by bisection.

Every way first gives a `Subdivision`, which only numbers the new nodes and cells. `assembled` then
builds the fine mesh with the coarse one's parts and regions, and `carried` takes a director along.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, HasDirector, director_of, positive, real_array
from .._support.errors import InputError, warn
from .._support.vectors import dot, normalised
from .bisection import Subdivision, bisected, extruded, with_midpoints
from .checks import MAX_NODES, limit_nodes
from .flat import floor_of
from .geometry import measure_cells
from .mesh import Mesh, checked_mesh
from .regions import cells_of, crystal_cells, cut_out, own_cells
from .signs import aligned, is_oriented
from .subsets import checked_cell_set
from .topology import EDGES, find_rows, triangle_edges, unique_edges

# In a triangle, the local nodes 0-2 are the corners, and 3-5 the midpoints of its edges.
QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])

# In a cell, the local nodes 0-3 are the corners, and 4-9 the midpoints of its EDGES.
CORNER_CELLS = np.array([[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]])
# They leave an octahedron. It is cut into four cells round one of its three diagonals, each with
# an edge of the ring that encircles that diagonal.
DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
RINGS = np.array([[5, 6, 8, 7], [4, 7, 9, 6], [4, 5, 9, 8]])
INNER_CELLS = np.array(
    [[[*ends, ring[i - 1], ring[i]] for i in range(4)] for ends, ring in zip(DIAGONALS, RINGS)]
)
TIE_BREAKERS = np.array([1, 1 + 1e-9, 1 + 2e-9])  # equal diagonals are chosen alike in any units

CRUSHED = 0.02  # of its volume: a cell that keeps less, as its nodes move, is nearly inside out
CANCELLED = 1e-20  # |a + b|² of unit vectors, below which the sum's direction is rounding error


@overload
def refine(mesh: Mesh, *, cells: ArrayLike | None = ..., max_nodes: float = ...) -> Mesh: ...
@overload
def refine(
    mesh: Mesh,
    director: Array | HasDirector,
    *,
    cells: ArrayLike | None = ...,
    max_nodes: float = ...,
) -> tuple[Mesh, Array]: ...
def refine(
    mesh: Mesh,
    director: Array | HasDirector | None = None,
    *,
    cells: ArrayLike | None = None,
    max_nodes: float = MAX_NODES,
) -> Mesh | tuple[Mesh, Array]:
    """A finer mesh, with every edge halved or with chosen cells halved.

    Old nodes keep their numbers, and parts, regions and periodicity are kept. New nodes of a
    generator's curved parts move onto the true surface. A flat mesh is refined in its plane.

    Args:
        mesh: the coarse mesh.
        director: a (nodes, 3) array or a `Result`, to carry to the fine mesh; by default none.
        cells: a mask or the indices of the cells to halve, each at its longest edge. As many around
            them are halved as keeps the mesh conforming. By default each cell is cut into eight, or
            if flat into four.
        max_nodes: a larger mesh is refused before it is built; 5 million by default.

    Returns:
        The fine mesh; or, given a director, the fine mesh and the unit director on it.

    Example:
        >>> import lcfem
        >>> cube = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=1)
        >>> len(cube.cells), len(lcfem.mesh.refine(cube).cells)
        (6, 48)
    """
    max_nodes = positive("max_nodes", max_nodes)
    whole = checked_mesh(mesh).whole or mesh
    if cells is None:
        limit_nodes(len(whole.points) + _edge_count(whole), max_nodes)
        subdivision = _in_four(whole) if whole.flat else _in_eight(whole)
    else:
        indices = checked_cell_set("cells", cells, len(mesh.cells))
        chosen = np.zeros(len(whole.cells), dtype=bool)
        chosen[own_cells(mesh)[indices]] = True
        subdivision = bisected(whole, chosen, every_edge=False)
        limit_nodes(len(whole.points) + len(subdivision.edges), max_nodes)
    fine, edges = assembled(mesh, *subdivision)
    if director is None:
        return fine
    return fine, carried(mesh, director, edges)


def _edge_count(mesh: Mesh) -> float:
    """About how many edges a uniform refinement halves, by Euler's formula."""
    # In a flat mesh the triangles count, once in the floor and once in the ceiling.
    simplices = 2 / 3 * len(mesh.cells) if mesh.flat else len(mesh.cells)
    return len(mesh.points) + simplices + len(mesh.surface) / 2


def _quartered(triangles: Array, midpoints: Array) -> Array:
    """The (4 T, 3) quarters of triangles, given the (3 T,) midpoints of their `triangle_edges`."""
    local_nodes = np.hstack([triangles, midpoints.reshape(-1, 3)])
    return local_nodes[:, QUARTERS].reshape(-1, 3)


def _in_four(mesh: Mesh) -> Subdivision:
    """Cut each triangle of a flat mesh into four similar ones."""
    old_count = len(mesh.points)
    floor = floor_of(mesh)
    edges, edge_of_pair = unique_edges(triangle_edges(floor))
    triangles = _quartered(floor, old_count + edge_of_pair)
    parents = np.arange(len(triangles)) // 4

    def split_segments(segments: Array) -> Array:
        midpoints = old_count + find_rows(segments, edges)
        return np.column_stack([segments.ravel(), midpoints.repeat(2)])

    return extruded(mesh, Subdivision(edges, triangles, parents, split_segments))


def _in_eight(mesh: Mesh) -> Subdivision:
    """Cut each cell into four at its corners, and four from the octahedron between them."""
    old_count = len(mesh.points)
    edges, edge_of_pair = unique_edges(mesh.cells[:, EDGES].reshape(-1, 2))
    points = with_midpoints(mesh.points, edges)
    local_nodes = np.hstack([mesh.cells, old_count + edge_of_pair.reshape(-1, 6)])

    # The shortest diagonal keeps the cells well shaped, however often they are refined.
    diagonals = points[local_nodes[:, DIAGONALS[:, 0]]] - points[local_nodes[:, DIAGONALS[:, 1]]]
    shortest = ((diagonals**2).sum(axis=2) * TIE_BREAKERS).argmin(axis=1)
    inner_cells = np.take_along_axis(local_nodes, INNER_CELLS[shortest].reshape(-1, 16), axis=1)
    corner_cells = local_nodes[:, CORNER_CELLS.ravel()]
    cells = np.hstack([corner_cells, inner_cells]).reshape(-1, 4)
    parents = np.arange(len(cells)) // 8

    def split_faces(triangles: Array) -> Array:
        return _quartered(triangles, old_count + find_rows(triangle_edges(triangles), edges))

    return Subdivision(edges, cells, parents, split_faces)


def assembled(
    mesh: Mesh, edges: Array, cells: Array, parents: Array, split_faces: Callable[[Array], Array]
) -> tuple[Mesh, Array]:
    """The fine mesh for a `Subdivision` of `mesh`, or of its whole if it was cut from one.

    Also returns the (E, 2) edges of `mesh` whose midpoints are the fine mesh's new nodes.
    """
    whole = mesh.whole or mesh
    parts = {name: split_faces(faces) for name, faces in _parts_in_whole(mesh).items()}
    points = _onto_surfaces(whole, with_midpoints(whole.points, edges), cells, parts)
    node_sets = {name: _refined_set(whole, name, edges, parts[name]) for name in whole.node_sets}
    fine = Mesh(
        points,
        cells,
        parts,
        node_sets=node_sets,
        tags=whole.tags,
        curved=whole.curved,
        periodic=whole.periodic,
        flat=whole.flat,
        regions={name: cells_of(whole, [name])[parents] for name in whole.regions},
        region_tags=whole.region_tags,
    )
    fine._with(_is_thickness_given=whole._is_thickness_given)
    if mesh.whole is None:
        return fine, edges

    crystal = cut_out(fine, crystal_cells(mesh)[parents])
    midpoints = crystal.whole_nodes[len(mesh.points) :]
    crystal_edges = edges[midpoints - len(whole.points)]
    return crystal, mesh.whole_nodes.searchsorted(crystal_edges)


def _parts_in_whole(mesh: Mesh) -> dict[str, Array]:
    """The parts of a mesh and of its whole, numbered as the whole's nodes are."""
    if mesh.whole is None:
        return mesh.boundaries
    parts = {name: mesh.whole_nodes[faces] for name, faces in mesh.boundaries.items()}
    parts.update(mesh.whole.boundaries)
    if "boundary" not in mesh.boundaries:
        parts.pop("boundary", None)  # the whole's default, which would hide the crystal's
    return parts


def _refined_set(mesh: Mesh, name: str, edges: Array, fine_triangles: Array) -> Array:
    """A node set gains the midpoints of its surface, and of its edges that are not on that."""
    nodes = mesh.node_sets[name]
    is_in_set = np.isin(edges, nodes).all(axis=1)
    is_on_surface = np.isin(edges, fine_triangles).all(axis=1)
    other_midpoints = len(mesh.points) + np.flatnonzero(is_in_set & ~is_on_surface)
    return np.concatenate([nodes, fine_triangles.ravel(), other_midpoints])


def _onto_surfaces(coarse: Mesh, points: Array, cells: Array, parts: dict[str, Array]) -> Array:
    """The fine points, with the new nodes of curved parts moved onto their true surfaces.

    A move that would crush a cell is halved until it does not.
    """
    if not coarse.curved:
        return points
    moves = np.zeros_like(points)
    for name, surface in coarse.curved.items():
        new_nodes = np.unique(parts[name][parts[name] >= len(coarse.points)])
        on_surface, _ = surface.project(points[new_nodes])
        moves[new_nodes] = on_surface - points[new_nodes]

    volumes, _ = measure_cells(points, cells)
    stops_short = np.zeros(len(points), dtype=bool)
    while True:
        moved_volumes, _ = measure_cells(points + moves, cells)
        crushed = cells[moved_volumes / volumes < CRUSHED]
        if not len(crushed):
            break
        stops_short[crushed] |= moves[crushed].any(axis=2)
        moves[crushed] /= 2
    if stops_short.any():
        warn(
            f"{stops_short.sum()} new node(s) stop short of the curved surface, as reaching it "
            "would turn a cell inside out. Start from a finer mesh."
        )
    return points + moves


def carried(
    mesh: Mesh, director: Array | HasDirector, edges: Array, oriented: bool | None = None
) -> Array:
    """The unit director at the old nodes, and then at the midpoints of the (E, 2) edges.

    A midpoint gets (a + b)/|a + b| from the unit directors at its edge's ends. If the director is
    not `oriented`, their signs are aligned first; by default the director itself tells.
    """
    values = real_array("director", director_of(director))
    count = len(mesh.points)
    if values.shape != (count, 3) or not (dot(values, values) > 0).all():
        raise InputError(f"director must be a ({count}, 3) array with no NaN and no zero vector.")
    unit = normalised(values)
    a, b = unit[edges.T]
    if not is_oriented(mesh, unit, oriented):
        b = aligned(b, a)
    middles = a + b
    are_opposite = dot(middles, middles) < CANCELLED
    middles[are_opposite] = a[are_opposite]
    return normalised(np.concatenate([values, middles]))
