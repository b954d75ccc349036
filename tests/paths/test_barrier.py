"""Barriers between equilibria."""

import signal
from functools import cache
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from common import PLATES, column, device, flipped, order, planar, splay_cell
from scipy.optimize import brentq

import lcfem
from lcfem import InputError, LcfemWarning

ALONG = 1, 0, 0


class Probe(lcfem.Term):
    """It has no energy, and calls `action` at each evaluation."""

    def __init__(self, action):
        self.action = action

    def evaluate(self, n):
        self.action()
        return 0.0, np.zeros_like(n)

    def hessian(self, n):
        return np.zeros_like


def minima(problem, *guesses):
    return [lcfem.minimize(problem, guess) for guess in guesses]


def index(problem, path):
    spectrum = lcfem.stability(problem, path.saddle, count=3)
    return (spectrum.eigenvalues[~spectrum.neutral] < 0).sum()


def twisted(*terms, azimuthal=4, **options):
    """E = φ²/4 + ½ azimuthal sin²φ, for a twist by φ."""
    anchoring = lcfem.WeakAnchoring("top", 100, ALONG, azimuthal=azimuthal)
    terms = [lcfem.Frank(1, 0.5, 1), anchoring, *terms]
    return lcfem.Problem(column(32), terms, [lcfem.Dirichlet("bottom", ALONG)], **options)


def top_of_twisted(azimuthal, low, high):
    phi = brentq(lambda phi: phi + azimuthal * np.sin(2 * phi), low, high)
    return phi**2 / 4 + azimuthal / 2 * np.sin(phi) ** 2


@cache
def switch():
    problem = twisted()
    return problem, *minima(problem, ALONG, lcfem.fields.twist(2.8))


def well(cells, *terms, strength=10, **options):
    walls = [
        lcfem.WeakAnchoring(PLATES, strength, ALONG),
        lcfem.WeakAnchoring(["left", "right"], strength, (0, 1, 0)),
    ]
    mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / cells)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), *walls, *terms], **options)
    return problem, *minima(problem, (1, 1, 0), lambda x: planar(0, np.pi * x[:, 1]))


def skyrmion(cells, **options):
    mesh = lcfem.mesh.rectangle((-0.8, -0.8), (0.8, 0.8), 1.6 / cells, periodic="xy")
    terms = [lcfem.Frank(1, 1, 1, q0=2 * np.pi), lcfem.Magnetic((0, 0, 1), 80)]
    problem, toron = lcfem.Problem(mesh, terms, **options), lcfem.fields.toron(0.8, 1)
    return problem, *minima(problem, toron, toron(mesh.points)[0])


