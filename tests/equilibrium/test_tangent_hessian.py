"""Solves with the tangent Hessian, against closed forms and differences of the gradient."""

import numpy as np
import pytest
from common import PLATES, column, cube, flipped, smooth, splay_cell

import lcfem
from lcfem.equilibrium.spheres import Landscape
from lcfem.equilibrium.tangent_hessian import TangentHessian


class Quartic(lcfem.Term):
    """It has no Hessian of its own."""

    def evaluate(self, n):
        weights = 20 * self.mesh.node_volumes
        return weights @ n[:, 0] ** 4, np.outer(4 * weights * n[:, 0] ** 3, (1, 0, 0))


def hessian_at(problem, field):
    return TangentHessian(Landscape(problem).point(problem.admissible(field)))


@pytest.mark.parametrize("thickness", [1, 5e-6])
def test_an_indefinite_solve_in_any_units(thickness):
    """Under the load sin(jπz), the tilt is sin(jπz) / ((jπ)² − H²)."""
    stiffness = thickness**2
    terms = [lcfem.Frank(stiffness, stiffness, stiffness), lcfem.Magnetic((0, 0, 7.5), 1)]
    problem = lcfem.Problem(column(256, thickness), terms, [lcfem.Dirichlet(PLATES, (1, 0, 0))])
    hessian = hessian_at(problem, (1, 0, 0))
    z = problem.unknowns.pick(problem.mesh.points)[:, 2] / thickness
    for j in (1, 2, 3):
        wave = np.outer(np.sin(j * np.pi * z), (0, 0, 1))
        tilt = hessian.solve(problem.scales.weights[:, None] * wave)
        assert tilt * ((j * np.pi) ** 2 - 7.5**2) == pytest.approx(wave, abs=1e-3)
    assert not hessian.solve(0 * wave).any()


MESHES = {
    "cube": lambda: cube(3),
    "periodic": lambda: cube(3, "x"),
    "flat": lambda: lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 5),
}
TERMS = {
    "field": lambda: lcfem.Magnetic((0, 5, 7), 1),
    "electric": lambda: lcfem.Electric(9, 3, {"bottom": 0, "top": 4}, 1),
    "own": Quartic,
}
SPACES = [{}, {"oriented": False}, {"core": 0.2}, {"oriented": False, "core": 0.2}]


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize(("mesh", "term"), list(zip(MESHES, TERMS)))
def test_the_solution_changes_the_gradient_by_the_load(mesh, term, space):
    terms = [lcfem.Frank(1, 0.6, 1.4), TERMS[term]()]
    problem = lcfem.Problem(MESHES[mesh](), terms, [lcfem.Dirichlet("bottom", (1, 0, 0))], **space)
    n = smooth(problem.mesh.points)
    hessian = hessian_at(problem, n if problem.oriented else flipped(n))
    point = hessian.point
    load = point.projection(np.random.default_rng(0).standard_normal(point.values.shape))
    v = hessian.solve(load)
    step = 1e-4 / np.abs(v).max()
    change = (
        point.retracted(step * v).tangent_gradient - point.retracted(-step * v).tangent_gradient
    )
    assert point.projection(change) / (2 * step) == pytest.approx(load, abs=1e-4)


def test_a_neutral_mode_is_reported_or_left_out():
    problem = lcfem.Problem(column(16), [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 2), -1)])
    hessian = hessian_at(problem, (1, 0, 0))
    weights = problem.scales.weights
    load = np.outer(weights, (0, 1, 1))
    with pytest.raises(lcfem.SolverError, match="neutral mode"):
        hessian.solve(load)
    turn = np.outer(np.ones(len(weights)), (0, 1, 0))
    for v in (hessian.solve(load, across=turn[None]), hessian.solve(load * (0, 0, 1))):
        assert v == pytest.approx(np.outer(np.ones(len(weights)), (0, 0, 1 / 4)), abs=1e-7)


def test_a_load_that_is_not_finite_is_no_solution():
    hessian = hessian_at(splay_cell(1, 4), (1, 0, 0))
    with pytest.raises(lcfem.SolverError):
        hessian.solve(np.full((3, 3), np.nan))


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_a_soft_mode_does_not_end_the_solve_early(tol):
    """Just above the second threshold, the solution is large, which fools SciPy's own test."""
    hessian = hessian_at(splay_cell(2 * np.pi, 64, (1, 1, 1)), (1, 0, 0))
    load = hessian.point.projection(np.random.default_rng(0).standard_normal((63, 3)))
    b = hessian.load_coordinates(load)
    r = b - hessian.product(hessian.coordinates(hessian.solve(load, tol)))
    assert r @ hessian.precondition(r) <= tol**2 * (b @ hessian.precondition(b))
