"""Names and tags come back from a file as they went in."""

import struct
import subprocess
import sys
from pathlib import Path

import pytest
from common import ROOT, require_gmsh

import lcfem
from lcfem.mesh import read
from lcfem.mesh.parts import select_nodes

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")  # the nodes of higher order

KEEP_BOTH = ["v2.msh", "v3.msh", "v40.msh", "v41.msh", "parts2.msh", "parts41.msh", "cell.unv"]
KEEP_NAMES = [*KEEP_BOTH, "cell.med", "cell.inp"]
KEEP_TAGS = [*KEEP_BOTH, "v1.msh", "cell.vtk", "cell.bdf", "cell.mesh"]
FILES = sorted({*KEEP_NAMES, *KEEP_TAGS})


@pytest.fixture(scope="module")
def by_gmsh(tmp_path_factory):
    require_gmsh()
    folder = tmp_path_factory.mktemp("groups")
    subprocess.run([sys.executable, ROOT / "tests" / "gmsh_groups.py"], cwd=folder, check=True)
    return folder


def heights(mesh, where):
    return set(mesh.points[select_nodes(mesh, where), 1 if mesh.flat else 2])


@pytest.mark.parametrize(
    ("dimension", "order", "name"),
    [
        *[(3, 1, name) for name in FILES],
        *[(dimension, order, "cell.mesh") for dimension in (2, 3) for order in (2, 3, 4)],
        *[
            pytest.param(dimension, order, name, marks=pytest.mark.slow)
            for dimension, order in [(2, 1), (2, 2), (3, 2)]
            for name in FILES
        ],
    ],
)
def test_every_format_that_gmsh_writes(by_gmsh, dimension, order, name):
    if name.endswith(".med"):
        pytest.importorskip("h5py")
    mesh = read(by_gmsh / f"{dimension}_{order}_{name}")
    if name in KEEP_NAMES:
        assert (heights(mesh, "top_plate"), heights(mesh, "floor")) == ({1}, {0})
        assert len(mesh.regions["liquid_crystal"]) == len(mesh.cells)
    if name in KEEP_TAGS:
        top, floor = (1, 3) if dimension == 2 else (5, 6)
        assert (heights(mesh, top), heights(mesh, floor)) == ({1}, {0})
        assert len(mesh.boundaries) == 2 and list(mesh.region_tags) == [13]


def test_second_order_edges_in_binary_medit():
    points = [(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)]
    tables = {
        3: struct.pack("<i", 2),
        4: struct.pack("<i", 6) + b"".join(struct.pack("<ddi", *point, 0) for point in points),
        25: struct.pack("<9i", 2, *(1, 2, 4, 7), *(3, 1, 6, 8)),
        24: struct.pack("<8i", 1, *(1, 2, 3, 4, 5, 6, 9)),
    }
    data = struct.pack("<ii", 1, 2)
    for code, table in tables.items():
        data += struct.pack("<ii", code, len(data) + 8 + len(table)) + table
    Path("flat.meshb").write_bytes(data + struct.pack("<ii", 54, 0))
    mesh = read("flat.meshb")
    assert (heights(mesh, 7), heights(mesh, 8)) == ({0}, {0, 1})


def test_a_dolfin_function_is_not_called_truncated():
    dof = '<dof index="0" value="1" cell_index="0" cell_dof_index="0" />'
    Path("n.xml").write_text(f'<dolfin><function_data size="1">{dof}</function_data></dolfin>')
    with pytest.raises(lcfem.InputError, match=r"function, and no mesh.*XDMFFile"):
        lcfem.io.read_director("n.xml")
