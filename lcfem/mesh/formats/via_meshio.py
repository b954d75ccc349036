"""A `meshio.Mesh` as a `RawMesh`, and the formats that meshio reads: MED, AVS UCD and DOLFIN XML.

meshio holds elements in *blocks* of one type. It gives their groups in two ways, and both are
taken: as named sets of rows in each block, or as an array of cell data that holds tags.
"""

from __future__ import annotations

import gzip
import io
import math
import re
import tempfile
from contextlib import redirect_stderr
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array
from ..._support.errors import InputError, warn
from .raw import DataArray, RawMesh, check_count, integers, not_tetrahedra
from .text import HEAD_BYTES, check_last_line, unix_text, without_comments

if TYPE_CHECKING:
    import meshio

# The cell data in which meshio and VTK's tools are known to put tags.
KNOWN_TAG_ARRAYS = (
    "gmsh:physical",
    "medit:ref",
    "netgen:index",
    "CellEntityIds",
    "avsucd:material",
)
# Words that suggest tags in the name of any other array.
LIKELY_TAG_ARRAY = re.compile("region|tag|mat|mark|physical|domain|ref|attribute", re.IGNORECASE)
# The arrays in which VTK and FEniCSx keep track of a mesh's pieces. They are whole, and no tags.
BOOKKEEPING_ARRAYS = ("vtkGhostType", "vtkGhostLevels", "vtkOriginalCellIds")
# Floats beyond the range of a 32-bit integer are whole for lack of digits, and are no tags.
LARGEST_TAG = 2**31
# An array numbers the cells, and names no regions, if it has more distinct values than this…
MANY_REGIONS = 32
# …and fewer cells than this for each value.
FEW_CELLS_PER_REGION = 4
# The line of a cell in AVS UCD is: label, material, shape, nodes.
AVS_SHAPE = re.compile(rb"\d[ \t]+(pt|line|tri|quad|tet|pyr|prism|hex)[ \t]")


def read_med(path: Path) -> RawMesh:
    """Read Salome's MED. An item's tag is its *family*, which lists the groups that it is in."""
    require_h5py("MED")
    source = _read_with_meshio("med", path.read_bytes())
    tags_by_block = source.cell_data.get("cell_tags", ())
    source.point_sets = _med_groups(source.point_tags, source.point_data.get("point_tags", ()))

    raw = RawMesh(source.points)
    _add_arrays(raw, source)
    groups_by_block = [_med_groups(source.cell_tags, tags) for tags in tags_by_block]
    if groups_by_block and groups_by_block[0]:
        source.cell_sets = {
            name: [groups[name] for groups in groups_by_block] for name in groups_by_block[0]
        }
        source.cell_data = {}  # the families would make a second set of regions
    return convert(source, raw)


def _med_groups(groups_of_family: dict[int, list[str]], tags: ArrayLike) -> dict[str, Array]:
    """The name of each group → the rows of the items whose family, among `tags`, is in it."""
    families_of_group: dict[str, list[int]] = {}
    for family, names in groups_of_family.items():
        for name in names:
            families_of_group.setdefault(name, []).append(family)
    return {
        name: np.flatnonzero(np.isin(tags, families))
        for name, families in families_of_group.items()
    }


def read_avs(path: Path) -> RawMesh:
    """Read AVS UCD. Material numbers are its tags.

    Its first line counts the nodes, the cells, and the data of a node, a cell and the whole.
    """
    data = unix_text(path.read_bytes())
    check_last_line(data)
    *counts, body = without_comments(data).split(maxsplit=5)
    for count in counts:
        check_count(int(count), "the first line")

    # meshio stops at the cell data of a mesh with several shapes, so it is told there are none.
    skips_cell_data = int(counts[3]) > 0 and len(set(AVS_SHAPE.findall(body))) > 1
    if skips_cell_data:
        counts[3] = b"0"
        data = b" ".join(counts) + b"\n" + body
    source = _read_with_meshio("avsucd", data)
    raw = convert(source)
    _add_arrays(raw, source)
    if skips_cell_data:
        raw.unread_arrays["cell data"] = "The cells are of several shapes. Save it as .vtu."
    return raw


