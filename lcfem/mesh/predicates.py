"""Selecting nodes by a predicate on points, or by a mask.

A predicate describes a patch of the continuous surface, and the mesh can offer only its nodes.
This module picks those nodes, and warns where they are not what the predicate describes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._support.arguments import Array, call_at_points, format_point
from .._support.errors import InputError, is_quiet, warn
from .._support.vectors import normalised
from .geometry import area_vectors, areas
from .mesh import Mesh

Predicate = Callable[[Array], Array]

SHORTFALL = 0.15  # the share of the described area that may be lost to the nodes with no warning
SAME_FACE = 0.8  # a cosine: triangles whose normals agree less lie round an edge of the shape


def _triangle_samples(divisions: int) -> Array:
    """Even samples of a triangle, as (divisions², 2) shares of two of its edges.

    They are the centroids of the similar triangles, upright and inverted, into which it divides.
    """
    corners = np.array(list(np.ndindex(divisions, divisions)))
    centroids = np.concatenate([corners + 1 / 3, corners + 2 / 3]) / divisions
    return centroids[centroids.sum(axis=1) < 1]


SAMPLES = _triangle_samples(8)


def selected_mask(mesh: Mesh, where: object, faces: Array | None) -> Array:
    """The (nodes,) mask of what a predicate or a mask selects.

    A mask is taken as it is, and a predicate selects nodes of the boundary. An electrode, for
    which the (F, 3) `faces` of all the regions are given, may also be a sheet or a wire inside.
    """
    holds = holds_at_nodes(mesh, where)
    if not callable(where):
        return holds

    boundary = mesh.surface if faces is None else faces
    is_on_boundary = np.zeros(len(holds), dtype=bool)
    is_on_boundary[boundary] = True
    selected = holds & is_on_boundary
    inside = holds & ~is_on_boundary

    if inside.any():
        sheets = _on_sheets(mesh, where, inside)
        if faces is None:
            left_out = sheets
            remedy = "To hold those, give Dirichlet the node mask predicate(mesh.places)"
        else:
            # An electrode that touches no face is taken whole, as a wire is.
            selected |= sheets if selected.any() else inside
            left_out = inside & ~selected
            remedy = "Confine it to a surface, or select the faces of a solid electrode"
        if selected.any() and left_out.any():
            warn(
                f"The predicate also holds at {left_out.sum()} node(s) off the boundary, first at "
                f"{format_point(mesh.points[left_out.argmax()])}, and they are left out. {remedy}."
            )
    if selected.any() and not is_quiet():
        _warn_of_lost_area(mesh, where, selected, boundary)
    return selected


def holds_at_nodes(mesh: Mesh, where: object) -> Array:
    """The (nodes,) mask, or the predicate's value at every node."""
    if not callable(where):
        return _checked_mask(mesh, "The mask", where)
    return _checked_mask(mesh, "The predicate", call_at_points("The predicate", where, mesh.places))


def _checked_mask(mesh: Mesh, name: str, values: object) -> Array:
    mask = np.asarray(values)
    if mask.dtype != bool or mask.shape != (len(mesh.points),):
        raise InputError(
            f"{name} gives {mask.dtype} values of shape {mask.shape}. A where is a "
            "part's name or tag, a list of those, a predicate on (N, 3) points, or a boolean mask "
            f"of shape ({len(mesh.points)},)."
        )
    return mask


def _holds_at(mesh: Mesh, predicate: Predicate, places: Array) -> Array:
    """Whether the predicate holds at each of the (…, 3) places between the nodes."""
    shape = places.shape[:-1]
    # The nodes go along, as a predicate may ask for the extent of its points.
    points = np.concatenate([mesh.places, places.reshape(-1, 3)])
    try:
        holds = np.asarray(predicate(points))
        return holds[len(mesh.points) :].reshape(shape)
    except (ValueError, IndexError):  # it knows only the nodes
        return np.zeros(shape, dtype=bool)


def _on_sheets(mesh: Mesh, predicate: Predicate, inside: Array) -> Array:
    """The mask of those `inside` nodes around which the predicate fills no cell.

    There it describes a sheet or a wire, as x = 0 does, and not a volume, as x < 0 does.
    """
    cells = mesh.cells[inside[mesh.cells].any(axis=1)]
    is_filled = _holds_at(mesh, predicate, mesh.places[cells].mean(axis=1))
    sheets = inside.copy()
    sheets[cells[is_filled]] = False
    return sheets


def _warn_of_lost_area(mesh: Mesh, predicate: Predicate, selected: Array, faces: Array) -> None:
    """Compare the area of the selected triangles with that which the predicate describes.

    The difference lies in the rim: the triangles of which only some corners are selected.
    """
    selected_corners = selected[faces].sum(axis=1)
    covered = faces[selected_corners == 3]
    rim = faces[(selected_corners > 0) & (selected_corners < 3)]
    if len(covered):
        rim = _on_the_same_face(mesh, rim, covered)

    corners = mesh.places[rim]
    edges = corners[:, 1:] - corners[:, :1]
    samples = corners[:, :1] + SAMPLES @ edges
    described_shares = _holds_at(mesh, predicate, samples).mean(axis=1)
    covered_area = areas(mesh.points, covered).sum()
    described_area = covered_area + areas(mesh.points, rim) @ described_shares
    if covered_area < (1 - SHORTFALL) * described_area:
        points = mesh.places[selected]
        warn(
            f"The predicate describes an area of {described_area:.3g}, but snaps to the nodes, "
            f"which cover {covered_area:.3g}. They start at {format_point(points.min(axis=0))}, "
            f"and the widths used are {format_point(np.ptp(points, axis=0))}. Put nodes on its "
            "edges, or refine."
        )


def _on_the_same_face(mesh: Mesh, rim: Array, covered: Array) -> Array:
    """The triangles of the rim that continue a covered one in about its plane.

    A generous tolerance in a predicate spills round an edge, and asks for nothing there.
    """
    covered_normals = np.zeros(mesh.points.shape)
    covered_normals[covered] = normalised(area_vectors(mesh.points, covered))[:, None]
    rim_normals = normalised(area_vectors(mesh.points, rim))
    cosines = np.einsum("tai,ti->ta", covered_normals[rim], rim_normals)
    return rim[np.abs(cosines).max(axis=1) > SAME_FACE]
