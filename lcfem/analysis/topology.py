"""The degree of a director on a surface: the skyrmion number, and the charge inside a surface.

The three directors of a triangle span a spherical triangle. Their signed areas add up to a whole
number of spheres on a closed surface, on any mesh (Berg and Lüscher's lattice charge).
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import InputError, warn
from .._support.vectors import dot
from ..fields import Field, nodal_directors
from ..mesh.flat import LEVEL, floor_of
from ..mesh.geometry import area_vectors
from ..mesh.graphs import pieces
from ..mesh.mesh import Mesh, checked_mesh
from ..mesh.parts import Where, is_named, select_triangles
from ..mesh.predicates import holds_at_nodes
from ..mesh.signs import cosines, is_oriented
from ..mesh.topology import cell_faces, distinct_rows, find_rows, triangle_edges, unique_edges
from ..models.signs import align_signs_gently
from .defects import stated_orientation


def degree(mesh: Mesh, director: Field, where: Where | None = None) -> float:
    """The signed area that the director covers on the unit sphere, over 4π.

    On a flat mesh that is the skyrmion number, (1/4π) ∫ n·(∂ₓn × ∂ᵧn). On a closed surface it is
    the charge inside, which is +1 for the hedgehog x/|x|. It is a whole number on a closed or
    periodic surface, and where n is uniform along the rim. It changes sign with n.

    Args:
        mesh: the mesh that the director is on.
        director: (nodes, 3) values, a field, or a `Result`. If n and −n are one state, the signs
            are aligned first, and the sign of the degree means nothing.
        where: the surface, unless the mesh is flat; by default the whole boundary, which gives the
            sum of the charges in the mesh. A part of the boundary faces out of the mesh, so "top"
            gives the skyrmion number of that plate. But a particle's surface by itself faces away
            from the particle. A part inside the mesh faces outwards if it is closed, and otherwise
            up the axis that it is most nearly normal to. So does a cross-section, which is a
            predicate or a mask that selects a plane of nodes.

    Returns:
        The degree.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), h=0.5)
        >>> round(lcfem.analysis.degree(mesh, lcfem.fields.radial()), 6)
        1.0
    """
    n = nodal_directors("The director", director, checked_mesh(mesh).places)[mesh.owner]
    triangles = _surface(mesh, where)
    stated = stated_orientation(director, None)
    oriented = is_oriented(mesh, n, stated)
    if not oriented:
        n = align_signs_gently(mesh, n)

    is_steep = (cosines(n, triangles) < 0).any(axis=0)
    if is_steep.any():
        place = format_point(mesh.places[triangles[is_steep.argmax()]].mean(axis=0))
        if not oriented:
            raise InputError(
                f"No choice of signs makes the director continuous on this surface, as at {place}, "
                "so it has no degree. A half-integer line may cross it: see find_lines. On a "
                "periodic mesh, the director may not repeat."
            )
        warn(
            f"The director turns by more than a right angle within {is_steep.sum()} triangle(s), "
            f"first at {place}, so the degree may be wrong. A defect may lie on the surface; if "
            "none does, refine the mesh there."
        )
    elif not oriented and stated is None:
        warn(
            "The director's signs jump, so they are aligned for its degree, whose own sign then "
            "means nothing. If the jumps are a magnet's walls, refine the mesh until they spread."
        )
    return float(_solid_angles(n[triangles]).sum() / (4 * np.pi))


def _solid_angles(corners: Array) -> Array:
    """The (T,) signed areas Ω of the spherical triangles with (T, 3, 3) unit corners a, b, c.

    tan(Ω/2) = a·(b×c) / (1 + a·b + b·c + c·a), by Van Oosterom and Strackee.
    """
    a, b, c = corners.swapaxes(0, 1)
    return 2 * np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))


def _surface(mesh: Mesh, where: Where | None) -> Array:
    """The (T, 3) triangles to sum over, each anticlockwise as seen from the side that it faces."""
    if mesh.flat:
        if where is not None:
            raise InputError("On a flat mesh the degree is that of the plane. Leave out `where`.")
        return floor_of(mesh)
    if where is None and not len(mesh.surface):
        raise InputError(
            "This mesh repeats along every axis, so it has no boundary. Name a cross-section, "
            'such as the periodic face where="top".'
        )
    triangles = mesh.surface if where is None else _selected(mesh, where)
    is_outer = find_rows(triangles, mesh.surface) >= 0
    if not is_outer.all():
        triangles = _facing_one_way(mesh, triangles, is_outer)
    if _is_closed(triangles) and _enclosed_volume(mesh, triangles) < 0:
        return triangles[:, ::-1]  # the surface of a particle, which faced out of the mesh
    return triangles


def _selected(mesh: Mesh, where: Where) -> Array:
    """The (T, 3) triangles of a part, of a patch of the boundary, or of a cross-section."""
    if is_named(where):
        return select_triangles(mesh, where)
    holds = holds_at_nodes(mesh, where)
    inner_nodes = np.setdiff1d(np.flatnonzero(holds), mesh.surface)
    if not len(inner_nodes):
        return select_triangles(mesh, where)

    if _is_plane(mesh.points[holds]):
        faces = cell_faces(mesh.cells[holds[mesh.cells].sum(axis=1) == 3])
        section = faces[holds[faces].all(axis=1)]
        if len(section):
            return distinct_rows(section)
    if holds[mesh.surface].all(axis=1).any():
        return select_triangles(mesh, where)  # the boundary within a volume, such as z > 0
    raise InputError(
        "where selects nodes inside the mesh, but no plane of its cells' faces. Select a single "
        "layer of nodes; or if the mesh has none there, sample the director onto a flat mesh."
    )


def _is_plane(points: Array) -> bool:
    """Whether the (N, 3) points spread in no more than two directions."""
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spreads[-1] <= LEVEL * spreads[0])


def _facing_one_way(mesh: Mesh, triangles: Array, is_outer: Array) -> Array:
    """The triangles, turned so that neighbours agree. A mesh orients only those on its boundary.

    Triangle t has the sides 2t, as it is, and 2t + 1, turned over. Two triangles agree if they run
    along their shared edge in opposite directions. Linking the sides that agree parts each sheet
    into its two faces, of which one is kept.
    """
    directed = triangle_edges(triangles)
    _, edge = unique_edges(directed)
    order = np.argsort(edge, kind="stable")
    is_shared = np.diff(edge[order]) == 0
    one = order[:-1][is_shared]
    other = order[1:][is_shared]
    do_agree = directed[one, 0] != directed[other, 0]
    side = 2 * (one // 3)
    matching_side = 2 * (other // 3) + np.where(do_agree, 0, 1)
    links = np.column_stack([side, matching_side])
    face = pieces(np.vstack([links, links ^ 1]), 2 * len(triangles)).reshape(-1, 2)
    if (face[:, 0] == face[:, 1]).any() or np.bincount(edge).max() > 2:
        raise InputError("This surface branches or has one side. Take its parts one at a time.")

    is_turned = face[:, 1] < face[:, 0]
    triangles = np.where(is_turned[:, None], triangles[:, ::-1], triangles)
    sheet_of_triangle = face.min(axis=1)
    for sheet in np.unique(sheet_of_triangle):
        on_sheet = sheet_of_triangle == sheet
        if is_outer[on_sheet].any():
            faces_backwards = is_turned[on_sheet & is_outer][0]
        elif _is_closed(triangles[on_sheet]):
            faces_backwards = _enclosed_volume(mesh, triangles[on_sheet]) < 0
        else:
            area = area_vectors(mesh.points, triangles[on_sheet]).sum(axis=0)
            faces_backwards = area[np.abs(area).argmax()] < 0
        if faces_backwards:
            triangles[on_sheet] = triangles[on_sheet, ::-1]
    return triangles


def _is_closed(triangles: Array) -> bool:
    """Whether each edge belongs to two triangles."""
    _, edge = unique_edges(triangle_edges(triangles))
    return bool((np.bincount(edge) == 2).all())


def _enclosed_volume(mesh: Mesh, triangles: Array) -> float:
    """Σ a·(b×c) / 6 over a closed surface: negative if it faces inwards."""
    corners = mesh.points[triangles] - mesh.points[triangles[0, 0]]
    return float(np.linalg.det(corners).sum() / 6)
