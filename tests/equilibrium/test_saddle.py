"""`saddle`, against the elliptic integrals of the Fréedericksz cell; its checks and resuming."""

import numpy as np
import pytest
from common import PLATES, column, planar, splay_cell
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import lcfem

FIELD = 10.5


def cell(layers=48):
    return splay_cell(FIELD, layers, (1, 1, 1))


def exact_energy(half_waves):
    """With m = sin²(largest tilt), each quarter wave has the length K(m) / H."""
    if half_waves * np.pi > FIELD:
        return 0.0
    m = brentq(lambda m: 2 * half_waves * ellipk(m) - FIELD, 0, 1 - 1e-12)
    return FIELD**2 * (m / 2 - 1 + ellipe(m) / ellipk(m))


@pytest.mark.parametrize("index", range(4))
@pytest.mark.parametrize("start", ["the highest", "a minimum", "a rough guess"])
def test_each_index_from_any_start(start, index):
    problem = cell()
    initial = (1, 0, 0) if start == "the highest" else (1, 0.2, 0.3)
    if start == "a minimum":
        initial = lcfem.minimize(problem, initial)
    result = lcfem.saddle(problem, initial, index=index)
    assert result.converged and result.stable is (index == 0)
    if (start, index) != ("a minimum", 3):  # that climb ends on a twisted saddle
        assert result.energy == pytest.approx(exact_energy(index + 1), abs=0.07)
    assert lcfem.stability(problem, result).index == index
    assert problem.residual(result) <= 1e-6


@pytest.mark.parametrize(("half_waves", "amplitude"), [(1, 1.2), (2, 1), (3, 0.5), (3, 0.1)])
def test_without_an_index_it_finds_the_nearest(half_waves, amplitude):
    problem = cell()
    guess = planar(amplitude * np.sin(half_waves * np.pi * problem.mesh.points[:, 2]))
    expected = exact_energy(half_waves) if amplitude > 0.1 else 0
    assert lcfem.saddle(problem, guess).energy == pytest.approx(expected, abs=0.07)


def test_where_newtons_method_stalls_a_climb_takes_over():
    """Past its fold, the branch of small tilt leaves a residual that is least but not zero."""
    helix = lcfem.fields.twist(3 * np.pi / 2)

    def pretilted(x):
        return helix(x) * np.cos(0.05) + (0, 0, np.sin(0.05))

    terms = [lcfem.Frank(1, 0.5, 2, q0=3 * np.pi / 2), lcfem.Magnetic((0, 0, 7.2), 1)]
    problem = lcfem.Problem(column(32), terms, [lcfem.Dirichlet(PLATES, pretilted)])
    result = lcfem.saddle(problem, pretilted)
    assert result.converged and problem.residual(result) <= 1e-6


def test_si_units_take_the_same_steps():
    d, k = 5e-6, 1e-11
    terms = [lcfem.Frank(k, k, k), lcfem.Magnetic((0, 0, FIELD / d), k)]
    problem = lcfem.Problem(column(48, d), terms, [lcfem.Dirichlet(PLATES, (1, 0, 0))])
    in_si, plain = (lcfem.saddle(each, (1, 0, 0.3), index=2) for each in (problem, cell()))
    assert in_si.history.energy / (k * d) == pytest.approx(plain.history.energy, rel=1e-6)


def homeotropic(field):
    """The tilt may go any way, so modes become unstable in pairs."""
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, field), -1)]
    return lcfem.Problem(column(24), terms, [lcfem.Dirichlet(PLATES, (0, 0, 1))])


def test_a_neutral_mode_does_not_count():
    """Each tilted state may turn about z, so its family has a neutral mode."""
    problem = homeotropic(9)
    spectrum = lcfem.stability(problem, lcfem.saddle(problem, (0, 0, 1), index=2), count=4)
    assert spectrum.index == 2 and spectrum.neutral.tolist() == [False, False, True, False]


def test_an_index_that_is_not_found_is_reported():
    problem = homeotropic(5)
    with pytest.raises(lcfem.SolverError, match=r"index 1, but .* \[0, 2\]") as caught:
        lcfem.saddle(problem, lcfem.minimize(problem, (1, 0, 1)), index=1)
    assert not caught.value.result.converged
    with pytest.warns(lcfem.LcfemWarning, match="did not converge"):
        assert not lcfem.saddle(cell(), (1, 0, 0), index=4, max_steps=3).converged


@pytest.mark.parametrize("index", [-1, 1.5, True, "one", 7])
def test_a_bad_index(index):
    with pytest.raises(lcfem.InputError, match="index"):
        lcfem.saddle(cell(4), (1, 0, 0), index=index)


def test_the_callback_sees_each_step_once():
    seen = []
    result = lcfem.saddle(cell(), (1, 0, 0), index=1, callback=seen.append)
    assert [state.step for state in seen] == list(range(1, result.steps + 1))
    assert [state.last for state in seen] == [False] * (result.steps - 1) + [True]
    assert [state.energy for state in seen] == result.history.energy[1:].tolist()


def test_resuming_honours_tol_and_index():
    problem, keep = cell(), {"checkpoint": "saddle.npz", "resume": True}
    with pytest.warns(lcfem.LcfemWarning, match="did not converge"):
        lcfem.saddle(problem, (1, 0, 0.3), index=2, max_steps=2, **keep)
    rough = lcfem.saddle(problem, (1, 0, 0.3), index=2, tol=1e-2, **keep)
    tight = lcfem.saddle(problem, (1, 0, 0.3), index=2, tol=1e-9, **keep)
    assert 2 < rough.steps < tight.steps and problem.residual(tight) <= 1e-9
    assert lcfem.load("saddle.npz").energy == pytest.approx(exact_energy(3), abs=0.07)

    with pytest.warns(lcfem.LcfemWarning, match="different director"):
        lcfem.saddle(problem, (1, 0, -0.3), index=2, **keep)
    with pytest.warns(lcfem.LcfemWarning, match="index=2"):
        lower = lcfem.saddle(problem, (1, 0, 0.3), index=1, **keep)
    assert lower.energy == pytest.approx(exact_energy(2), abs=0.07)