def read_dolfin(path: Path) -> RawMesh:
    """Read DOLFIN XML. meshio reads none of its markers, so their loss is refused or warned of."""
    data = path.read_bytes()
    if path.suffix.lower() == ".gz":
        data = gzip.decompress(data)
    if b"<dolfin" not in data[:HEAD_BYTES]:
        raise InputError("It is XML, but not a DOLFIN mesh. Export it as .vtu or .xdmf.")

    if b"<function_data" in data:
        raise InputError(
            "It holds the values of a DOLFIN function, and no mesh. Have DOLFIN write the function "
            "with XDMFFile.write, which saves both, and read that."
        )
    remedy = "Have DOLFIN write the mesh and its MeshFunctions with XDMFFile, and read that."
    if b"<mesh_value_collection" in data or b"<mesh_function" in data:
        raise InputError(f"It is a DOLFIN XML file with markers, which would be lost. {remedy}")
    for count in re.findall(rb'size="(\d+)"', data):
        check_count(int(count), "a list")

    # dolfin-convert puts the markers of a.xml in a_facet_region.xml and a_physical_region.xml.
    stem = path.name.lower().rpartition(".xml")[0]
    region_files = sorted(other.name for other in path.parent.glob("*_region.xml*"))
    marker_files = [name for name in region_files if name.lower().startswith(f"{stem}_")]
    if marker_files:
        warn(f"The markers in {marker_files} are not read. {remedy}")
    return convert(_read_with_meshio("dolfin", data))


def require_h5py(format_name: str) -> None:
    if find_spec("h5py") is None:
        raise InputError(f"Reading {format_name} needs the package h5py. Run `pip install h5py`.")


def _read_with_meshio(file_format: str, data: bytes) -> meshio.Mesh:
    """Have meshio read the content of a file.

    `meshio.read` prints and exits on a bad file, so this calls the format's own reader, which
    only raises. That takes a path, and gets a copy.
    """
    import meshio

    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        copy = Path(folder, f"mesh.{file_format}")
        copy.write_bytes(data)
        return getattr(meshio, file_format).read(str(copy))


def convert(source: meshio.Mesh, raw: RawMesh | None = None) -> RawMesh:
    """The cells and groups of a `meshio.Mesh`, added to any `raw` that has the same nodes."""
    if raw is None:
        raw = RawMesh(source.points)
    for name, nodes in source.point_sets.items():
        raw.node_sets[name.strip()] = [np.ravel(nodes)]
    for _dimension, _entities, _map, pairs in getattr(source, "gmsh_periodic", None) or ():
        if len(pairs):
            raw.periodic_links.append(pairs)

    tag_array = _tag_array(source)
    has_volumes = bool(raw.tetrahedra) or any(block.dim == 3 for block in source.cells)
    cell_dimension = 3 if has_volumes else 2
    for index, block in enumerate(source.cells):
        tags = None
        if tag_array is not None:
            tags = np.nan_to_num(np.ravel(source.cell_data[tag_array][index]))
            if block.dim == cell_dimension and _only_numbers_the_cells(tags):
                tags = None
        _add_block(raw, source, index, tags, zero_is_untagged=tag_array == "gmsh:physical")

    surface_names = list(_tag_names(source, 2).values())
    has_surfaces = raw.parts or raw.has_quadrilaterals
    if tag_array == "gmsh:physical" and surface_names and not has_surfaces:
        raise InputError(
            f"It names the surfaces {surface_names} but puts no triangle in them, which is "
            "what Gmsh's Mesh.SaveAll does in format 2.2. Export it with SaveAll off."
        )
    return raw


def _add_arrays(raw: RawMesh, source: meshio.Mesh) -> None:
    """Add the point data, and the data on the cells. meshio keeps no declaration of either."""
    for name, values in source.point_data.items():
        raw.node_arrays[name] = DataArray(name, "nodes", _as_table(values))

    dimension = max((block.dim for block in source.cells), default=0)
    indices = [index for index, block in enumerate(source.cells) if block.dim == dimension]
    if dimension < 2:
        return
    corners = np.concatenate([source.cells[index].data[:, : dimension + 1] for index in indices])
    for name, blocks in source.cell_data.items():
        values = np.concatenate([_as_table(blocks[index]) for index in indices])
        raw.cell_arrays[name] = (DataArray(name, "cells", values), corners)


def _as_table(values: Array) -> Array:
    """(N, …) values as (N, components)."""
    return values.reshape(len(values), math.prod(values.shape[1:]))


