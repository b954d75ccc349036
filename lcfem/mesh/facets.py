"""The slivers between a curved surface and the flat triangles that stand for it.

If the surface's unit normal changes by Δν along an edge Δx, the gap at the edge's middle is
Δν·Δx / 8. Over a triangle, the gap is nearly a quadratic that vanishes at the corners. So the
sliver's volume is the triangle's area times the mean gap at the middles of its three edges.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.vectors import normalised
from .geometry import RoundSurface, area_vectors, areas
from .mesh import Mesh
from .normals import corner_normals
from .topology import cell_faces, find_rows

FLAT = 1e-6  # radians: normals that differ by less than this differ by rounding


def cut_off_volumes(mesh: Mesh) -> Array:
    """The (cells,) volume between each cell and the true surfaces of `mesh.curved`.

    It is positive whether the mesh lacks that volume, as a ball's does, or has it in excess.
    """
    volumes = np.zeros(len(mesh.cells))
    for name, surface in mesh.curved.items():
        triangles = mesh.boundaries[name]
        edges, turns = _along_edges(mesh, surface, triangles)
        gaps = (turns * edges).sum(axis=2) / 8
        slivers = areas(mesh.points, triangles) * gaps.mean(axis=1)
        np.add.at(volumes, _cells_behind(mesh, triangles), slivers)
    return volumes


def cut_off_areas(mesh: Mesh, nodes: Array) -> Array:
    """About how much area each cell's facets lack, as (cells,); only those among these nodes count.

    An equilateral facet lacks the share 5|Δν|²/24 of a sphere's area, and less of a cylinder's.
    """
    lacking = np.zeros(len(mesh.cells))
    for name, surface in mesh.curved.items():
        part = mesh.boundaries[name]
        triangles = part[np.isin(part, nodes).all(axis=1)]
        _, turns = _along_edges(mesh, surface, triangles)
        shares = 5 / 24 * (turns**2).sum(axis=2).mean(axis=1)
        np.add.at(lacking, _cells_behind(mesh, triangles), shares * areas(mesh.points, triangles))
    return lacking


def has_unknown_curves(mesh: Mesh) -> bool:
    """Whether some facets seem to stand for a curved surface that `mesh.curved` does not hold.

    On such a facet, the surface bends gently at all three corners. Refinement leaves it flat.
    """
    triangles = mesh.surface
    for name in mesh.curved:
        triangles = triangles[find_rows(triangles, mesh.boundaries[name]) < 0]
    if not len(triangles):
        return False
    own_normals = normalised(area_vectors(mesh.points, triangles))
    bends = np.linalg.norm(corner_normals(mesh, triangles) - own_normals[:, None], axis=2)
    return bool((bends > FLAT).all(axis=1).any())


def _along_edges(mesh: Mesh, surface: RoundSurface, triangles: Array) -> tuple[Array, Array]:
    """Δx and Δν along the three edges of each triangle, both (T, 3, 3)."""
    corners = mesh.points[triangles]
    _, normals = surface.project(corners.reshape(-1, 3))
    normals = normals.reshape(corners.shape)
    return corners - np.roll(corners, 1, axis=1), normals - np.roll(normals, 1, axis=1)


def _cells_behind(mesh: Mesh, triangles: Array) -> Array:
    """The (T,) cell of which each of the (T, 3) triangles is a face."""
    corners_on_part = np.isin(mesh.cells, triangles).sum(axis=1)
    candidates = np.flatnonzero(corners_on_part >= 3)
    return candidates[find_rows(triangles, cell_faces(mesh.cells[candidates])) // 4]
