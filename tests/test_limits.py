"""Requests that would exhaust the machine are refused before anything large is allocated."""

import pytest
from common import python

SCRIPT = """
import itertools, pathlib, resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
import lcfem
from lcfem.mesh import ball, box, colloid, cylinder, read, refine

mesh, up = box((0, 0, 0), (1, 1, 1), 1 / 40), (0, 0, 1)
problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)])

def read_text(name, text):
    pathlib.Path(name).write_text(text)
    read(name)

VTK = "# vtk DataFile Version 4.2\\nx\\nASCII\\nDATASET UNSTRUCTURED_GRID\\n"
for request in (
    lambda: lcfem.analysis.micrograph(mesh, up, n_o=1, n_e=2, scale=1e-6, pixels=10**5),
    lambda: lcfem.plot.slice(mesh, up, glyphs=10**5),
    lambda: lcfem.stability(problem, up, count=10**6),
    lambda: lcfem.stability(problem, up, count=400),
    lambda: lcfem.io.to_dtmm(mesh, up, 1 / 500),
    lambda: lcfem.io.write_nemaktis("a.vti", mesh, up, 1e-200, scale=1e-6),
    lambda: lcfem.sweep(dict, {name: range(1000) for name in "abc"}),
    lambda: lcfem.sweep(dict, {"a": itertools.count()}),
    lambda: refine(mesh, max_nodes=500_000),
    lambda: ball(0.5, h_near=[((0, 0, 0), 1e-12)]),
    lambda: ball(0.5, h_near=[((0, 0, 0), 0.1)] * 10**6),
    lambda: cylinder(2e-4, height=1e-5),
    lambda: colloid(4e-4, lower=(-1, -1, -1e-4), upper=(1, 1, 1e-4), radii=1e-5),
    lambda: read_text("a.vtk", VTK + "POINTS 1000000000 double\\n0 0 0\\nCELL_TYPES 1\\n10\\n"),
    lambda: read_text("a.inp", "*Node\\n1, 0, 0, 0\\n*Nset,nset=a,generate\\n1, 1000000000, 1\\n"),
):
    try:
        request()
    except lcfem.InputError as error:
        print(ascii(str(error)))
"""


def test_each_limit_is_stated_under_a_cap_of_4_gb():
    pytest.importorskip("resource")
    refusals = python("-c", SCRIPT, OPENBLAS_NUM_THREADS="1").splitlines()
    assert len(refusals) == SCRIPT.count("lambda")
    assert [line for line in refusals if "past the limit of" not in line] == []
