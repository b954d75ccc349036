"""A quick pass through every solver, which CI also runs on the oldest NumPy and SciPy."""

import numpy as np
import pytest
from common import DATA, PLATES, column, half_lines, holed, planar, python, splay_cell

import lcfem

HELIX = lcfem.fields.twist(1)


@pytest.mark.parametrize("options", [{}, {"oriented": False}, {"oriented": False, "core": 0.02}])
def test_a_twisted_cell(options):
    def cell(mesh):
        terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Electric(2, 2, {"bottom": 0, "top": 1}, 1)]
        return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, HELIX)], **options)

    problem, exact = cell(column(16)), pytest.approx(0.3 - 1, abs=3e-3)
    result = lcfem.minimize(problem, planar(0.1, 0.5), checkpoint="run.npz")
    assert lcfem.load("run.npz").energy == exact and lcfem.stability(problem, result).stable
    assert lcfem.torque(problem, result, "top")[2] == pytest.approx(-0.6, rel=0.01)
    assert lcfem.evolve(problem, planar(0.1, 0.5), [2], viscosity=1, rtol=0.1).energies[0] == exact
    assert lcfem.adapt(cell, column(8), HELIX, rtol=0.01).energy == exact
    if not options:
        assert lcfem.gradient_flow(problem, planar(0.1, 0.5)).energy == pytest.approx(
            -0.7, abs=0.02
        )


def test_a_threshold_and_a_sweep():
    branch = lcfem.continuation(lambda H: splay_cell(H, 16), [4, 5], (1, 0, 0))
    assert branch.critical == pytest.approx(np.pi * 2.3**0.5, rel=0.01)
    assert lcfem.sweep(dict, {"x": [1, 2]}, workers=0)["x"].tolist() == [1, 2]


def test_a_derivative_along_a_branch():
    """The energy's slope is the field's own energy, times 2/H."""

    def cell(H):
        return splay_cell(H, 8)

    result = lcfem.continuation(cell, [6, 6.2], (1, 0, 1), arclength=True).results[-1]
    magnetic = result.cell_data["magnetic"] @ result.mesh.volumes
    slope = lcfem.sensitivity(cell, 6.2, result, lambda problem, result: result.energy)
    assert slope == pytest.approx(2 * magnetic / 6.2)


def test_a_barrier():
    """Between the two tilts of a narrow cell lies the uniform state, of no energy."""
    problem = splay_cell(6, 16)
    up, down = (lcfem.minimize(problem, (1, 0, lean)) for lean in (1, -1))
    assert lcfem.barrier(problem, up, down).height == pytest.approx(-up.energy)


def test_a_flat_lattice_and_its_table():
    def cell(mesh):
        return lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4)], [lcfem.Dirichlet("rim", bent)])

    def bent(x):
        return planar(0, x[:, 0])

    table = lcfem.convergence(cell, [lcfem.mesh.disc(1 / n) for n in (3, 6)], bent)
    table.results[1].save("disc.vtu")
    assert lcfem.io.read_director("disc.vtu")[0].flat
    assert not len(
        lcfem.mesh.refine(lcfem.mesh.rectangle((0, 0), (2, 1), 1, [(2, 0), (1, 1)])).surface
    )


def test_lines_points_files_and_pictures():
    mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), 0.25)
    assert len(lcfem.find_lines(mesh, half_lines((0.1, 0.5)))) == 1
    assert len(lcfem.find_defects(mesh, lcfem.fields.radial((0.1, 0.1, 0.1)))) == 1
    lcfem.plot.slice(mesh, half_lines((0.1, 0.5)))
    lcfem.io.write_defects("lines.vtu", mesh, half_lines((0.1, 0.5)))
    assert lcfem.mesh.read(DATA / "meshes" / "glass_and_crystal.msh", crystal=4).whole


def test_a_cell_that_repeats_along_all_axes():
    mesh, helix = holed(periodic="xyz"), lcfem.fields.twist(np.pi / 2)
    lcfem.plot.defects(mesh.whole, helix)
    lcfem.io.write_defects("none.vtu", mesh.whole, helix)
    with open("none.vtu") as file:
        assert 'NumberOfPoints="0"' in file.read()


def test_a_thread_that_outlives_the_main_one():
    script = """
import threading, lcfem
def solve():
    threading.main_thread().join()
    n, mesh = lcfem.fields.twist(1), lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / 16)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4)], [lcfem.Dirichlet("boundary", n)])
    print(round(lcfem.minimize(problem, n).energy, 2), len(lcfem.sweep(dict, {"x": [1, 2]})))
threading.Thread(target=solve).start()
"""
    assert python("-c", script).split() == ["0.3", "2"]
