"""The slivers between a curved surface and the flat triangles that stand for it.

Over a triangle, the gap is nearly a quadratic that vanishes at the corners. So the sliver's volume
is the triangle's area times the mean gap at the middles of its three edges.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.vectors import normalised
from .geometry import area_vectors, areas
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
        corners = mesh.points[triangles]
        middles = ((corners + np.roll(corners, 1, axis=1)) / 2).reshape(-1, 3)
        on_surface, _ = surface.project(middles)
        gaps = np.linalg.norm(on_surface - middles, axis=1).reshape(-1, 3)
        slivers = areas(mesh.points, triangles) * gaps.mean(axis=1)
        np.add.at(volumes, _cells_behind(mesh, triangles), slivers)
    return volumes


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


def _cells_behind(mesh: Mesh, triangles: Array) -> Array:
    """The (T,) cell of which each of the (T, 3) triangles is a face."""
    corners_on_part = np.isin(mesh.cells, triangles).sum(axis=1)
    candidates = np.flatnonzero(corners_on_part >= 3)
    return candidates[find_rows(triangles, cell_faces(mesh.cells[candidates])) // 4]
