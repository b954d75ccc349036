"""A `meshio.Mesh`, and the formats that meshio reads for us: VTU, VTK and XDMF."""

from __future__ import annotations

import io
import re
import tempfile
from contextlib import redirect_stderr
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.arguments import Array
from ..._support.errors import InputError
from .raw import RawMesh, check_count, damaged, integers, other_cells
from .text import check_last_line, plain

TAG_NAMES = ("gmsh:physical", "medit:ref", "netgen:index", "CellEntityIds")


def read_vtu(path: Path) -> RawMesh:
    counts = re.findall(rb"NumberOfCells\s*=\s*[\"']\s*(\d+)", plain(path.read_bytes()))
    return convert(_whole(_quietly("vtu", path), sum(map(int, counts))))


def read_vtk(path: Path) -> RawMesh:
    data = path.read_bytes()
    if not re.search(rb"\nBINARY\s", data[:1024], re.I):
        data = plain(data)
        check_last_line(data)
    for heading in re.finditer(rb"\n([A-Za-z_][\w:]*)((?: \d+)+)[ \w]*(?=\n)", data):
        check_count(max(map(int, heading[2].split())), heading[1].decode())
    count = re.search(rb"CELL_TYPES\s+(\d+)", data)
    if count is None:
        raise damaged("it has no CELL_TYPES, which an UNSTRUCTURED_GRID of tetrahedra has")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.vtk")
        copy.write_bytes(data.replace(b"\xef\xbb\xbf# vtk", b"# vtk", 1))
        return convert(_whole(_quietly("vtk", copy), int(count[1])))


def read_xdmf(path: Path) -> RawMesh:
    if find_spec("h5py") is None:
        raise InputError("Reading XDMF needs the package h5py. Run `pip install h5py`.")
    return convert(_quietly("xdmf", path))


def _quietly(file_format: str, path: Path) -> Any:
    """`meshio.read` prints and exits on a bad file. The reader of each format only raises."""
    import meshio

    with redirect_stderr(io.StringIO()):
        return getattr(meshio, file_format).read(str(path))


def _whole(source: Any, announced: int) -> Any:
    found = sum(len(block.data) for block in source.cells)
    if found != announced:
        raise damaged(f"{found} of its {announced} cells can be read")
    return source


def convert(source: Any) -> RawMesh:
    raw = RawMesh(source.points, node_sets={k: [np.ravel(v)] for k, v in source.point_sets.items()})
    names = {
        int(value[0]): name
        for name, value in source.field_data.items()
        if np.shape(value) == (2,) and value[1] == 2
    }
    key = _tag_key(source)
    for number, block in enumerate(source.cells):
        if block.type.startswith("tetra") or block.type == "VTK_LAGRANGE_TETRAHEDRON":
            raw.tetrahedra.append(block.data[:, :4])
        elif block.dim == 3:
            raise other_cells(block.type)
        elif block.type.startswith("triangle"):
            triangles = block.data[:, :3]
            if key is not None:
                tags = np.ravel(source.cell_data[key][number])
                tagged = tags > 0 if key == "gmsh:physical" else tags >= 0
                raw.add_tagged(triangles[tagged], tags[tagged], names)
            for name, members in _set_members(source, number).items():
                raw.parts.setdefault(name, []).append(triangles[members])
    if key == "gmsh:physical" and names and not raw.parts:
        raise InputError(
            f"It names the surfaces {list(names.values())} but puts no triangle in them, which is "
            "what Gmsh's Mesh.SaveAll does in format 2.2. Export it with SaveAll off."
        )
    return raw


def _tag_key(source: Any) -> str | None:
    """The cell data that holds the tags: a known name, or else the first that is integer."""
    candidates = [
        key
        for key, blocks in source.cell_data.items()
        if all(np.size(tags) == len(tags) for tags in blocks)
        and (key in TAG_NAMES or np.asarray(blocks[0]).dtype.kind in "iu")
    ]
    return min(candidates, key=lambda key: key not in TAG_NAMES, default=None)


def _set_members(source: Any, number: int) -> dict[str, Array]:
    """The rows of block `number` in each named cell set."""
    sets = {
        name: blocks for name, blocks in source.cell_sets.items() if not name.startswith("gmsh:")
    }
    members = {
        name: integers(blocks[number])
        for name, blocks in sets.items()
        if number < len(blocks) and blocks[number] is not None and len(blocks[number])
    }
    entries = [entry for blocks in sets.values() for entry in blocks]
    given = [np.asarray(entry) for entry in entries if entry is not None]
    from_pygmsh = len(given) < len(entries) and all(entry.dtype == np.uint64 for entry in given)
    if not members or not from_pygmsh or "gmsh:geometrical" in source.cell_data:
        return members
    # pygmsh's sets hold element tags, by which it also sorts each block. Gmsh numbers the
    # elements of physical groups first, or all by dimension if Mesh.SaveAll is on.
    numbered = np.unique(np.concatenate(given))
    if numbered[-1] == len(numbered) - 1:
        first = min(tags.min() for tags in members.values())
    elif "" not in sets:
        first = sum(len(block.data) for block in source.cells if block.dim < 2)
    else:
        raise InputError("pygmsh loses physical groups that have no label. Give each its own.")
    return {name: tags - first for name, tags in members.items() if name}
