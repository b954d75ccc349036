"""Meshes of several volumes, of which some are the liquid crystal.

A problem's mesh is the crystal alone, and remembers the whole from which it was cut. So only the
electric term knows of the other volumes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.arguments import Array, brief, listed
from .._support.errors import InputError
from .checks import outer_faces
from .contacts import contact
from .mesh import Mesh, checked_mesh
from .periodic import Periodic
from .topology import are_faces, find_rows


def select_crystal(mesh: Mesh, crystal: str | int | Sequence[str | int]) -> Mesh:
    """Cut the liquid crystal out of a mesh of several volumes.

    Args:
        mesh: a mesh with regions, or one that was cut from such a mesh.
        crystal: the name or tag of the region that is liquid crystal, or a list of those.

    Returns:
        Those regions, as a mesh whose `whole` holds the others too. Its faces against another
        region become a part with that region's name, or if that is taken, with "_interface" added.
    """
    whole = checked_mesh(mesh).whole or mesh
    inside = cells_of(whole, region_names(whole, crystal))
    if inside.all():
        return whole
    fault = contact(whole)
    if fault:
        raise InputError(fault)
    return cut_out(whole, inside)


def region_names(mesh: Mesh, regions: object) -> list[str]:
    """The names for a region's name or tag, or for a list of those."""
    names = []
    for entry in listed(regions) or [regions]:  # an empty list is refused as an unknown name
        is_tag = isinstance(entry, int | np.integer)
        name = mesh.region_tags.get(int(entry)) if is_tag else entry
        if not isinstance(name, str) or name not in mesh.regions:
            tags = f" and their tags are {mesh.region_tags}" if mesh.region_tags else ""
            raise InputError(
                f"The mesh has no region {brief(entry)}. The regions are "
                f"{list(mesh.regions)}{tags}."
            )
        names.append(name)
    return names


def cells_of(mesh: Mesh, names: list[str]) -> Array:
    """The (cells,) mask of these regions."""
    inside = np.zeros(len(mesh.cells), dtype=bool)
    for name in names:
        inside[mesh.regions[name]] = True
    return inside


def crystal_cells(mesh: Mesh) -> Array:
    """The mask of a cut mesh's cells among those of its whole."""
    assert mesh.whole is not None
    in_whole = mesh.whole.regions
    kept_entire = [name for name, own in mesh.regions.items() if len(own) == len(in_whole[name])]
    return cells_of(mesh.whole, kept_entire)


def own_cells(mesh: Mesh) -> Array:
    """The index of each cell in the whole, which is the mesh itself if it was cut from none."""
    if mesh.whole is None:
        return np.arange(len(mesh.cells))
    return np.flatnonzero(crystal_cells(mesh))


def cut_out(whole: Mesh, inside: Array) -> Mesh:
    """The cells of a (cells,) mask, in their order, with their share of the parts and regions."""
    nodes = np.unique(whole.cells[inside])
    new_node = np.full(len(whole.points), -1)
    new_node[nodes] = np.arange(len(nodes))
    cells = new_node[whole.cells[inside]]

    # Parts and node sets that do not touch these cells are left out.
    parts = {}
    for name, faces in _parts_and_interfaces(whole, inside).items():
        own_faces = _faces_among(new_node[faces], cells)
        if len(own_faces):
            parts[name] = own_faces
    node_sets = {}
    for name, members in whole.node_sets.items():
        own_nodes = new_node[members]
        if (own_nodes >= 0).any():
            node_sets[name] = own_nodes[own_nodes >= 0]

    mesh = Mesh(
        whole.points[nodes],
        cells,
        parts,
        node_sets=node_sets,
        tags=whole.tags,
        curved={name: surface for name, surface in whole.curved.items() if name in parts},
        periodic=_periods_spanned(whole, nodes),
        flat=whole.flat,
        regions={name: cells_of(whole, [name])[inside] for name in whole.regions},
        region_tags=whole.region_tags,
    )
    mesh._with(_is_thickness_given=whole._is_thickness_given)
    return mesh._with(source_nodes=whole.source_nodes[nodes], whole=whole, whole_nodes=nodes)


def _periods_spanned(whole: Mesh, nodes: Array) -> Periodic:
    """Those of the whole's periods along which these nodes reach from one side to the other."""
    coordinates = whole.points @ np.linalg.pinv(whole.lattice)
    own_spans = np.ptp(coordinates[nodes], axis=0)
    full_spans = np.ptp(coordinates, axis=0)
    kept = np.flatnonzero(np.isclose(own_spans, full_spans, rtol=1e-9, atol=0))
    if isinstance(whole.periodic, str):
        return "".join(whole.periodic[period] for period in kept)
    return tuple(whole.periodic[period] for period in kept)


def _parts_and_interfaces(whole: Mesh, inside: Array) -> dict[str, Array]:
    """The whole's parts, and the faces between the cells of the mask and each other region."""
    parts = dict(whole.boundaries)
    if list(parts) == ["boundary"] and np.array_equal(parts["boundary"], whole.surface):
        parts = {}  # "boundary" is only the default, and is to mean the crystal's own
    crystal_faces = outer_faces(whole.points, whole.cells[inside])
    for name, members in whole.regions.items():
        outside = members[~inside[members]]
        interface = _faces_among(crystal_faces, whole.cells[outside])
        if name not in whole.boundaries:
            parts[name] = interface
        elif not any(_are_the_same(interface, part) for part in parts.values()):
            parts[f"{name}_interface"] = interface
    return parts


def _are_the_same(triangles: Array, others: Array) -> bool:
    return len(triangles) == len(others) and bool((find_rows(triangles, others) >= 0).all())


def _faces_among(triangles: Array, cells: Array) -> Array:
    """Those of the triangles that are faces of these cells. A node −1 is in no cell."""
    triangles = triangles[(triangles >= 0).all(axis=1)]
    return triangles[are_faces(triangles, cells)]
