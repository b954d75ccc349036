"""From what a file holds, a `RawMesh`, to a checked `Mesh`.

This is the same for every format. It applies the options of `mesh.read`, and warns of what is
legal in a file but seldom meant: volumes that are not joined, and periodic faces left free.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._support.arguments import Array, format_point, positive, real_array
from ..._support.errors import InputError, warn
from ..._support.frames import padded
from ..checks import checked_indices, checked_points
from ..contacts import contact, may_have_contacts
from ..flat import LEVEL, extrude, is_level
from ..geometry import area_vectors
from ..graphs import pieces
from ..mesh import Mesh
from ..periodic import MATCH, rank
from ..regions import select_crystal
from ..topology import find_rows
from .raw import RawMesh, row_count

# Nodes coincide if they are nearer than this share of the mesh's diameter. It is far below any
# edge, and above the rounding of coordinates that were written with nine digits or more.
COINCIDENT = 1e-8
# Triangles lie in one plane if their spread across it is below this share of that along it. It
# only chooses between two messages, and is looser than LEVEL since a tilt rounds all coordinates.
COPLANAR = 10 * LEVEL
# A component of a lattice vector below this share of its length is rounding error.
NEGLIGIBLE_COMPONENT = 1e-9
# Two triangles are copies if their normals and their relative second moments agree this well. A
# periodic copy does so to rounding, which is 1e-5 for small triangles in a file with few digits.
SAME_SHAPE = 1e-4

MESH_THE_VOLUME = (
    "Mesh the volume (gmsh -3). Once any physical group exists, Gmsh saves only physical groups, "
    "so add a Physical Volume"
)


def build(
    raw: RawMesh,
    scale: float,
    merge: bool,
    periodic: str | bool | ArrayLike,
    crystal: str | int | Sequence[str | int] | None,
    thickness: float | None,
) -> Mesh:
    """Make the checked mesh. The options are those of `mesh.read`."""
    scale = positive("scale", scale)
    points = scale * checked_points(padded(real_array("points", raw.points)))

    make_mesh: Callable[..., Mesh]
    if row_count(raw.tetrahedra):
        if thickness is not None:
            raise InputError(
                "thickness= is for flat meshes, and this has tetrahedra. Leave it out."
            )
        make_mesh = Mesh
        cells = raw.node_rows(raw.tetrahedra)
    else:
        make_mesh = partial(extrude, thickness=thickness)
        cells = _level_triangles(raw, points)
        raw = _with_groups_of_flat_mesh(raw, cells)

    parts = {name: raw.node_rows(blocks) for name, blocks in raw.parts.items()}
    node_sets = {name: raw.node_rows(blocks) for name, blocks in raw.node_sets.items()}
    if merge:
        corner_count = cells.shape[1]
        cells = checked_indices("cells", cells, corner_count, len(points))
        merged = merged_nodes(points, cells)
        cells = merged[cells]
        for name, faces in parts.items():
            faces = checked_indices(f"part {name!r}", faces, corner_count - 1, len(points))
            parts[name] = merged[faces]
        node_sets = {name: merged[nodes] for name, nodes in node_sets.items()}
    periods = _lattice_from_links(raw, points) if periodic is True else periodic

    whole = make_mesh(
        points,
        cells,
        {name: faces for name, faces in parts.items() if len(faces)},
        node_sets=node_sets,
        tags=raw.part_tags,
        periodic=periods,
        regions={name: np.concatenate(blocks) for name, blocks in raw.regions.items()},
        region_tags=raw.region_tags,
    )
    mesh = whole if crystal is None else select_crystal(whole, crystal)

    # Cutting out the crystal has already searched for contacts.
    _warn_of_unjoined_volumes(whole, was_merged=merge, was_searched=mesh is not whole)
    _warn_of_unused_links(raw, whole)
    if periodic is True and raw.may_omit_links:
        _warn_of_omitted_links(whole, list(parts))
    if crystal is None:
        _warn_of_several_regions(whole)
    return mesh


def merged_nodes(points: Array, cells: Array) -> Array:
    """The (nodes,) node that replaces each one, when the cells' coincident nodes are joined."""
    return _lowest_coincident(points, np.unique(cells), np.ptp(points, axis=0))


