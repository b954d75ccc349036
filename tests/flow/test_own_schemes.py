"""`Problem.tangent_solve` and `Problem.residual`, from which users build their own schemes."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from common import PLATES, column, cube, flipped, jittered_cube, smooth, splay_cell

import lcfem
from lcfem.assembly import stiffness_matrix
from lcfem.flow import saddle


def held(mesh, where="boundary", k=(1, 0.6, 1.4), **options):
    return lcfem.Problem(mesh, [lcfem.Frank(*k)], [lcfem.Dirichlet(where, smooth)], **options)


@pytest.mark.parametrize("tau", [0, 0.7])
def test_the_solve_agrees_with_a_dense_one_in_a_tangent_basis(tau):
    """With one constant k, E₁″ is k (∇u, ∇v)."""
    problem = held(jittered_cube(3), "bottom", k=(2, 2, 2))
    free = ~problem.fixed
    n = 1.3 * smooth(problem.mesh.points)
    load = np.random.default_rng(0).standard_normal(n.shape)
    d = problem.tangent_solve(n, load, tau=tau)

    basis = scipy.linalg.block_diag(*np.linalg.svd(n[free, None])[2][:, 1:])
    stiffness = stiffness_matrix(problem.mesh).toarray()[np.ix_(free, free)]
    matrix = (1 + 2 * tau) * basis @ np.kron(stiffness, np.eye(3)) @ basis.T
    expected = basis.T @ np.linalg.solve(matrix, basis @ load[free].ravel())
    assert np.abs(d[free].ravel() - expected).max() < 1e-5 * np.abs(expected).max()
    assert not d[problem.fixed].any()


@pytest.mark.parametrize("where", [PLATES, []])
def test_it_takes_the_steps_of_the_flow_on_a_periodic_mesh(where):
    conditions = [lcfem.Dirichlet(part, (1, 0, 0)) for part in where]
    terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Magnetic((0, 0, 2), 1)]
    problem = lcfem.Problem(cube(3, periodic="xy"), terms, conditions)
    with pytest.warns(lcfem.LcfemWarning, match="max_steps"):
        flow = lcfem.gradient_flow(problem, (1, 0.2, 0.3), tau=0.01, max_steps=3)
    n = problem.admissible((1, 0.2, 0.3))
    for _ in range(3):
        n = n + 0.01 * problem.tangent_solve(n, -problem.gradient(n), tau=0.01)
    assert n == pytest.approx(flow.director, abs=1e-7)


def test_a_projection_scheme_finds_the_minimum_with_one_setup(monkeypatch):
    setups = []
    monkeypatch.setattr(
        saddle,
        "step_matrix",
        lambda *given, real=saddle.step_matrix: setups.append(1) or real(*given),
    )
    problem = splay_cell(7, layers=8)
    n = problem.admissible((1, 0, 0.5))
    while problem.residual(n) > 1e-5:
        d = problem.tangent_solve(n, -problem.gradient(n), tau=0.1)
        n = problem.admissible(n + 0.1 * d)
    assert n == pytest.approx(lcfem.minimize(problem, (1, 0, 0.5)).director, abs=1e-4)
    assert len(setups) == 1


def test_earlier_solves_leave_no_trace():
    problem = held(cube(3))
    load = problem.mesh.points
    first = problem.tangent_solve(smooth, load)
    for tau in range(12):
        problem.tangent_solve((0, 0, 1), load, tau=tau)
    assert len(problem._saddle_systems) == 8
    for same in problem, pickle.loads(pickle.dumps(problem)):
        assert np.array_equal(same.tangent_solve(smooth, load), first)


@pytest.mark.parametrize("options", [{}, {"oriented": False}, {"core": 0.5}])
def test_the_residual_is_that_of_minimize(options):
    problem = held(cube(4), **options)
    result = lcfem.minimize(problem, smooth, tol=1e-3)
    assert problem.residual(result) == pytest.approx(result.history.residual[-1], rel=1e-6)
    if not problem.oriented:
        assert problem.residual(flipped(result.director)) == pytest.approx(problem.residual(result))


def test_the_residual_of_a_small_tilt():
    """For θ = a sin πz it is √(∫θ′² ℓ²) = aπ/√2, whatever the units and the length of n."""
    d = 1e-6
    plates = lcfem.Dirichlet(PLATES, (1, 0, 0))
    problem = lcfem.Problem(column(32, d), [lcfem.Frank(1e-11, 1e-11, 1e-11)], [plates])
    n = np.tile([2.0, 0, 0], (len(problem.mesh.points), 1))
    n[:, 2] = 2e-3 * np.sin(np.pi * problem.mesh.points[:, 2] / d)
    assert problem.residual(n) == pytest.approx(1e-3 * np.pi / np.sqrt(2), rel=1e-3)


def test_with_no_free_node_nothing_moves():
    problem = held(cube(1))
    assert problem.residual(smooth) == 0
    assert not problem.tangent_solve(smooth, problem.mesh.points).any()


@pytest.mark.parametrize(
    ("options", "load", "tau", "message"),
    [
        ({"oriented": False}, np.ones((27, 3)), 0, "oriented=False"),
        ({"core": 1}, np.ones((27, 3)), 0, "core"),
        ({}, np.ones(81), 0, r"shape \(27, 3\)"),
        ({}, np.full((27, 3), np.nan), 0, "load is NaN"),
        ({}, np.ones((27, 3)), -1, "tau"),
    ],
)
def test_mistakes_are_named(options, load, tau, message):
    with pytest.raises(lcfem.InputError, match=message):
        held(cube(2), **options).tangent_solve(smooth, load, tau=tau)
