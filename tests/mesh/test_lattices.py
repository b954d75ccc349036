"""Cells that repeat along any lattice."""

import numpy as np
import pytest
from common import DATA, planar

import lcfem
from lcfem import Dirichlet, Frank, InputError, Problem, minimize
from lcfem.analysis import sample
from lcfem.mesh import colloid, extrude, rectangle, refine
from lcfem.mesh.periodic import shortest

HEIGHT = np.sqrt(3) / 2
HEXAGONAL = np.array([(1, 0, 0), (0.5, HEIGHT, 0)])
WAVES = 2 * np.pi * np.array([(1, 0), (0, 1), (-1, -1)]) @ np.linalg.pinv(HEXAGONAL).T


def skyrmions(x):
    phases = x @ WAVES.T
    return np.sin(phases) @ np.cross(WAVES, (0, 0, 1)) / -7 + np.outer(
        0.7 - np.cos(phases).sum(axis=1), (0, 0, 1)
    )


def hexagon():
    corners = np.exp(1j * np.pi * (np.arange(6) + 0.5) / 3) / np.sqrt(3)
    points, fan = (
        np.append(corners, 0).view(float).reshape(-1, 2),
        [[6, k, (k + 1) % 6] for k in range(6)],
    )
    return refine(refine(refine(refine(extrude(points, fan, periodic=HEXAGONAL, thickness=1)))))


def test_three_cells_of_one_lattice_have_one_energy_density():
    terms = [Frank(1, 1, 1, q0=6.5), lcfem.Magnetic((0, 0, 1), 10)]
    cells = (
        hexagon(),
        rectangle((0, 0), (1, HEIGHT), 1 / 28, HEXAGONAL),
        rectangle((0, 0), (1, 2 * HEIGHT), 1 / 24, "xy"),
    )
    results = [minimize(Problem(mesh, terms), skyrmions, tol=1e-4) for mesh in cells]
    (a, da), *others = [np.array([r.energy, r.error]) / r.mesh.volumes.sum() for r in results]
    distortion = results[0].distortion / HEIGHT
    assert all(abs(a - b) < min(da, db) < 0.03 * distortion for b, db in others)
    assert all(
        len(mesh.surface) == 0 and not lcfem.analysis.find_defects(mesh, r.director)
        for mesh, r in zip(cells, results)
    )
    assert len(np.unique(cells[0].owner)) == 3 * 4**4

    results[0].save("cell.npz")
    loaded = lcfem.load("cell.npz").mesh
    assert loaded.flat and np.array_equal(loaded.owner, cells[0].owner)


def test_the_saved_file_of_a_flat_lattice_opens():
    result = lcfem.load(DATA / "format_3_flat_lattice.npz")
    assert result.mesh.flat and result.mesh.lattice == pytest.approx(
        np.vstack([HEXAGONAL, (0, 0, 2)])
    )
    assert Problem(result.mesh, [Frank(1, 1, 1, q0=6.5)]).energy(result.director) == pytest.approx(
        result.energy
    )


def test_offsets_lose_whole_slanted_periods():
    small = np.array([(0.1, -0.2, 5), (-0.1, 0.1, -3)])
    assert np.allclose(shortest(HEXAGONAL, small + np.array([(2, -3), (0, 1)]) @ HEXAGONAL), small)


def test_sampling_light_and_defects_follow_the_lattice():
    mesh, far = hexagon(), np.random.default_rng(0).uniform(-5, 5, (500, 3))
    exact = skyrmions(far) / np.linalg.norm(skyrmions(far), axis=1, keepdims=True)
    assert np.abs(sample(mesh, skyrmions, far) - exact).max() < 0.02
    light = {"n_o": 1.5, "n_e": 1.7, "scale": 1e-6, "pixels": 8}
    image = lcfem.analysis.micrograph(mesh, (1, 1, 0), **light).image
    assert np.allclose(image, np.sin(np.pi * 0.2 / 0.55) ** 2, atol=1e-5)  # in the corners too

    def vortices(x):
        waves = np.exp(1j * (x - (0.49, 0.01, 0)) @ WAVES.T) @ np.exp(2j * np.pi * np.arange(3) / 3)
        return planar(0, np.angle(waves))

    charges = [each.charge for each in lcfem.analysis.find_defects(mesh, vortices, oriented=False)]
    assert sorted(charges) == [-1] * 3 + [1] * 3


@pytest.mark.parametrize("periodic", ["xy", "xyz", 4 * HEXAGONAL])
def test_a_periodic_colloid(periodic):
    mesh = colloid(0.5, periodic=periodic, centres=[(0.4, 0.2, 0)], h_particle=0.3)
    area = 16 * (1 if isinstance(periodic, str) else HEIGHT)
    assert mesh.volumes.sum() == pytest.approx(4 * area - 4 / 3 * np.pi * 0.75**3, abs=0.15)
    assert len(mesh.surface) == sum(map(len, mesh.boundaries.values()))
    assert ("walls" in mesh.boundaries) == (len(periodic) == 2)
    assert len(refine(mesh, cells=np.arange(0, len(mesh.cells), 9)).lattice) == len(periodic)
    if len(periodic) == 2:  # a lattice of particles can slide between its plates
        held = [Dirichlet("walls", (1, 0, 0)), Dirichlet("particle", planar(0, 0.5))]
        problem = Problem(mesh, [Frank(1, 1, 1)], held)
        result = minimize(problem, (1, 0, 0))
        assert np.abs(lcfem.force(problem, result, "particle")).max() < 0.02 * result.energy


@pytest.mark.parametrize(
    "call, message",
    [
        (
            lambda: rectangle((0, 0), (1, HEIGHT), 1 / 3, HEXAGONAL),
            r"do not match: the triangle at \(",
        ),
        (lambda: rectangle((0, 0), (1, 1), 1 / 4, [(0.5, 0)]), "across x do not match: no face"),
        (lambda: rectangle((0, 0), (1, 1), 1 / 4, [(1, 0), (2, 0)]), "independent lattice vectors"),
        (lambda: rectangle((0, 0), (1, 1), 1 / 4, True), "Gmsh file"),
        (lambda: colloid(0.5, periodic=1.6 * HEXAGONAL), "not strictly inside"),
    ],
)
def test_bad_lattices(call, message):
    with pytest.raises(InputError, match=message):
        call()
