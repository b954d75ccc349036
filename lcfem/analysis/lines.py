"""Half-integer disclination lines.

A line is found as the triangles that it pierces. Each cell that it enters it also leaves, so the
cells link those triangles into paths. Nothing here depends on the signs of the nodal directors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from .._support.arguments import Array
from .._support.vectors import dot
from ..fields import Field, nodal_directors
from ..mesh.geometry import area_vectors
from ..mesh.graphs import graph, pieces
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.signs import cosines
from ..mesh.topology import FACE_EDGES, FACES, row_keys
from ..models.signs import canonical

LEAST_LOOP = 2.0  # edges across; the mesh cannot tell a smaller loop from a point defect
LEAST_WEIGHT = 1e-6  # of a corner, so that a degenerate triangle is crossed at its centroid
PAIRINGS = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]])  # of four things into two pairs


@dataclass(frozen=True, eq=False)
class Line:
    """A disclination line, as a polygon.

    Attributes:
        points: (M, 3) points in order along the line, in the mesh's units.
        closed: whether it is a loop. A loop does not repeat its first point.
    """

    points: Array
    closed: bool


def find_lines(mesh: Mesh, director: Field) -> list[Line]:
    """The half-integer lines of a director.

    A line pierces the triangles around which the director comes back reversed, that is, on which
    (n₁·n₂)(n₂·n₃)(n₃·n₁) < 0. That holds whatever the signs of the nodal values.

    Args:
        mesh: the mesh that the director is on.
        director: (nodes, 3) values, a field, or a `Result`.

    Returns:
        The lines, longest first. Each is closed, or ends on the mesh's outer faces, which may be
        periodic. A loop under two cells wide counts as a point defect.

    Example:
        >>> import lcfem
        >>> import numpy as np
        >>> mesh = lcfem.mesh.box((-1, -1, 0), (1, 1, 1), h=0.4)
        >>> angle = np.arctan2(mesh.points[:, 1] - 0.03, mesh.points[:, 0]) / 2
        >>> director = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        >>> [line.closed for line in lcfem.find_lines(mesh, director)]
        [False]
    """
    n = nodal_directors("The director", director, checked_mesh(mesh).places)
    return [line for line, _ in lines_and_nodes(mesh, n)]


def lines_and_nodes(mesh: Mesh, n: Array, least: float = LEAST_LOOP) -> list[tuple[Line, Array]]:
    """Each line, and the (M, 3) nodes of the triangles that it pierces, longest first.

    Loops, and arches on the surface, are left out if they are less than `least` edges across.
    """
    n = canonical(n)
    is_reversed = cosines(n, mesh.cells) < 0  # (6 edges, cells)
    is_pierced = np.logical_xor.reduce(is_reversed[FACE_EDGES], axis=1).T  # (cells, 4 faces)
    cell, face = np.nonzero(is_pierced)
    if not len(cell):
        return []

    # An inner triangle is listed by both its cells. `ends` numbers the triangle of each listing.
    listed = mesh.cells[cell[:, None], FACES[face]]
    _, first, ends = np.unique(row_keys(listed), return_index=True, return_inverse=True)
    triangles = listed[first]
    points = crossings(mesh.points[triangles], n[triangles])

    # A cell has two pierced faces, or four where two lines pass through it.
    faces_of_cell = is_pierced.sum(axis=1)[cell]
    fours = np.flatnonzero(faces_of_cell == 4).reshape(-1, 4)
    ends[fours] = _shortest_pairing(ends[fours], points)
    links = ends.reshape(-1, 2)

    found = []
    for path, closed in _paths(links):
        line = Line(points[path], closed)
        pierced = triangles[path]
        if not _is_like_a_point(mesh, line, pierced, least):
            found.append((line, pierced))
    return sorted(found, key=lambda pair: len(pair[1]), reverse=True)


def crossings(corners: Array, n: Array, power: int = 2) -> Array:
    """Where a defect crosses each triangle: the zero of the interpolant of z = e^{i power φ}.

    φ is the director's angle in the plane that fits its three values best. The zero's barycentric
    coordinate for corner a is proportional to |Im(z_b z̄_c)|, for the other two corners b and c.

    Args:
        corners: the (T, 3, 3) coordinates of the triangles' corners.
        n: the (T, 3, 3) directors there.
        power: 2 if n and −n are one state, and otherwise 1.

    Returns:
        (T, 3) points.
    """
    _, principal_axes = np.linalg.eigh(n.swapaxes(1, 2) @ n)
    in_plane = n @ principal_axes[..., 1:]
    phases = (in_plane @ [1, 1j]) ** power
    products = np.roll(phases, 1, axis=1) * np.roll(phases, 2, axis=1).conj()
    weights = np.abs(products.imag) + LEAST_WEIGHT
    barycentric = weights / weights.sum(axis=1, keepdims=True)
    return np.einsum("ta,tai->ti", barycentric, corners)


def _shortest_pairing(fours: Array, points: Array) -> Array:
    """Reorder each row of the (F, 4) rows of `points` into the two pairs of least total length."""
    candidates = fours[:, PAIRINGS]  # (F, 3, 4)
    segments = points[candidates[..., ::2]] - points[candidates[..., 1::2]]
    lengths = np.linalg.norm(segments, axis=-1).sum(axis=2)
    return candidates[np.arange(len(candidates)), lengths.argmin(axis=1)]


def _is_like_a_point(mesh: Mesh, line: Line, pierced: Array, least: float) -> bool:
    """Whether a line is a loop or an arch that is less than `least` edges across.

    An arch has both ends on one side of the mesh. A short line through a thin cell is no arch.
    """
    mean_edge = np.linalg.norm(np.diff(mesh.points[pierced], axis=1), axis=2).mean()
    extent = np.linalg.norm(np.ptp(line.points, axis=0))
    if extent >= least * mean_edge:
        return False
    if line.closed:
        return True
    outwards = area_vectors(mesh.points, pierced[[0, -1]])
    return bool(dot(outwards[:1], outwards[1:])[0] > 0)


def _paths(links: Array) -> list[tuple[Array, bool]]:
    """The vertices in order along each path or cycle of a graph, and whether it is a cycle.

    The graph has the (L, 2) `links`, and no vertex has more than two.
    """
    size = int(links.max()) + 1
    piece = pieces(links, size)
    valence = np.bincount(links.ravel())

    # Each piece starts at a vertex with the fewest links: an end, if it has one.
    ends_first = np.argsort(valence, kind="stable")
    _, first_of_piece = np.unique(piece[ends_first], return_index=True)
    starts = ends_first[first_of_piece]

    # One search walks them all, from an extra vertex that is linked to each start.
    root = size
    from_root = np.column_stack([np.full_like(starts, root), starts])
    tails, heads = np.concatenate([links, from_root]).T
    visited, _ = depth_first_order(graph(tails, heads, size + 1), root, directed=False)
    order = visited[1:]

    paths = np.split(order, np.flatnonzero(np.diff(piece[order])) + 1)
    return [(path, bool(valence[path[0]] == 2)) for path in paths]
