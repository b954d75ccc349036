"""Any smooth field becomes an exact solution."""

import pickle

import numpy as np
import pytest
from common import PLATES, ball, cube, flipped, planar, smooth

import lcfem

FRANK = lcfem.Frank(1, 0.6, 1.4)


def wavy(x):
    """Periodic in x and y."""
    phase = 2 * np.pi * x
    return planar(0.15 * np.sin(phase[:, 0]) + 0.4 * x[:, 2], 0.15 * np.cos(phase[:, 1]) + x[:, 2])


def squares(*counts, side=1):
    return [lcfem.mesh.rectangle((0, 0), (side, side), side / count) for count in counts]


def study(meshes, terms, where, exact=smooth, solver=None, **options):
    def loaded(mesh):
        problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(where, exact)], **options)
        return lcfem.manufactured(problem, exact)

    return lcfem.convergence(loaded, meshes, exact, exact=exact, solver=solver)


def assert_best_rates(table, tolerance=0.1):
    rates = [table["L2 rate"][-1], table["H1 rate"][-1]]
    assert rates == pytest.approx([2, 1], abs=tolerance)


@pytest.mark.parametrize(
    ("meshes", "where", "exact"),
    [
        (lambda: map(cube, (4, 8)), "boundary", smooth),
        (lambda: map(cube, (6, 12)), PLATES, smooth),
        (lambda: map(ball, (1 / 4, 1 / 8)), "sphere", lambda x: smooth(x / 2)),
        (lambda: squares(8, 16), "boundary", smooth),
        (lambda: (cube(count, "xy") for count in (6, 12)), PLATES, wavy),
    ],
    ids=["box", "free sides", "ball", "flat", "periodic"],
)
def test_the_rates_are_two_and_one(meshes, where, exact):
    assert_best_rates(study(meshes(), [FRANK], where, exact), tolerance=0.15)


class WithDensity(lcfem.Term):
    def evaluate(self, n):
        gradient = 2 * self.mesh.node_volumes[:, None] * n * [0, 0, 1]
        return np.vdot(gradient, n) / 2, gradient

    def energy_density(self, at):
        return at.n[:, 2] ** 2


class OnlyEvaluate(lcfem.Term):
    evaluate = WithDensity.evaluate


TERMS = {
    "chiral": lcfem.Frank(1, lambda x: 1 + x[:, 0], 2, k4=-0.5, q0=0.7),
    "magnetic": lcfem.Magnetic(lambda x: 1 + x, chi=0.2),
    "weak": lcfem.WeakAnchoring("top", 3, (1, 0, 0.5)),
    "conic": lcfem.ConicAnchoring("top", 0.3, 0.5),
    "bulk": lcfem.BulkEnergy(lambda x, n, grad: x[:, 0] * n[:, 1] ** 4 + grad[:, 0, 1] ** 2),
    "surface": lcfem.SurfaceEnergy("top", lambda x, n, normal: x[:, 0] * n[:, 2] ** 4),
    "class": WithDensity(),
}


@pytest.mark.parametrize("name", TERMS)
def test_every_local_term(name):
    assert_best_rates(study(squares(12, 24), [FRANK, TERMS[name]], "bottom"))


def test_the_signs_of_an_unoriented_field_do_not_matter():
    terms = [FRANK, TERMS["magnetic"], TERMS["weak"]]
    table = study(squares(12, 24), terms, "bottom", lambda x: flipped(smooth(x)), oriented=False)
    assert_best_rates(table)


def test_si_units_give_the_same_errors():
    d = 1e-6
    plain = study(squares(4, 8), [FRANK], "bottom")
    frank = lcfem.Frank(1e-11, 0.6e-11, 1.4e-11)
    small = study(squares(4, 8, side=d), [frank], "bottom", lambda x: smooth(x / d))
    assert small["L2"] / d == pytest.approx(plain["L2"], rel=1e-3)


def test_the_energy_tends_to_that_of_the_field_and_is_estimated():
    """The angle x² is not harmonic, and has ½∫|∇n|² = 2/3."""

    def field(x):
        return planar(0, x[:, 0] ** 2)

    table = study(squares(4, 8, 16), [lcfem.Frank(1, 1, 1)], "boundary", field)
    value, error = table.limits["energy"]
    assert abs(value - 2 / 3) < error < 1e-2
    result = table.results[-1]
    assert 1 < result.error / abs(result.energy - 2 / 3) < 10


@pytest.mark.parametrize("oriented", [True, False])
def test_an_unstable_equilibrium_is_reported(oriented):
    terms = [FRANK, lcfem.WeakAnchoring("top", 3, (0, 0, 1))]
    held = [lcfem.Dirichlet("bottom", smooth)]
    problem = lcfem.Problem(*squares(12), terms, held, oriented=oriented)
    with pytest.warns(lcfem.LcfemWarning, match="an unstable one"):
        loaded = lcfem.manufactured(problem, smooth)
    assert loaded.residual(smooth) < problem.residual(smooth) / 30


def test_a_loaded_problem_is_like_any_other():
    plain = lcfem.Problem(cube(4), [FRANK], [lcfem.Dirichlet("boundary", smooth)])
    problem = pickle.loads(pickle.dumps(lcfem.manufactured(plain, smooth)))
    result = lcfem.minimize(problem, (1, 0, 0))
    assert lcfem.stability(problem, result, count=1).stable
    flow = lcfem.gradient_flow(problem, smooth, order=2, tol=1e-9)
    assert flow.director == pytest.approx(result.director, abs=1e-3)
    assert len(plain.terms) == 1 and "Frank + Load" in repr(problem)
    with pytest.raises(lcfem.InputError, match="another mesh"):
        lcfem.Problem(cube(2), problem.terms)


@pytest.mark.parametrize(
    ("options", "exact", "message"),
    [
        ({"terms": [FRANK, lcfem.Electric(6, 3, {"bottom": 0, "top": 1}, 1)]}, smooth, "Electric"),
        ({"terms": [FRANK, OnlyEvaluate()]}, smooth, "none for OnlyEvaluate"),
        ({"core": 1}, smooth, "core"),
        ({"dirichlet": [lcfem.Dirichlet("top", (1, 0, 0))]}, smooth, "breaks the Dirichlet data"),
        ({"mesh": cube(2, "xy")}, smooth, "breaks the periodicity"),
        ({}, np.ones((27, 3)), "function of"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, exact, message):
    problem = lcfem.Problem(**{"mesh": cube(2), "terms": [FRANK], **options})
    with pytest.raises(lcfem.InputError, match=message):
        lcfem.manufactured(problem, exact)
