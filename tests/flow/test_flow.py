"""The paper's theorems, and how the flow behaves when things go wrong."""

import io
import sys

import numpy as np
import pytest
import scipy.sparse.linalg
from common import cube, hedgehog, planar, smooth, splay_cell

import lcfem
from lcfem.assembly import stiffness_matrix
from lcfem.linalg.multigrid import Multigrid

TAU, TOL = 1 / 4, 5e-4


@pytest.fixture(scope="module")
def states():
    collected = []
    result = lcfem.gradient_flow(*hedgehog(), tau=TAU, tol=TOL, callback=collected.append)
    assert [state.step for state in collected] == list(range(1, result.steps + 1))
    assert [state.last for state in collected] == [False] * (result.steps - 1) + [True]
    return collected


def assert_energy_inequality(state):
    d = (state.director - state.previous) / state.tau
    dissipation = state.tau / 2 * np.vdot(d, stiffness_matrix(state.problem.mesh) @ d)
    assert state.energy + dissipation <= state.problem.energy(state.previous) + 1e-12


def test_energy_inequality_at_each_step(states):
    for state in states:
        assert_energy_inequality(state)


def test_increments_are_tangent_and_lengths_only_grow(states):
    for state in states:
        assert (
            np.abs(((state.director - state.previous) * state.previous).sum(axis=1)).max() < 1e-15
        )
    lengths = np.array([np.linalg.norm(state.director, axis=1) for state in states])
    assert lengths.min() > 1 - 1e-15
    assert np.diff(lengths, axis=0).min() > -1e-15
    assert lengths[-1].max() > 1.001


def test_residual_estimate(states):
    """The largest E′(n)v over tangent v with ‖∇v‖ = 1 is at most (1 + τc₀ + τc₁) √(2ε)."""
    last = states[-1]
    free = ~last.problem.fixed
    tangents = np.linalg.svd(last.director[free, None])[2][:, 1:]
    basis = scipy.linalg.block_diag(*tangents)
    metric = np.kron(stiffness_matrix(last.problem.mesh).toarray()[np.ix_(free, free)], np.eye(3))
    load = basis @ last.gradient[free].ravel()
    residual = np.sqrt(load @ np.linalg.solve(basis @ metric @ basis.T, load))
    bound = (1 + TAU) * np.sqrt(2 * TOL)
    assert bound / 3 < residual <= bound


def test_err_1_is_first_order_in_tau():
    runs = [lcfem.gradient_flow(*hedgehog(), tau=tau, tol=TOL) for tau in (1 / 4, 1 / 8)]
    assert np.log2(runs[0].history.err_1[-1] / runs[1].history.err_1[-1]) == pytest.approx(
        1, abs=0.1
    )
    assert runs[1].steps == pytest.approx(2 * runs[0].steps, rel=0.05)


def test_scipy_minres_solves_the_saddle_system_of_each_step(monkeypatch):
    shapes, minres = [], scipy.sparse.linalg.minres

    def spy(matrix, *args, **options):
        shapes.append(matrix.shape)
        return minres(matrix, *args, **options)

    monkeypatch.setattr(scipy.sparse.linalg, "minres", spy)
    problem, start = hedgehog()
    result = lcfem.gradient_flow(problem, start, tau=TAU, tol=TOL)
    assert shapes == [(4 * (~problem.fixed).sum(),) * 2] * result.steps
    assert result.history.iterations[1:].mean() < 10


def test_runs_repeat_exactly(states):
    again = lcfem.gradient_flow(*hedgehog(), tau=TAU, tol=TOL)
    assert np.array_equal(again.director, states[-1].director)


def test_a_rise_in_energy_is_an_error_that_keeps_the_state():
    problem, start = hedgehog(k=(1, 1, 10))
    with pytest.raises(lcfem.SolverError, match="lower tau") as caught:
        lcfem.gradient_flow(problem, start, tau=0.4)
    last = caught.value.result
    assert not last.converged
    assert last.energy == pytest.approx(problem.energy(last.director))
    assert last.energy == last.history.energy.min()
    assert lcfem.gradient_flow(problem, last, tau=0.02, tol=1e-2).energy < last.energy


