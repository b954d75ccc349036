"""Matrices and quadrature against exact integrals, and the linear solvers."""

import numpy as np
import pytest
import scipy.sparse as sparse
from common import cube, jittered_cube

import lcfem
from lcfem import assembly
from lcfem.assembly.quadrature import POINTS
from lcfem.linalg import krylov
from lcfem.linalg.conjugate_gradients import conjugate_gradients
from lcfem.linalg.multigrid import Multigrid

JACOBIAN = np.array([[1.0, 2, -1], [0.5, -3, 2], [4, 1, 0.7]])


@pytest.mark.parametrize("cells", [3, 12])  # one block of cells, and two
def test_matrices_integrate_linear_fields_exactly(cells):
    mesh = jittered_cube(cells)
    x, y, z = mesh.points.T
    u, v = x + 2 * y, 3 * y - z
    assert u @ assembly.stiffness_matrix(mesh) @ v == pytest.approx(6)
    assert x @ assembly.mass_matrix(mesh) @ (x + y) == pytest.approx(1 / 3 + 1 / 4)
    n, w = (mesh.points @ JACOBIAN.T).ravel(), mesh.points.ravel()
    assert n @ assembly.divergence_matrix(mesh) @ w == pytest.approx(3 * np.trace(JACOBIAN))
    rotation = np.cross([1, 2, 3], mesh.points).ravel()
    assert np.abs(assembly.divergence_matrix(mesh) @ rotation).max() < 1e-12


def test_the_constraint_is_lumped_with_a_quarter_of_each_cell():
    mesh = lcfem.Mesh(np.vstack([np.zeros(3), np.eye(3)]), [[0, 1, 2, 3]])
    n, v = np.random.default_rng(0).standard_normal((2, 4, 3))
    B = assembly.constraint_matrix(mesh.node_volumes, n)
    assert B @ v.ravel() == pytest.approx((n * v).sum(axis=1) / 24)


def test_the_rule_is_exact_for_quadratics():
    assert pytest.approx((1 + np.eye(4)) / 20) == POINTS.T @ POINTS / 4


def test_twist_and_bend_of_a_linear_field_are_exact():
    mesh = jittered_cube(3)
    offset, J = np.array([0.3, -1, 2]), JACOBIAN
    curl = np.array([J[2, 1] - J[1, 2], J[0, 2] - J[2, 0], J[1, 0] - J[0, 1]])
    middle = offset + J @ np.full(3, 0.5)
    moments = np.outer(middle, middle) + J @ J.T / 12  # ∫ n⊗n over the unit cube
    twist = curl @ moments @ curl
    exact = np.trace(J) ** 2, twist, np.trace(moments) * curl @ curl - twist
    problem, n = lcfem.Problem(mesh, [lcfem.Frank(2, 0.5, 3)]), offset + mesh.points @ J.T
    assert problem.splay_twist_bend(n) == pytest.approx(exact, rel=1e-12)
    energy = (0.5 * (J**2).sum() + 1.5 * exact[0] + 2.5 * exact[2]) / 2
    assert problem.energy(n) == pytest.approx(energy, rel=1e-12)


def laplacian(mesh):
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("bottom", (1, 0, 0))])
    return problem.unknowns.restrict(assembly.stiffness_matrix(mesh))


def test_the_v_cycle_is_symmetric_positive_definite():
    matrix = laplacian(jittered_cube(8))
    cycle = Multigrid(matrix)
    dense = cycle(np.eye(matrix.shape[0]))
    assert cycle.levels
    assert np.abs(dense - dense.T).max() < 1e-10
    spectrum = np.linalg.eigvals(dense @ matrix.toarray()).real
    assert 0.1 < spectrum.min() < spectrum.max() < 1 + 1e-9


@pytest.mark.parametrize("width", [1, 50])
def test_multigrid_needs_few_cycles_on_fine_and_on_flat_cells(width):
    size = np.array([width, width, 1])
    matrix = laplacian(lcfem.mesh.box((0, 0, 0), size, size / 24))
    cycle, calls = Multigrid(matrix), []
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    rhs = matrix @ x
    tolerance = 1e-8 * np.sqrt(rhs @ cycle(rhs))
    found = conjugate_gradients(matrix.dot, rhs, lambda r: calls.append(1) or cycle(r), tolerance)
    assert np.abs(found - x).max() < 1e-5
    assert len(calls) < 35


@pytest.mark.parametrize("size", [1e-12, 1, 1e9])
def test_minres_meets_its_true_residual_at_any_scale(size):
    matrix = laplacian(cube(5)) - 0.3 * sparse.eye_array(180)
    rhs = size * np.random.default_rng(0).standard_normal(180)

    def residual(x):
        return np.linalg.norm(rhs - matrix @ x)

    x, _ = krylov.minres(matrix.dot, rhs, np.copy, residual, 1e-9 * np.linalg.norm(rhs))
    assert residual(x) <= 1e-9 * np.linalg.norm(rhs)
    with pytest.raises(lcfem.SolverError, match="MINRES stalled"):
        krylov.minres(matrix.dot, rhs, np.copy, residual, 0)


def test_a_result_will_do_for_the_constraint():
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("top", (0.6, 0.8, 0))])
    result = lcfem.minimize(problem, (0.6, 0.8, 0))
    constraint = lcfem.assembly.constraint_matrix(mesh.node_volumes, result)
    assert constraint @ result.director.ravel() == pytest.approx(mesh.node_volumes)
