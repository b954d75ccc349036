"""Each faster way to a number gives what the general way does."""

import numpy as np
import pytest
from common import PLATES, column, jittered_cube, smooth

import lcfem
from lcfem import BulkEnergy, Electric, Frank, Magnetic, Problem
from lcfem.energy.electric import potential


def prisms_and_their_cells():
    """A flat mesh of uneven triangles, and the same cells as a mesh that is only periodic in z."""
    even = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 4)
    points = even.points.copy()
    points[:, :2] += 0.05 * np.sin(np.pi * points[:, :2]) * np.sin(7 * points[:, [1, 0]])
    flat = lcfem.Mesh(points, even.cells, even.boundaries, periodic="z", flat=True)
    return flat, lcfem.Mesh(points, even.cells, even.boundaries, periodic="z")


@pytest.mark.parametrize("oriented", [True, False])
@pytest.mark.parametrize("core", [None, 0.4])
@pytest.mark.parametrize(
    "term",
    [
        Frank(1, 0.6, 1.4, q0=1.5),
        Frank(1, 0.6, 1.4, k4=0.2),
        Electric(9, 4, {"bottom": 0, "top": 2}, 1),
        Electric(9, 4, {"bottom": 0, "top": 2}, 1, e1=0.3, e3=0.1),
    ],
)
def test_triangles_give_the_integrals_over_their_prisms(term, oriented, core):
    problems = [
        Problem(mesh, [term], oriented=oriented, core=core) for mesh in prisms_and_their_cells()
    ]
    unknowns = problems[0].unknowns
    n, v = map(unknowns.expand, np.random.default_rng(0).standard_normal((2, len(unknowns), 3)))
    n = smooth(problems[0].mesh.places) + 0.2 * n
    assert problems[0].energy(n) == pytest.approx(problems[1].energy(n), rel=1e-12)
    ours, theirs = (unknowns.reduce(problem.gradient(n)) for problem in problems)
    assert np.abs(ours - theirs).max() < 1e-10 * np.abs(theirs).max()
    ours, theirs = (unknowns.reduce(problem.hessian(n)(v)) for problem in problems)
    assert np.abs(ours - theirs).max() < 1e-6 * np.abs(theirs).max()


@pytest.mark.parametrize(
    "mesh", [jittered_cube(2), prisms_and_their_cells()[0]], ids=["3D", "flat"]
)
def test_the_kernel_for_cores_is_the_integral_of_the_density(mesh):
    problem = Problem(mesh, [Frank(1, 0.6, 1.4, q0=1.5)], oriented=False, core=0.4)
    n, v = np.random.default_rng(0).standard_normal((2, *mesh.points.shape))[:, mesh.owner]
    assert sum(problem.cell_data(n).values()) @ mesh.volumes == pytest.approx(problem.energy(n))
    slope = (problem.energy(n + 1e-6 * v) - problem.energy(n - 1e-6 * v)) / 2e-6
    assert np.vdot(problem.gradient(n), v) == pytest.approx(slope, rel=1e-6)


def test_a_direct_potential_is_the_iterated_one(monkeypatch):
    def gradient():
        mesh = column(16)
        drive = Electric(9, 4, {"bottom": 0, "top": 2}, 1, e1=0.3)
        problem = Problem(mesh, [drive])
        return problem.discrete_terms[0].formulas.solver.is_direct, problem.gradient(smooth)

    direct = gradient()
    monkeypatch.setattr(potential, "MOST_DIRECT", 0)
    iterated = gradient()
    assert (direct[0], iterated[0]) == (True, False)
    assert np.abs(direct[1] - iterated[1]).max() < 1e-8 * np.abs(direct[1]).max()


def test_a_typed_field_is_called_seven_times_and_steps_as_the_built_in_one():
    calls = []

    def density(x, n, grad):
        calls.append(None)
        return -450 * (n @ (0.6, 0, 0.8)) ** 2

    held = [lcfem.Dirichlet(PLATES, (1, 0.3, 0))]
    typed, built_in = (
        Problem(column(64), [Frank(1, 0.6, 1.4), term], held)
        for term in (BulkEnergy(density), Magnetic((18, 0, 24), 1))
    )
    calls.clear()
    n, v = smooth(typed.mesh.points), np.random.default_rng(0).random(typed.mesh.points.shape)
    assert typed.gradient(n) == pytest.approx(built_in.gradient(n), abs=1e-7)
    assert len(calls) == 7
    assert typed.hessian(n)(v) == pytest.approx(built_in.hessian(n)(v), abs=1e-5)
    blocks = [problem.total().terms[1].holding_blocks(n) for problem in (typed, built_in)]
    assert blocks[0] == pytest.approx(blocks[1], abs=1e-4)
    ours, theirs = (lcfem.minimize(problem, (1, 0.3, 0)) for problem in (typed, built_in))
    assert ours.steps <= theirs.steps + 3 and ours.energy == pytest.approx(theirs.energy)


def test_a_linear_field_has_blocks_though_it_has_no_hessian():
    problem = Problem(column(2), [BulkEnergy(lambda x, n, grad: -3 * n[:, 2])])
    blocks = problem.total().terms[0].holding_blocks(problem.nodal((0, 0, 1)))
    assert blocks.sum(axis=0) == pytest.approx(3 * np.eye(3), abs=1e-6)


def guarded(x, n, grad):
    try:
        return (grad**2).sum(axis=(1, 2))
    except Exception:
        return 0 * n[:, 0]


def only_where_n_points_down(x, n, grad):
    """No probe does."""
    if n[:, 2].max() > -0.9:
        return 0 * n[:, 0]
    return (grad**2).sum(axis=(1, 2)) + 0 * x[:, 0]


@pytest.mark.parametrize(
    "density",
    [
        guarded,
        only_where_n_points_down,
        lambda x, n, grad: np.einsum("zij,zij->z", grad, grad),
        lambda x, n, grad: np.square(np.asarray(grad)).sum(axis=(1, 2)),
        lambda x, n, grad: (grad**2).sum(axis=(1, 2)) if isinstance(grad, np.ndarray) else n[:, 0],
    ],
)
def test_a_density_that_reads_the_gradient_in_any_way_is_differentiated_by_it(density):
    mesh = jittered_cube(2)
    n = (0, 0, -1) + 0.03 * np.random.default_rng(0).standard_normal(mesh.points.shape)
    typed, built_in = (Problem(mesh, [term]) for term in (BulkEnergy(density), Frank(2, 2, 2)))
    assert typed.gradient(n) == pytest.approx(built_in.gradient(n), abs=1e-8)
    assert typed.hessian(n)(n) == pytest.approx(built_in.hessian(n)(n), abs=1e-4)
