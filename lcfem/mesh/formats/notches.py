"""Telling from its shape that a mesh has lost cells, where the file cannot tell."""

from __future__ import annotations

import numpy as np

from ..._support.arguments import Array
from ..._support.vectors import dot, normalised
from ..checks import orient_cells, outer_faces
from ..geometry import area_vectors
from ..topology import distinct_rows, row_keys, triangle_edges


def has_notches(points: Array, cells: Array, unused: int) -> bool:
    """Missing tetrahedra leave edges that pinch, or grooves sharper than a right angle.

    Whole bricks missing from a lattice leave right angles, but also `unused` nodes.
    """
    cells = distinct_rows(cells).copy()
    orient_cells(points, cells)
    faces = outer_faces(points, cells)
    keys = row_keys(triangle_edges(faces))
    order = np.argsort(keys)
    if (keys[order[2:]] == keys[order[:-2]]).any() or unused > max(4, len(points) / 10):
        return True
    one, other = (order // 3).reshape(-1, 2).T
    normals, middles = normalised(area_vectors(points, faces)), points[faces].mean(axis=1)
    concave = dot(normals[one], middles[other] - middles[one]) > 0
    return bool((concave & (dot(normals[one], normals[other]) < (0.05 if unused else -0.05))).any())