def _level_triangles(raw: RawMesh, points: Array) -> Array:
    """The (T, 3) triangles of a file with no tetrahedra, if they make a flat mesh."""
    if raw.has_quadrilaterals:
        raise InputError(
            "It has quadrilaterals and no tetrahedra. Mesh a flat problem with triangles only (in "
            f"Gmsh: no Recombine). If it is the surface of a body: {MESH_THE_VOLUME}."
        )
    if not row_count(raw.triangles):
        lines = "only lines, and " if raw.has_lines else ""
        raise InputError(
            f"It has {lines}no tetrahedra or triangles. {MESH_THE_VOLUME}; or for a flat problem, "
            "mesh the area (gmsh -2) and add a Physical Surface."
        )

    triangles = checked_indices("triangles", raw.node_rows(raw.triangles), 3, len(points))
    corners = points[np.unique(triangles)]
    if is_level(corners):
        return triangles

    spreads = np.linalg.svd(corners - corners[0], compute_uv=False)
    if spreads[-1] < COPLANAR * spreads[0]:
        raise InputError(
            "It is flat, but not in the xy plane. Turn it into that plane, in the mesher or by "
            "giving its coordinates there to lcfem.mesh.extrude."
        )
    raise InputError(f"It is a curved or closed surface, with no tetrahedra. {MESH_THE_VOLUME}.")


def _with_groups_of_flat_mesh(raw: RawMesh, triangles: Array) -> RawMesh:
    """A copy in which groups of the (T, 3) triangles are the regions, and curves are the parts."""
    regions = {}
    for name, blocks in raw.parts.items():
        regions[name] = [find_rows(raw.node_rows(blocks), triangles)]
    return replace(
        raw,
        regions=regions,
        region_tags=raw.part_tags,
        parts=raw.curves,
        part_tags=raw.curve_tags,
    )


def _lattice_from_links(raw: RawMesh, points: Array) -> Array:
    """The (periods, 3) lattice vectors that a Gmsh file's periodic links give.

    Each link is a shift. Those that pair the most nodes come first, so faces go before edges and
    corners, and a shift is kept if it is independent of those before it.
    """
    if not raw.periodic_links:
        raise InputError(
            "periodic=True needs the $Periodic section of a Gmsh file, and none pairs nodes of "
            "this mesh. Gmsh's format 2.2 has it only for faces in physical groups. Give the "
            'axes, as in "xy", or the lattice vectors.'
        )
    lattice = np.empty((0, 3))
    for link in sorted(raw.periodic_links, key=len, reverse=True):
        pairs = raw.node_rows([link])
        extended = np.vstack([lattice, _common_shift(points[pairs[:, 0]], points[pairs[:, 1]])])
        if rank(extended) == len(extended):
            lattice = extended
    return lattice


def _common_shift(copies: Array, originals: Array) -> Array:
    """The (3,) vector that takes each of the (P, 3) originals to its copy."""
    shifts = copies - originals
    shift = shifts.mean(axis=0)
    length = np.linalg.norm(shift)
    if not np.abs(shifts - shift).max() < MATCH * length:
        raise InputError(
            f"Its periodic faces, as at {format_point(copies[0])}, are not shifted copies of "
            "each other, and lcfem does not turn a director. Mesh the whole of a rotation."
        )
    return np.where(np.abs(shift) > NEGLIGIBLE_COMPONENT * length, shift, 0.0)


def _lowest_coincident(points: Array, candidates: Array, extent: Array) -> Array:
    """For each node, the lowest of the candidates that lie at the same place, or else itself.

    `extent` holds the (3,) sides of the mesh's bounding box. The result is (nodes,).
    """
    tolerance = COINCIDENT * np.linalg.norm(extent)
    tree = scipy.spatial.KDTree(points[candidates])
    pairs = candidates[tree.query_pairs(tolerance, output_type="ndarray")]
    cluster_of_node = pieces(pairs, len(points))
    _, lowest_of_cluster = np.unique(cluster_of_node, return_index=True)
    return lowest_of_cluster[cluster_of_node]


