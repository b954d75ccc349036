"""States that slip, saddles, arbitrary signs and wrong units: each is mended, or told."""

from dataclasses import replace

import numpy as np
import pytest
from common import PLATES, column, flipped, planar, splay_cell, stereographic
from scipy.spatial.transform import Rotation

import lcfem
from lcfem.checks.standard import checks_of_run
from lcfem.runs.driver import Driver
from lcfem.runs.run import Run


def skyrmion(cells, **options):
    mesh = lcfem.mesh.box((-5, -5, 0), (5, 5, 1), (10 / cells, 10 / cells, 1), periodic="z")
    held = [lcfem.Dirichlet("boundary", stereographic)]
    return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], held, **options)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: lcfem.minimize(skyrmion(32), stereographic),
        lambda: lcfem.minimize(skyrmion(40, oriented=False), stereographic),
        lambda: lcfem.evolve(skyrmion(24), stereographic, [60], viscosity=1, rtol=0.1),
    ],
)
def test_a_state_that_falls_through_the_mesh(solve):
    with pytest.warns(lcfem.LcfemWarning, match=r"slipped through the mesh near \(-?0"):
        solve()


def test_a_resolved_skyrmion_stays():
    assert lcfem.minimize(skyrmion(96), stereographic).energy == pytest.approx(12.1685, rel=0.005)


class Counted(lcfem.Term):
    calls = 0

    def evaluate(self, n):
        Counted.calls += 1
        return 0.0, 0 * n


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (lcfem.minimize, {}),
        (lcfem.gradient_flow, {}),
        (lcfem.minimize, {"oriented": False, "core": 0.05}),
    ],
)
def test_a_saddle_is_told_within_ten_evaluations(solver, options):
    def cell(share):
        plain = splay_cell(share * np.pi * 2.3**0.5)
        return lcfem.Problem(plain.mesh, [*plain.terms, Counted()], plain.dirichlet, **options)

    assert solver(cell(0.97), (1, 0, 0)).stable is None
    with pytest.warns(lcfem.LcfemWarning, match="saddle.*escape=True"):
        Counted.calls = 0
        result = solver(cell(1.03), (1, 0, 0))
    assert result.stable is False
    assert Counted.calls - result.history.iterations.sum() <= 10 + 4  # the start and the outputs


def test_a_slit_pixel_with_no_pretilt():
    d = 4e-6
    mesh = lcfem.mesh.box((0, 0, 0), (4 * d, d, d), (d / 8, d, d / 8), periodic="xy")
    voltages = {lambda x: (x[:, 2] == 0) & (abs(x[:, 0] - 2 * d) < 1.51 * d): 6, "top": 0}
    terms = [lcfem.Frank(16.7e-12, 7e-12, 18.1e-12), lcfem.Electric(3.6, 7.8, voltages)]
    with (
        pytest.warns(lcfem.LcfemWarning, match="does not resolve"),  # eight layers are too few
        pytest.warns(lcfem.LcfemWarning, match="saddle"),
    ):
        lcfem.minimize(lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, (0, 0, 1))]), (0, 0, 1))


def test_arbitrary_signs_in_a_start():
    mesh, helix = column(32), lcfem.fields.twist(1)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet(PLATES, helix)])
    for seed in range(4):
        start = flipped(helix(mesh.points), seed)
        with pytest.warns(lcfem.LcfemWarning, match="signs are scattered.*turned over"):
            assert lcfem.minimize(problem, start).energy == pytest.approx(0.5, rel=1e-3)
    start = helix(mesh.points) * np.where(abs(mesh.points[:, 2:] - 0.5) < 0.2, -1, 1)
    with pytest.warns(lcfem.LcfemWarning, match="start has a false wall"):
        lcfem.minimize(problem, start + 1e-3, escape=True)


def test_newtons_on_a_mesh_in_micrometres():
    terms = [lcfem.materials.get("5CB").frank()]
    with pytest.warns(lcfem.LcfemWarning, match="scale=1e-6"):
        lcfem.Problem(column(2, 5), terms)
    assert lcfem.Problem(column(2, 1e-3), terms).energy(planar(0)) == pytest.approx(0, abs=1e-25)