def _add_block(
    raw: RawMesh, source: meshio.Mesh, index: int, tags: Array | None, zero_is_untagged: bool
) -> None:
    """Add the block `source.cells[index]`, in groups by its (N,) tags and by the named sets."""
    block = source.cells[index]
    names = _tag_names(source, block.dim)
    if block.type.startswith("tetra") or block.type == "VTK_LAGRANGE_TETRAHEDRON":
        first_row = raw.add_tetrahedra(block.data, tags, names)
        for name, members in _set_members(source, index).items():
            raw.regions.setdefault(name.strip(), []).append(first_row + members)
    elif block.dim == 3:
        raise not_tetrahedra(block.type)
    elif re.search("triangle|line|curve", block.type, re.IGNORECASE):
        corners = block.data[:, : block.dim + 1]
        raw.add_simplices(corners, tags, names, zero_is_untagged=zero_is_untagged)
        groups = raw.parts if block.dim == 2 else raw.curves
        for name, members in _set_members(source, index).items():
            groups.setdefault(name.strip(), []).append(corners[members])
    elif block.dim == 2:
        raw.has_quadrilaterals = True


def _tag_names(source: meshio.Mesh, dimension: int) -> dict[int, str]:
    """Tag → name, in one dimension. meshio keeps them as field data: name → (tag, dimension)."""
    names = {}
    for name, value in source.field_data.items():
        if np.shape(value) == (2,) and value[1] == dimension:
            names[int(value[0])] = name
    return names


def _tag_array(source: meshio.Mesh) -> str | None:
    """The name of the cell data that holds tags: a known one, or the likeliest that is whole."""
    known = []
    likely = []
    possible = []
    for name, blocks in source.cell_data.items():
        if name in BOOKKEEPING_ARRAYS:
            continue
        if not all(np.size(values) == len(values) for values in blocks):
            continue  # it has several components
        if name in KNOWN_TAG_ARRAYS:
            known.append(name)
        elif _may_be_tags(name, np.concatenate([np.ravel(values) for values in blocks])):
            if LIKELY_TAG_ARRAY.search(name):
                likely.append(name)
            else:
                possible.append(name)

    if known:
        # Gmsh's and Medit's own arrays go before those that a converter has added.
        return min(known, key=lambda name: LIKELY_TAG_ARRAY.search(name) is None)
    candidates = likely + possible
    if len(candidates) > 1:
        warn(
            f"Any of the arrays {candidates} could hold the mesh's tags, and {candidates[0]!r} is "
            "used. For another, read the file with meshio, delete the rest from its cell_data, "
            "and pass it to lcfem.mesh.from_meshio."
        )
    return candidates[0] if candidates else None


def _may_be_tags(name: str, values: Array) -> bool:
    """Whether the (N,) values are whole numbers, and not by chance.

    A field of floats can be whole because it is constant. Then its name must suggest tags.
    """
    if values.dtype.kind != "f":
        return values.dtype.kind in "iu"
    distinct = np.unique(values[~np.isnan(values)])
    is_whole = (np.abs(distinct) < LARGEST_TAG) & (distinct == distinct.round())
    if not is_whole.all():
        return False
    return len(distinct) > 1 or LIKELY_TAG_ARRAY.search(name) is not None


def _only_numbers_the_cells(tags: Array) -> bool:
    return len(np.unique(tags)) > max(MANY_REGIONS, len(tags) / FEW_CELLS_PER_REGION)


def _set_members(source: meshio.Mesh, index: int) -> dict[str, Array]:
    """The name of each cell set → its rows in the block `source.cells[index]`, if it has any."""
    sets = {
        name: blocks for name, blocks in source.cell_sets.items() if not name.startswith("gmsh:")
    }
    members = {}
    for name, blocks in sets.items():
        if index < len(blocks) and blocks[index] is not None and len(blocks[index]):
            members[name] = integers(blocks[index])
    if not members or "gmsh:geometrical" in source.cell_data:
        return members

    # pygmsh's sets are known by their form: 64-bit unsigned entries, and None for other blocks.
    entries = [entry for blocks in sets.values() for entry in blocks]
    given = [np.asarray(entry) for entry in entries if entry is not None]
    is_from_pygmsh = len(given) < len(entries) and all(entry.dtype == np.uint64 for entry in given)
    if not is_from_pygmsh:
        return members

    # They hold no rows, but Gmsh's element labels less one, by which each block is sorted too. So
    # a row is that number less the block's first.
    in_any_set = np.unique(np.concatenate(given))
    if in_any_set[-1] == len(in_any_set) - 1:
        # Gmsh has numbered the elements of physical groups first.
        first = min(labels.min() for labels in members.values())
    elif "" not in sets:
        # Mesh.SaveAll is on, and Gmsh has numbered all elements by dimension.
        dimension = source.cells[index].dim
        first = sum(len(block.data) for block in source.cells if block.dim < dimension)
    else:
        raise InputError("pygmsh loses physical groups that have no label. Give each its own.")
    return {name: labels - first for name, labels in members.items() if name}