def _warn_of_unjoined_volumes(mesh: Mesh, was_merged: bool, was_searched: bool) -> None:
    """Warn of boundary nodes that coincide, or else of volumes that touch or overlap."""
    boundary_nodes = np.unique(mesh.surface)
    lowest = _lowest_coincident(mesh.points, boundary_nodes, mesh.extent)
    duplicates = boundary_nodes[lowest[boundary_nodes] != boundary_nodes]
    if len(duplicates):
        layers = 2 if mesh.flat else 1
        warn(
            f"{len(duplicates) // layers} node(s) coincide with others, first at "
            f"{format_point(mesh.places[duplicates[0]])}, so the mesh is in pieces that do not "
            "feel each other. Fuse the volumes (in Gmsh: BooleanFragments), or pass merge=True."
        )
    elif not was_searched and (was_merged or may_have_contacts(mesh)):
        fault = contact(mesh)
        if fault:
            warn(fault)


def _warn_of_unused_links(raw: RawMesh, mesh: Mesh) -> None:
    period_count = len(mesh.periodic)
    if mesh.flat:
        period_count -= 1  # a flat mesh is always periodic across its thickness
    if raw.periodic_links and period_count == 0:
        warn(
            "The file pairs periodic nodes ($Periodic), and the mesh is not periodic: those faces "
            "are free. Pass periodic=True."
        )


def _warn_of_omitted_links(mesh: Mesh, part_names: list[str]) -> None:
    """Warn of a free face that is in no part, and has a shifted copy elsewhere on the boundary.

    Gmsh's format 2.2 writes a periodic link only if both faces are in physical groups. Such a face
    may therefore have been periodic, and the file cannot tell.
    """
    named = [mesh.boundaries[name] for name in part_names if name in mesh.boundaries]
    in_parts = np.concatenate([mesh.surface[:0], *named])
    is_unnamed = find_rows(mesh.surface, in_parts) < 0
    if not is_unnamed.any():
        return

    # A triangle's copy has the opposite outward normal, and the same second moments Σ rᵢ rᵢᵀ of
    # its corners about its centre, in whatever order it lists them.
    normals = area_vectors(mesh.points, mesh.surface)
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    corners = mesh.places[mesh.surface]
    centres = corners.mean(axis=1)
    offsets = corners - centres[:, None]
    moments = np.einsum("tci,tcj->tij", offsets, offsets).reshape(-1, 9)
    moments /= np.abs(moments).max()
    # Equal entries slow a tree down, and a regular mesh has little else.
    shapes = np.unique(np.hstack([normals, moments]).round(8), axis=0)
    wanted = np.hstack([-normals, moments])[is_unnamed]
    distances, _ = scipy.spatial.KDTree(shapes).query(wanted, distance_upper_bound=SAME_SHAPE)

    # A few triangles can match by chance, so all those that face the same way must.
    directions = np.round(normals[is_unnamed] / SAME_SHAPE).astype(int)
    face_of_triangle = np.unique(directions, axis=0, return_inverse=True)[1].ravel()
    unmatched_in_face = np.bincount(face_of_triangle, np.isinf(distances))
    is_in_copied_face = unmatched_in_face[face_of_triangle] == 0
    if is_in_copied_face.any():
        place = format_point(centres[is_unnamed][is_in_copied_face.argmax()])
        warn(
            f"The face at {place} is left free, though it has a shifted copy. It is in no physical "
            "group, and Gmsh's format 2.2 leaves out the periodic links of such faces. Export the "
            'mesh as Version 4, or give periodic= the axes, as in "xy", or the lattice vectors.'
        )


def _warn_of_several_regions(mesh: Mesh) -> None:
    if any(len(cells) < len(mesh.cells) for cells in mesh.regions.values()):
        warn(
            f"The mesh has the volumes {list(mesh.regions)}, and all are taken as liquid crystal. "
            "Pass crystal= with those that are."
        )