class TestHeights:
    def test_the_twisted_cell(self):
        problem, flat, turned = switch()
        path = lcfem.barrier(problem, flat, turned)
        assert path.saddle.energy == pytest.approx(2.706795, abs=1e-5)
        assert index(problem, path) == 1 and path.converged and not path.minima
        assert path.saddle.history.residual[-1] <= 1e-6 and path.saddle.stable is False
        assert np.allclose(path.directors[[0, -1]], [flat.director, turned.director])
        assert path.energies == pytest.approx([problem.energy(n) for n in path.directors])
        assert path.energies.max() == path.saddle.energy
        back = lcfem.barrier(problem, turned, flat)
        assert back.height == pytest.approx(2.706795 - turned.energy, abs=1e-5)

    @pytest.mark.parametrize("azimuthal", [2.31, 40])
    def test_a_low_barrier_and_a_high_one(self, azimuthal):
        """The twisted state is lost at 2.30, and its barrier hides between two images."""
        problem = twisted(azimuthal=azimuthal)
        path = lcfem.barrier(problem, *minima(problem, ALONG, lcfem.fields.twist(2.6)))
        assert path.height == pytest.approx(top_of_twisted(azimuthal, 1.5, 2.25), abs=1e-3)

    def test_signs_do_not_matter_where_n_is_minus_n(self):
        problem, (_, flat, turned) = twisted(oriented=False), switch()
        ends = minima(problem, flipped(flat.director), flipped(turned.director, 1))
        assert lcfem.barrier(problem, *ends).height == pytest.approx(2.706795, abs=2e-3)

    def test_a_long_cell_switches_by_a_wall(self):
        """The straight path is symmetric, and tops out on the uniform state, with three unstable
        modes. A wall of a quartic well of depth V and width 2A costs (4/3) A √V."""
        mesh = lcfem.mesh.rectangle((0, 0), (3, 1), 1 / 12)
        terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 4.5, 0), 1)]
        problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, ALONG)])
        up, down = minima(problem, (1, 0.5, 0), (1, -0.5, 0))
        path = lcfem.barrier(problem, up, down)
        wall = 4 / 3 * np.arcsin(up.director[:, 1].max()) * np.sqrt(-up.energy / 3)
        assert path.height == pytest.approx(wall, rel=0.1) and path.height < -up.energy / 2
        assert index(problem, path) == 1
        left, right = lcfem.analysis.sample(mesh, path.saddle.director, [(0, 0.5), (3, 0.5)])
        assert left[1] * right[1] < -0.5

    def test_the_square_well(self):
        heights, calls = [], []
        for cells in (8, 16, 32):
            case = well(cells, Probe(lambda: calls.append(1)))
            calls.clear()
            path = lcfem.barrier(*case)
            assert 100 < len(calls) < 2000 and index(case[0], path) == 1
            heights.append(path.height)
        assert order(np.diff(heights)) > 1

    def test_a_voltage_in_si_units(self):
        problem = device(column(24, 5e-6), 1.2, ALONG)
        up, down = minima(problem, (1, 0, 0.5), (1, 0, -0.5))
        height = problem.energy(ALONG) - up.energy
        assert lcfem.barrier(problem, up, down).height == pytest.approx(height, rel=1e-6, abs=0)

    def test_ends_that_are_opposite_everywhere(self):
        problem = lcfem.Problem(column(4), [lcfem.Frank(1, 1, 1), lcfem.Magnetic(ALONG, 1)])
        assert lcfem.barrier(problem, ALONG, (-1, 0, 0)).height == pytest.approx(0.5)

    def test_via_chooses_the_way_round(self):
        fields = [lcfem.Magnetic(ALONG, 3), lcfem.Magnetic((0, 1, 0), 1)]
        lean = lcfem.BulkEnergy(lambda x, n, grad: 0.2 * n[:, 1] ** 3)
        problem = lcfem.Problem(column(2), [lcfem.Frank(1, 1, 1), *fields, lean])
        for via, height in [((0, 1, 0), 1.2), ([(1, -1, 0), (-1, -1, 0)], 0.8)]:
            path = lcfem.barrier(problem, ALONG, (-1, 0, 0), via=via)
            assert path.height == pytest.approx(height)

    def test_a_minimum_on_the_way(self):
        problem = twisted(azimuthal=12)
        flat, half, whole = minima(problem, ALONG, *map(lcfem.fields.twist, (3, 6)))
        with pytest.warns(LcfemWarning, match="1 more minimum"):
            path = lcfem.barrier(problem, flat, whole, via=[*map(lcfem.fields.twist, (2, 4))])
        assert [each.energy for each in path.minima] == pytest.approx([half.energy])
        assert path.height == pytest.approx(top_of_twisted(12, 4.7, 5.3), abs=1e-3)

    @pytest.mark.parametrize("lean", [1e-3, -1e-3])
    def test_the_higher_of_two_like_saddles(self, lean):
        """E = ¼ sin²2φ + lean × cos φ has saddles at about φ = π/4 and 3π/4."""

        def density(x, n, grad):
            return (n[:, 0] * n[:, 1]) ** 2 + 3 * n[:, 2] ** 2 + lean * n[:, 0]

        problem = lcfem.Problem(column(2), [lcfem.Frank(1, 1, 1), lcfem.BulkEnergy(density)])
        with pytest.warns(LcfemWarning, match="1 more minimum"):
            path = lcfem.barrier(problem, ALONG, (-1, 0, 0), via=(0, 1, 0), max_steps=100)
        assert path.saddle.energy == pytest.approx(0.25 + abs(lean) / np.sqrt(2), abs=1e-6)

    def test_positions_measure_the_path_by_volume_and_not_by_node(self):
        """Half of the nodes crowd into the lowest eighth of the cell."""
        even = column(16)
        points = even.points ** [1, 1, 3]
        mesh = lcfem.Mesh(points, even.cells, even.boundaries, periodic="xy")
        plain = twisted()
        problem = lcfem.Problem(mesh, plain.terms, plain.dirichlet)
        path = lcfem.barrier(problem, *minima(problem, ALONG, lcfem.fields.twist(2.8)))
        # The trapezoidal rule for ∫|Δn|² dz, on one node of each layer.
        z, nodes = np.unique(points[:, 2], return_index=True)
        squares = (np.diff(path.directors[:, nodes], axis=0) ** 2).sum(axis=2)
        lengths = np.sqrt(np.trapezoid(squares, z))
        assert np.diff(path.positions) == pytest.approx(lengths / lengths.sum(), rel=1e-6)


