"""That a barrier is the lower of two guesses, has no false humps, and stops in time."""

import numpy as np
import pytest
from common import PLATES, column, planar
from scipy.integrate import quad

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.equilibrium.cores import point_of
from lcfem.equilibrium.spheres import Landscape
from lcfem.paths import string as string_module
from lcfem.paths.dips import Dips
from lcfem.paths.first_guess import even_turn, front
from lcfem.paths.string import String

ALONG = 1, 0, 0
BACK = -1, 0, 0


class Plateau(lcfem.Term):
    """Narrow wells at ±x, and between them a top so flat that a uniform turn has one unstable
    mode. It keeps n in the plane z = 0."""

    @staticmethod
    def density_at(x):
        return 4 * (1 - x**8) + 0.1 * (1 - x**2)

    def evaluate(self, n):
        x, _, z = n.T
        volumes = self.mesh.node_volumes
        gradient = np.column_stack([-32 * x**7 - 0.2 * x, 0 * x, 20 * z])
        return volumes @ (self.density_at(x) + 10 * z**2), volumes[:, None] * gradient

    def hessian(self, n):
        x = n[:, 0]
        diagonal = np.column_stack([-224 * x**6 - 0.2, 0 * x, 20 + 0 * x])
        return lambda v: self.mesh.node_volumes[:, None] * diagonal * v


def strip():
    mesh = lcfem.mesh.rectangle((0, 0), (2.5, 0.25), (1 / 8, 0.25))
    return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), Plateau()])


def wall_energy():
    """∫√(2V) dφ, times the strip's width."""
    return 0.25 * quad(lambda phi: np.sqrt(2 * Plateau.density_at(np.cos(phi))), 0, np.pi)[0]


class TestFront:
    def test_a_wall_beats_the_uniform_saddle(self):
        problem = strip()
        assert lcfem.barrier(problem, ALONG, BACK, via=[]).height == pytest.approx(4.1 * 2.5 * 0.25)
        path = lcfem.barrier(problem, ALONG, BACK)
        assert path.height == pytest.approx(wall_energy(), rel=0.01)
        assert path.least_energy

    def test_a_front_that_is_cut_short_warns_and_is_resumed(self):
        problem = strip()
        even = lcfem.barrier(problem, ALONG, BACK, via=[])
        with pytest.warns(LcfemWarning, match="while it tried a front"):
            early = lcfem.barrier(
                problem, ALONG, BACK, max_steps=even.steps + 2, checkpoint="a.npz"
            )
        assert early.converged and early.height == even.height
        path = lcfem.barrier(problem, ALONG, BACK, checkpoint="a.npz", resume=True)
        assert path.height == pytest.approx(wall_energy(), rel=0.01)

    def test_a_defect_is_carried_where_the_ends_are_at_right_angles(self):
        mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 16)
        walls = [lcfem.Dirichlet(PLATES, ALONG), lcfem.Dirichlet(["left", "right"], (0, 1, 0))]
        problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], walls, oriented=False, core=0.1)
        guesses = (1, 1, 0), planar(0, np.pi * mesh.points[:, 1])
        landscape = Landscape(problem)
        start, end = [point_of(landscape, lcfem.minimize(problem, n)) for n in guesses]
        corners = front(start, end)
        # No director turns past a right angle, as those under the top wall do in a smooth turn.
        assert (corners[0] * corners[-1]).sum(axis=1).min() >= 0
        smooth = even_turn(start, [], end)
        assert (smooth[0] * smooth[-1]).sum(axis=1).min() < -0.5


def needle(*terms):
    """E = ½ sin²φ + const, for a uniform director at the angle φ to x."""
    return lcfem.Problem(column(2), [lcfem.Frank(1, 1, 1), lcfem.Magnetic(ALONG, 1), *terms])


def string_at(angles):
    problem = needle()
    landscape = Landscape(problem)
    nodes = len(problem.mesh.points)
    return String([landscape.point(planar(0, np.full(nodes, angle))) for angle in angles])


class TestDips:
    def test_detours_at_both_ends_are_cut(self):
        string = string_at([0, 0.5, 1, 0.6, 1.1, np.pi / 2, 2, 2.5, 2.2, 2.7, np.pi])
        dips = Dips(string, 1e-6)
        assert dips.has_false_hump() and not dips.minima()
        dips.cut_detours()
        angles = [np.arctan2(image.values[0, 1], image.values[0, 0]) for image in string.images]
        assert angles[0] == 0 and angles[-1] == pytest.approx(np.pi)
        assert (np.diff(angles) > 0).all() and np.diff(angles).max() < 0.6
        assert not dips.has_false_hump()

    def test_a_hump_that_stays_is_reported(self, monkeypatch):
        monkeypatch.setattr(Dips, "has_false_hump", lambda self: True)
        with pytest.warns(LcfemWarning, match="not a path of least energy"):
            path = lcfem.barrier(needle(), ALONG, BACK)
        assert path.converged and not path.least_energy
        assert "NOT a path of least energy" in str(path)


def test_the_climb_stops_on_a_nearly_neutral_orbit():
    """The needle may turn over by any meridian, but for a ripple of 2e-5 round the equator."""
    ripple = lcfem.BulkEnergy(lambda x, n, grad: 1e-5 * n[:, 1])
    path = lcfem.barrier(needle(ripple), ALONG, BACK, via=(0, 0.3, 1), max_steps=30)
    assert path.converged and "nearly neutral orbit" in str(path)
    assert path.height == pytest.approx(0.5 - 1e-5, rel=1e-4)
    assert 0 < path.error < 1e-4
    path.save("path.npz")
    assert lcfem.load("path.npz").error == path.error
    keep = {"via": (0, 0.3, 1), "checkpoint": "path.npz", "resume": True}
    assert lcfem.barrier(needle(ripple), ALONG, BACK, **keep).error == path.error


class TestLimit:
    def test_a_path_that_is_too_long(self):
        turns = [(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0)] * 100
        with pytest.raises(InputError, match="limit on this mesh is 1000"):
            lcfem.barrier(needle(), ALONG, BACK, via=turns)

    def test_a_mesh_that_is_too_large(self, monkeypatch):
        problem = needle()
        monkeypatch.setattr(string_module, "MAX_IMAGE_NODES", 12 * len(problem.mesh.points))
        with pytest.raises(InputError, match="needs 13 states, and the limit on this mesh is 12"):
            lcfem.barrier(problem, ALONG, BACK)
