"""gmsh's faster mesher gives other meshes of the same shapes."""

import numpy as np
import pytest
from common import ball

import lcfem
from lcfem.mesh import recent
from lcfem.mesh.geometry import areas
from lcfem.mesh.topology import EDGES


def qualities(mesh):
    """Each cell's volume over that of a regular one with the same mean square edge."""
    ends = mesh.points[mesh.cells[:, EDGES]]
    mean_squares = ((ends[:, :, 0] - ends[:, :, 1]) ** 2).sum(axis=2).mean(axis=1)
    return 6 * np.sqrt(2) * mesh.volumes / mean_squares**1.5


def test_it_fills_the_same_ball_with_other_cells_of_like_quality():
    usual, fast = ball(1 / 4), lcfem.mesh.ball(1 / 4, algorithm="hxt")
    assert not np.array_equal(fast.cells, usual.cells)
    assert fast.volumes.sum() == pytest.approx(usual.volumes.sum(), rel=1e-12)
    assert len(fast.points) == pytest.approx(len(usual.points), rel=0.2)
    assert qualities(fast).mean() > 0.9 * qualities(usual).mean()
    assert qualities(fast).min() > 0.2


@pytest.mark.slow
def test_it_gives_the_same_mesh_whatever_the_threads(monkeypatch):
    meshes = []
    for threads in ("1", "4"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        monkeypatch.setattr(recent, "_meshes", {})
        meshes.append(lcfem.mesh.ball(0.09, algorithm="hxt"))
    assert np.array_equal(meshes[0].points, meshes[1].points)
    assert np.array_equal(meshes[0].cells, meshes[1].cells)


def test_a_periodic_cylinder_with_small_cells_near_a_point():
    near = [((0.2, 0, 0.5), 0.04)]
    mesh = lcfem.mesh.cylinder(0.25, periodic="z", h_near=near, algorithm="hxt")
    assert areas(mesh.points, mesh.surface).sum() == pytest.approx(2 * np.pi, rel=0.01)
    distance = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - (0.2, 0, 0.5), axis=1)
    assert mesh.volumes[distance < 0.08].mean() < mesh.volumes[distance > 0.9].mean() / 30


def test_a_slanted_lattice_of_particles_in_micrometres():
    corner = np.full(3, 2e-6)
    lattice = [(4e-6, 0, 0), (2e-6, 3.5e-6, 0)]
    mesh = lcfem.mesh.colloid(
        8e-7,
        radii=1e-6,
        lower=-corner,
        upper=corner,
        h_particle=2e-7,
        periodic=lattice,
        algorithm="hxt",
    )
    surface = 2 * 4 * 3.5 + 4 * np.pi
    assert 1e12 * areas(mesh.points, mesh.surface).sum() == pytest.approx(surface, rel=0.01)
    assert 1e18 * mesh.volumes.sum() == pytest.approx(4 * 3.5 * 4 - 4 / 3 * np.pi, rel=0.01)


@pytest.mark.parametrize("generator", ["ball", "cylinder", "colloid"])
@pytest.mark.parametrize("algorithm", ["frontal", 10, ["hxt"]])
def test_another_algorithm_is_refused(generator, algorithm):
    with pytest.raises(lcfem.InputError, match='must be "delaunay" or "hxt"'):
        getattr(lcfem.mesh, generator)(0.5, algorithm=algorithm)