@pytest.mark.parametrize(
    ("problem", "start"),
    [
        (lambda: hedgehog(k=(1, 1, 10))[0], lcfem.fields.random(0)),
        (lambda: splay_cell(40), (1, 0, 0.3)),
    ],
    ids=["random start", "strong field"],
)
def test_the_chosen_step_shortens_and_keeps_the_inequality(problem, start):
    taus = set()

    def check(state):
        taus.add(state.tau)
        assert_energy_inequality(state)

    result = lcfem.gradient_flow(problem(), start, tol=0.1, callback=check)
    assert result.converged
    assert result.history.err_inf[-1] < 0.15
    assert len(taus) > 1


def test_a_large_length_error_warns():
    problem, _ = hedgehog()
    with pytest.warns(lcfem.LcfemWarning, match="far from unit length"):
        lcfem.gradient_flow(problem, lcfem.fields.random(0), tau=0.3, tol=1e-2)


@pytest.mark.parametrize("solver", [lcfem.gradient_flow, lcfem.minimize])
class TestBothSolvers:
    def test_max_steps(self, solver):
        problem, start = hedgehog()
        with pytest.warns(lcfem.LcfemWarning, match="max_steps") as caught:
            result = solver(problem, start, max_steps=3)
        assert (result.converged, result.steps, len(result.history.err_inf)) == (False, 3, 4)
        assert "NOT converged" in str(result)
        assert caught[0].filename == __file__

    def test_no_free_node(self, solver):
        problem = lcfem.Problem(
            cube(1), [lcfem.Frank(1, 2, 3)], [lcfem.Dirichlet("boundary", smooth)]
        )
        result = solver(problem, (0, 0, 1))
        assert (result.converged, result.steps) == (True, 0)
        assert result.director == pytest.approx(smooth(problem.mesh.points))
        assert lcfem.stability(problem, result).stable

    def test_an_equilibrium_stays(self, solver):
        result = solver(splay_cell(1), (1, 0, 0))
        assert result.converged
        assert result.steps <= 1
        assert np.abs(result.director - [1, 0, 0]).max() < 1e-12

    def test_progress(self, solver, capsys, monkeypatch):
        solver(splay_cell(6), (1, 0, 0.3))
        assert capsys.readouterr() == ("", "")
        solver(splay_cell(6), (1, 0, 0.3), progress=True)
        assert "residual" in capsys.readouterr().out

        terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
        monkeypatch.setattr(sys, "stdout", terminal)
        monkeypatch.setenv("TERM", "xterm")
        solver(splay_cell(6), (1, 0, 0.3), progress=False)
        assert not terminal.getvalue()
        solver(splay_cell(6), (1, 0, 0.3))
        assert solver.__name__ in terminal.getvalue()

    def test_a_wrong_gradient_is_reported(self, solver):
        class Uphill(lcfem.Term):
            def evaluate(self, n):
                return float(n[:, 2].sum()), np.tile([0, 0, -1.0], (len(n), 1))

        problem = lcfem.Problem(cube(2), [lcfem.Frank(1, 1, 1), Uphill()])
        with pytest.raises(lcfem.SolverError, match="finite differences"):
            solver(problem, (1, 0, 0))


def test_a_step_spends_little_beside_its_iterations(monkeypatch):
    cycles, cycle = [], Multigrid.__call__

    def counted(self, rhs, depth=0):
        cycles.append(depth)
        return cycle(self, rhs, depth)

    monkeypatch.setattr(Multigrid, "__call__", counted)
    result = lcfem.gradient_flow(*hedgehog(1 / 8), tau=1 / 8, tol=5e-4)
    assert cycles.count(0) < result.history.iterations.sum() + 0.7 * result.steps


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("tilt", "twist"), [(5e-4, 0), (1e-5, 0.01)])
def test_a_stop_beside_a_saddle_is_reported(order, tilt, twist):
    """The uniform state is a saddle above H = π. A twist keeps the flow going for a while."""

    def start(x):
        return planar(tilt * np.sin(np.pi * x[:, 2]), twist * np.sin(2 * np.pi * x[:, 2]))

    with pytest.warns(lcfem.LcfemWarning, match="beside a saddle"):
        result = lcfem.gradient_flow(splay_cell(3.3, 16, (1, 1, 1)), start, order=order)
    assert result.converged and result.stable is False and (result.steps > 1) == (twist > 0)
    assert lcfem.gradient_flow(splay_cell(3.1, 16, (1, 1, 1)), start, order=order).stable is None
