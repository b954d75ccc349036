"""A potential that is solved no further than a step needs, from a good guess."""

import numpy as np
import pytest
from common import PLATES, planar, smooth

import lcfem
from lcfem.energy.electric import potential
from lcfem.linalg.recent import Recent

MESH = lcfem.mesh.box((0, 0, 0), (2, 1, 1), 1 / 8, "xy", below={"oxide": 0.25})


def pixel(volts=3):
    def finger(x):
        return (x[:, 2] == 0) & (abs(x[:, 0] - 1) < 0.251)

    drive = lcfem.Electric(19, 5, {"oxide": 0, finger: volts}, 1, dielectrics={"oxide": 7})
    held = [lcfem.Dirichlet(PLATES, planar(0.05, 1.4))]
    return lcfem.Problem(MESH, [lcfem.Frank(1, 0.6, 1.5), drive], held)


@pytest.fixture
def products(monkeypatch):
    """Grows by one with each iteration on a potential."""
    calls, solve = [], potential.conjugate_gradients
    monkeypatch.setattr(
        potential,
        "conjugate_gradients",
        lambda A, *more: solve(lambda x: calls.append(1) or A(x), *more),
    )
    return calls


@pytest.mark.parametrize("slack", [1, 1e-3, 1e-7])
def test_a_rough_energy_is_too_high_by_at_most_its_slack(slack):
    problem, n = pixel(), smooth(MESH.points)
    assert 0 <= problem.total().evaluate_inexactly(n, slack)[0] - problem.energy(n) <= slack


def test_the_answer_is_exact_though_the_steps_were_rough(products):
    problem = pixel()
    result = lcfem.minimize(problem, planar(0.05, 1.4))
    each_step = len(products) / result.steps
    products.clear()
    assert result.energy == pytest.approx(problem.energy(result.director), rel=1e-13)
    assert each_step < len(products) / 3
    assert lcfem.minimize(problem, result.director).steps == 0


def test_another_voltage_starts_from_the_last_potential(products):
    n, before, after = smooth(MESH.points), pixel(3).total(), pixel(-6).total()
    exact = pixel(-6).energy(n)
    before.evaluate(n)
    after.continue_from(before)
    products.clear()
    assert after.evaluate_inexactly(n, 1e-8)[0] == pytest.approx(exact, abs=2e-8) and not products


def test_the_guess_is_exact_for_a_linear_answer():
    rng, recent = np.random.default_rng(0), Recent()
    matrix, inputs = rng.standard_normal((7, 900)), rng.standard_normal((4, 900))
    for x in inputs:
        recent = recent.plus(x, matrix @ x)
    x = np.array([0.5, -2, 1, 1.5]) @ inputs
    assert recent.guess(x, matrix @ inputs[-1]) == pytest.approx(matrix @ x)
