"""Volumes, areas and curved surfaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array
from .._support.vectors import normalised

CHUNK = 8192


def cross(a: Array, b: Array) -> Array:
    """a × b for arrays whose first axis holds the three components."""
    product = np.empty(np.broadcast_shapes(a.shape, b.shape))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.subtract(a[j] * b[k], a[k] * b[j], out=product[i])
    return product


def measure_cells(points: Array, cells: Array) -> tuple[Array, Array]:
    """The signed volume of each cell, and its size: the longest edge from its first corner."""
    coordinates = np.ascontiguousarray(points.T)
    volumes, sizes = np.empty((2, len(cells)))
    for start in range(0, len(cells), CHUNK):
        chunk = slice(start, start + CHUNK)
        corners = coordinates.take(cells[chunk].T, axis=1)
        edges = corners[:, 1:] - corners[:, :1]
        volumes[chunk] = np.einsum("ic,ic->c", edges[:, 0], cross(edges[:, 1], edges[:, 2])) / 6
        sizes[chunk] = np.sqrt(np.einsum("iec,iec->ec", edges, edges).max(axis=0))
    return volumes, sizes


def area_vectors(points: Array, triangles: Array) -> Array:
    """Area times unit normal of each triangle, as (T, 3)."""
    a, b, c = points[triangles.T]
    return np.cross(b - a, c - a) / 2


def areas(points: Array, triangles: Array) -> Array:
    return np.linalg.norm(area_vectors(points, triangles), axis=1)


@dataclass(frozen=True, eq=False)
class RoundSurface:
    """Spheres, or cylinders along z, on which the nodes of a boundary part lie."""

    centres: Array  # (S, 3)
    radii: Array  # (S,)
    cylindrical: bool = False

    def project(self, points: Array) -> tuple[Array, Array]:
        """The closest points on the surface, and the unit normals there, each (N, 3)."""
        across = np.array([1.0, 1.0, 0.0 if self.cylindrical else 1.0])
        gaps = [
            np.abs(np.linalg.norm((points - centre) * across, axis=1) - radius)
            for centre, radius in zip(self.centres, self.radii)
        ]
        closest = np.argmin(gaps, axis=0)
        offsets = (points - self.centres[closest]) * across
        normals = normalised(offsets)
        return points - offsets + self.radii[closest, None] * normals, normals