def test_a_solver_chooses_its_checks():
    problem = splay_cell(6, 16)

    def stay(choose_checks):
        run = Run("stay", problem, 10, Driver(None, False, None, 1))
        run.begin((1, 0, 0), resume=False)

        def steps(state):
            yield replace(state, residual=0.0, converged=True)

        return run.finish(steps, {"tol": 1e-6}, choose_checks(run.state))

    assert stay(checks_of_run).stable is None
    with pytest.warns(lcfem.LcfemWarning, match="escape=True"):
        assert stay(lambda first: None).stable is False


def hopfion(radius):
    def field(points):
        x = points / (radius, radius, 0.5)
        r = np.linalg.norm(x, axis=1) + 1e-12
        angle = np.pi * np.clip(1 - r, 0, 1)
        axis = x / r[:, None]
        # The far field z, turned about the axis by twice the angle.
        return Rotation.from_rotvec(-2 * angle[:, None] * axis).apply((0, 0, 1))

    return field


@pytest.mark.parametrize(("layers", "half_width"), [(6, 1.4), (7, 1.0)])
def test_a_hopfion_that_tears_into_a_toron(layers, half_width):
    corner = np.array([half_width, half_width, 0.5])
    mesh = lcfem.mesh.box(-corner, corner, 1 / layers, periodic="xy")
    frank = lcfem.Frank(1.72, 0.751, 1.79, q0=2 * np.pi * 1.15)
    problem = lcfem.Problem(mesh, [frank], [lcfem.Dirichlet(PLATES, (0, 0, 1))])
    with pytest.warns(lcfem.LcfemWarning, match=r"made 1 pair.*may be true.*finer mesh"):
        toron = lcfem.minimize(problem, hopfion(half_width - 0.1), tol=1e-3)
    assert len(lcfem.find_defects(mesh, toron)) == 2
    lcfem.minimize(problem, toron.director, tol=1e-4)  # a start that has them gets no warning


def test_a_defect_that_the_anchoring_draws_in_gets_no_warning():
    mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), 2 / 9)
    outwards = lcfem.SurfaceEnergy("boundary", lambda x, n, normal: -8 * (n * normal).sum(axis=1))
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), outwards])
    result = lcfem.minimize(problem, (0.1, 0.2, 1), tol=1e-3)
    assert [defect.charge for defect in lcfem.find_defects(mesh, result)] == [1]


def test_a_melted_layer_may_turn_as_it_likes():
    """Between crossed plates that are closer than the core is wide, the order falls instead."""
    plates = [lcfem.Dirichlet("bottom", (1, 0, 0)), lcfem.Dirichlet("top", (0, 1, 0))]
    problem = lcfem.Problem(column(15), [lcfem.Frank(1, 1, 1)], plates, oriented=False, core=1)
    result = lcfem.minimize(problem, lambda x: planar(0, np.pi / 2 * (x[:, 2] > 0.5)))
    is_above = result.mesh.points[:, 2] > 0.5
    assert np.abs(result.director[:, 1]) == pytest.approx(is_above.astype(float), abs=1e-3)
    assert result.order.min() < 0.2


@pytest.mark.filterwarnings("ignore:minimize did not converge")
@pytest.mark.parametrize("oriented", [False, True])
def test_an_order_that_runs_away_is_told_before_the_end(oriented):
    mesh = lcfem.mesh.rectangle((0, 0), (2, 1), 1 / 6)
    terms = [lcfem.Frank(1, 1, 1), lcfem.BulkEnergy(lambda x, n, grad: -60 * n[:, 1] ** 2)]
    held = [lcfem.Dirichlet("boundary", (1, 0.1, 0))]
    problem = lcfem.Problem(mesh, terms, held, oriented=oriented, core=0.4)
    with pytest.warns(lcfem.LcfemWarning, match="core = 0.4 is too wide") as caught:
        lcfem.minimize(problem, (1, 0.3, 0), max_steps=8)
    assert sum("too wide" in str(each.message) for each in caught) == 1