class TestDefects:
    def test_a_pair_of_lines_unwinds_half_a_turn(self):
        """With the plates held, no smooth path joins the two states."""
        mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 14, periodic="x")
        held = [lcfem.Dirichlet(PLATES, ALONG)]
        problem = lcfem.Problem(
            mesh, [lcfem.Frank(1, 1, 1, q0=-1.6)], held, oriented=False, core=0.15
        )
        ends = minima(problem, ALONG, lambda x: planar(np.pi * x[:, 1]))
        path = lcfem.barrier(problem, *ends)
        assert path.height > 0.5 and index(problem, path) == 1
        assert path.saddle.point_data["order"].min() < 0.5 < path.point_data["order"][[0, -1]].min()

    def test_a_core_melts_on_a_mesh_that_is_fine_only_where_it_must_be(self):
        terms, held = [lcfem.Frank(1, 0.6, 1, q0=1.6)], [lcfem.Dirichlet(PLATES, ALONG)]
        problem = lcfem.Problem(column(32), terms, held, oriented=False, core=0.1)
        path = lcfem.barrier(problem, *minima(problem, ALONG, lcfem.fields.twist(np.pi)))
        assert path.saddle.point_data["order"].min() < 0.5 and index(problem, path) == 1

    def test_a_skyrmion_slips_without_a_core(self):
        with pytest.warns(LcfemWarning, match="slipped through the mesh"):
            lcfem.barrier(*skyrmion(24))

    @pytest.mark.slow
    def test_a_skyrmion_collapses_through_its_core(self):
        path = lcfem.barrier(*skyrmion(24, core=0.07))
        assert path.point_data["order"].min() < 0.3 and path.converged


class TestEnds:
    def test_one_state(self):
        problem, flat, _ = switch()
        with pytest.raises(InputError, match="same state"):
            lcfem.barrier(problem, flat, flat)
        with pytest.raises(InputError, match="same state"):
            lcfem.barrier(twisted(oriented=False), flat.director, flipped(flat.director))

    def test_a_guess_is_relaxed(self):
        problem, flat, _ = switch()
        with pytest.warns(LcfemWarning, match="end is not an equilibrium"):
            path = lcfem.barrier(problem, flat, lcfem.fields.twist(2.5))
        assert path.energies[-1] == pytest.approx(2.181761, abs=1e-3)

    def test_an_unstable_one(self):
        problem = splay_cell(6, 16)
        with pytest.raises(InputError, match="start is an unstable"):
            lcfem.barrier(problem, ALONG, lcfem.minimize(problem, (1, 0, 1)))

    def test_two_that_a_symmetry_joins(self):
        with pytest.raises(InputError, match="no barrier"):
            lcfem.barrier(lcfem.Problem(column(4), [lcfem.Frank(1, 1, 1)]), ALONG, (0, 1, 0))

    @pytest.mark.parametrize("bad", [{"tol": 0}, {"max_steps": 0.5}, {"via": np.ones((5, 3))}])
    def test_bad_options(self, bad):
        with pytest.raises(InputError, match=r"tol must|max_steps must|shape"):
            lcfem.barrier(*switch(), **bad)


class TestRunning:
    def test_too_few_steps_warn_and_the_path_goes_on(self):
        case = well(8)
        with pytest.warns(LcfemWarning, match="did not converge"):
            early = lcfem.barrier(*case, max_steps=3)
        assert not early.converged and "NOT converged" in str(early)
        assert lcfem.barrier(*case, via=early).height == pytest.approx(lcfem.barrier(*case).height)

    def test_ctrl_c_keeps_the_path(self, ctrl_c):
        calls = []

        def interrupt():
            calls.append(1)
            if len(calls) == 40:
                signal.raise_signal(signal.SIGINT)

        problem, *ends = switch()
        with pytest.raises(KeyboardInterrupt) as caught:
            lcfem.barrier(twisted(Probe(interrupt)), *ends)
        kept = caught.value.result
        assert not kept.converged and kept.height == pytest.approx(2.7, abs=0.1)
        assert lcfem.barrier(problem, *ends, via=kept).height == pytest.approx(2.706795)

    def test_progress(self, capsys):
        lcfem.barrier(*switch(), progress=True)
        assert "height 2.70679" in "".join(capsys.readouterr())
        lcfem.barrier(*switch())
        assert not "".join(capsys.readouterr())

    def test_files_and_the_plot(self):
        path = lcfem.barrier(*switch())
        path.save("path.pvd")
        frames = ElementTree.parse("path.pvd").findall(".//DataSet")
        assert [float(each.get("timestep")) for each in frames] == pytest.approx(path.positions)
        assert np.allclose(
            meshio.read(frames[5].get("file")).point_data["director"], path.directors[5]
        )
        path.saddle.save("saddle.npz")
        assert lcfem.load("saddle.npz").energy == path.saddle.energy
        curve, star = lcfem.plot.barrier(path).lines
        assert star.get_ydata()[0] == pytest.approx(curve.get_ydata().max())
