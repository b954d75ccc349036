"""What a mesh must satisfy, and the errors that say how to mend one that does not.

`Mesh` runs these checks once, so the rest of the library can count on finite points, cells of
positive volume, and parts made of outward faces.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, format_point, real_array
from .._support.errors import InputError
from .geometry import measure_cells
from .topology import are_faces, distinct_rows, find_rows, lone_and_crowded_faces

MAX_NODES = 5_000_000  # about 20 GB in a solve: a larger request is more likely a slip in h
DEGENERATE = 1e-12  # volume / size³ at which a cell's gradients are mostly rounding error


def checked_points(points: object) -> Array:
    """Finite coordinates of shape (nodes, 3)."""
    array = real_array("points", points)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"points must have shape (nodes, 3), not {array.shape}.")
    if not np.isfinite(array).all():
        node = np.isfinite(array).all(axis=1).argmin()
        raise InputError(f"Node {node} has a NaN or infinite coordinate. Mesh the geometry again.")
    return array


def checked_indices(name: str, indices: ArrayLike, width: int, node_count: int) -> Array:
    """`indices` as a new (rows, width) int64 array within 0 … node_count − 1."""
    indices = np.asarray(indices)
    if indices.size == 0:
        return np.empty((0, width), dtype=np.int64)
    if indices.ndim != 2 or indices.shape[1] != width:
        raise InputError(f"{name} must have shape (rows, {width}), not {indices.shape}.")
    if indices.dtype.kind not in "iu":
        raise InputError(f"{name} must hold integer node indices, not {indices.dtype}.")
    if indices.min() < 0 or indices.max() >= node_count:
        raise InputError(
            f"The node indices of {name} are out of range: they run from {indices.min()} to "
            f"{indices.max()}, and there are {node_count} nodes. Number the nodes from 0, and "
            "include them all."
        )
    return indices.astype(np.int64)


def orient_cells(points: Array, cells: Array, places: Array) -> Array:
    """Make every cell positive, in place, and return the (cells,) volumes.

    `places` is `Mesh.places`: the points themselves, or their feet if the mesh is flat.
    """
    volumes, sizes = measure_cells(points, cells)
    if places is points:
        full_volumes = sizes**3
    else:
        # The thickness of a flat mesh is arbitrary, so its cells are judged in the plane.
        _, widths = measure_cells(places, cells)
        full_volumes = widths**2 * points[:, 2].max()
    degenerate = np.flatnonzero(np.abs(volumes) <= DEGENERATE * full_volumes)
    if len(degenerate):
        centre = places[cells[degenerate[0]]].mean(axis=0)
        raise InputError(
            f"{len(degenerate)} cell(s) are flat; the first is cell {degenerate[0]} near "
            f"{format_point(centre)}. Mesh the geometry again with the mesher's optimiser on."
        )
    is_negative = volumes < 0
    third_corners = cells[:, 2].copy()
    np.copyto(cells[:, 2], cells[:, 3], where=is_negative)
    np.copyto(cells[:, 3], third_corners, where=is_negative)
    return np.abs(volumes)


def outer_faces(points: Array, cells: Array) -> Array:
    """The (F, 3) faces that belong to one cell, turned so that their normals point out."""
    outer, crowded = lone_and_crowded_faces(cells)
    if len(crowded):
        raise InputError(
            f"The face near {format_point(points[crowded[0]].mean(axis=0))} is shared by three "
            "cells or more, so volumes overlap. Fuse them (in Gmsh: BooleanFragments) and mesh "
            "again."
        )
    return outer


def checked_triangles(name: str, triangles: Array, cells: Array, outer: Array) -> Array:
    """A part's distinct (T, 3) triangles, with those among the `outer` faces turned to face out.

    The others must be faces inside the mesh. Triangles with a node −1 belong to a region that was
    not meshed, and are dropped.
    """
    triangles = distinct_rows(triangles[(triangles >= 0).all(axis=1)])
    face_of = find_rows(triangles, outer)
    is_outer = face_of >= 0
    if not is_outer.all():
        is_stray = ~are_faces(triangles[~is_outer], cells)
        if is_stray.any():
            raise InputError(
                f"{is_stray.sum()} triangle(s) of part {name!r} are not faces of any tetrahedron. "
                "Mesh the surface and the volume together."
            )
    return np.where(is_outer[:, None], outer[face_of], triangles)


def limit_nodes(estimate: float, max_nodes: float) -> None:
    """Refuse a mesh that would be too large, before any memory is spent on it."""
    if estimate > max_nodes:
        raise InputError(
            f"This mesh would have about {estimate:.2g} nodes, past the limit of {max_nodes:.2g}. "
            "Choose a larger h, or raise max_nodes if the machine has the memory (about 4 GB for "
            "each million nodes)."
        )
