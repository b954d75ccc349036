"""Generators, periodic pairing and refinement."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from common import ball, cube, order, python, require_gmsh, smooth

import lcfem
from lcfem.mesh import recent
from lcfem.mesh.generators import inflated_cube
from lcfem.mesh.geometry import area_vectors, areas


def part_areas(mesh):
    return {name: areas(mesh.points, faces).sum() for name, faces in mesh.boundaries.items()}


def test_box():
    mesh = lcfem.mesh.box((0, -1, 0), (1, 1, 3), (0.5, 0.3, 1))
    assert len(mesh.points) == 3 * 8 * 4
    assert mesh.volumes.sum() == pytest.approx(6)
    outward = {
        name: area_vectors(mesh.points, f).sum(axis=0) for name, f in mesh.boundaries.items()
    }
    assert list(outward) == ["left", "right", "front", "back", "bottom", "top"]
    expected = np.repeat(np.diag([6, 3, 2]), 2, axis=0) * np.tile([-1, 1], 3)[:, None]
    assert np.array(list(outward.values())) == pytest.approx(expected)


@pytest.mark.parametrize("bricks", [(1, 1, 1), (1, 1, 5), (4, 1, 2), (2, 3, 4)])
@pytest.mark.parametrize("periodic", ["", "xy", "xyz"])
def test_a_box_knows_the_faces_that_a_search_finds(bricks, periodic, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("lcfem.mesh.mesh.outer_faces")
        box = lcfem.mesh.box((0, 0, 0), bricks, 1, periodic)
    searched = lcfem.Mesh(box.points, box.cells, box.boundaries, periodic=periodic)
    assert np.array_equal(box.surface, searched.surface)
    assert np.array_equal(box.owner, searched.owner)
    assert type(box.boundaries) is dict  # so a mesh made from its parts searches for itself
    for name, triangles in searched.boundaries.items():
        assert np.array_equal(box.boundaries[name], triangles)


@pytest.mark.parametrize("make", [ball, inflated_cube])
def test_refinement_of_a_ball_converges_to_the_sphere(make):
    coarse = make(1 / 4)
    fine, n = lcfem.mesh.refine(coarse, smooth(coarse.points))
    assert len(fine.cells) == 8 * len(coarse.cells)
    assert np.linalg.norm(fine.points[fine.boundaries["sphere"]], axis=2) == pytest.approx(1)
    missing = [4 * np.pi / 3 - mesh.volumes.sum() for mesh in (coarse, fine)]
    assert order(missing) == pytest.approx(2, abs=0.1)
    assert np.abs(n - smooth(fine.points)).max() < 0.1


def test_cylinder_in_micrometres():
    mesh = lcfem.mesh.refine(lcfem.mesh.cylinder(0.5e-6, radius=2e-6, height=1e-6))
    expected = dict.fromkeys(["side", "bottom", "top"], 4e-12 * np.pi)
    assert part_areas(mesh) == pytest.approx(expected, rel=0.005, abs=0)


def test_colloid_with_two_finely_meshed_particles():
    mesh = lcfem.mesh.colloid(
        0.8, centres=[(-1, 0, 0), (1, 0.5, 0)], radii=[0.5, 0.3], h_particle=0.1
    )
    one, two = np.pi, 0.36 * np.pi
    expected = {"particle": one + two, "walls": 96, "particle0": one, "particle1": two}
    assert part_areas(mesh) == pytest.approx(expected, rel=0.03)
    assert len(mesh.points) < 5000


def test_cells_shrink_near_a_point():
    mesh = lcfem.mesh.ball(0.4, centre=(1, 0, 0), h_near=[((1.3, 0, 0), 0.05)])
    distance = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - (1.3, 0, 0), axis=1)
    assert mesh.volumes[distance < 0.1].mean() < mesh.volumes[distance > 0.9].mean() / 30


def test_meshing_leaves_the_process_alone(tmp_path, monkeypatch, capfd):
    expected, handler = ball(1 / 4), signal.getsignal(signal.SIGINT)
    for name in (".gmsh-options", ".gmshrc"):
        (tmp_path / name).write_text("Mesh.ElementOrder = 2;\nMesh.MeshSizeFactor = 0.5;\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(recent, "_meshes", {})
    with ThreadPoolExecutor(2) as threads:
        for mesh in threads.map(lcfem.mesh.ball, [1 / 4, 1 / 4]):
            assert np.array_equal(mesh.points, expected.points)
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


def test_the_callers_gmsh_model_survives():
    require_gmsh()
    script = (
        "import gmsh, lcfem; gmsh.initialize(); gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1); "
        "gmsh.model.occ.synchronize(); lcfem.mesh.ball(0.5); print(len(gmsh.model.getEntities(2)))"
    )
    assert python("-c", script).strip() == "6"


def test_periodic_copies_share_one_director():
    mesh = lcfem.mesh.refine(cube(2, "xy"))
    assert len(np.unique(mesh.owner)) == 4 * 4 * 5
    field = lcfem.Magnetic(lambda x: np.sin(2 * np.pi * x) + 2, 1)
    problem = lcfem.Problem(
        mesh, [lcfem.Frank(1, 2, 3), field], [lcfem.Dirichlet("top", (1, 0, 0))]
    )
    n = lcfem.minimize(problem, smooth).director
    assert np.array_equal(n, n[mesh.owner])
    here, beyond = lcfem.analysis.sample(mesh, n, [(0.3, 0.1, 0.4), (2.3, -0.9, 0.4)])
    assert here == pytest.approx(beyond)


def test_faces_that_do_not_match_cannot_be_periodic():
    mesh = cube(2)
    points = mesh.points.copy()
    points[(points == (1, 0.5, 0.5)).all(axis=1), 1] = 0.6
    with pytest.raises(lcfem.InputError, match=r"across x do not match.*Periodic Surface"):
        lcfem.Mesh(points, mesh.cells, periodic="x")


def test_gmsh_ends_with_its_parent():
    require_gmsh()
    psutil = pytest.importorskip("psutil")
    parent = psutil.Popen([sys.executable, "-c", "import lcfem; lcfem.mesh.ball(0.012)"])
    while not parent.children():
        time.sleep(0.05)
    (worker,) = parent.children()
    parent.kill()
    parent.wait()
    for _ in range(200):
        with suppress(psutil.NoSuchProcess):
            if worker.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.05)
                continue
        return
    worker.kill()
    pytest.fail("gmsh outlived its parent")


def test_a_periodic_cylinder_holds_the_escaped_field_with_no_ends():
    mesh = lcfem.mesh.cylinder(1 / 7, height=0.5, periodic="z")
    assert areas(mesh.points, mesh.surface).sum() == pytest.approx(np.pi, rel=0.002)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("side", "normal")])
    result = lcfem.minimize(problem, lambda x: x * [-1, -1, 0] + [0, 0, 1])
    assert result.energy == pytest.approx(2 * np.pi * 0.5, rel=0.01)
