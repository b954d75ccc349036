"""A limit's error bar covers every error, or there is no limit and the reason is given."""

from functools import partial

import numpy as np
import pytest
from common import PLATES, ball, column, planar
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import lcfem
from lcfem.mesh import refine
from lcfem.mesh.facets import cut_off_volumes, has_unknown_curves

TOP = {"top": lambda problem, result: result.director[:, 2].max()}
HELIX = lcfem.fields.twist(0.3)


def freedericksz(H):
    """The cell, and its closed forms: the energy, and the sine of the largest tilt."""
    m = brentq(lambda m: 2 * ellipk(m) - H, 0, 1 - 1e-12)
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, H), chi=1)]
    cell = partial(lcfem.Problem, terms=terms, dirichlet=[lcfem.Dirichlet(PLATES, (1, 0, 0))])
    return cell, {"energy": H**2 * (m / 2 - 1 + ellipe(m) / ellipk(m)), "top": np.sqrt(m)}


def tilted(x):
    return planar(0.3 * np.sin(np.pi * x[:, 2]))


def helical(mesh):
    return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("boundary", HELIX)])


@pytest.mark.parametrize(
    ("H", "solver", "reason"),
    [
        (4, partial(lcfem.gradient_flow, tau=0.1, tol=1e-5), "drifts too far from unit length"),
        (3.2, partial(lcfem.minimize, tol=0.01), "stops short of an equilibrium; lower its tol"),
    ],
)
def test_an_error_of_the_solver_that_stays_forbids_a_limit(H, solver, reason):
    cell, _ = freedericksz(H)
    with pytest.warns(lcfem.LcfemWarning, match=f"energy has no limit.*{reason}"):
        table = lcfem.convergence(
            cell, map(column, (16, 32, 64)), tilted, solver=solver, warm_start=False
        )
    assert not table.limits


def test_a_small_error_of_the_solver_widens_the_bar():
    cell, truth = freedericksz(4)
    study = partial(lcfem.convergence, cell, [column(n) for n in (8, 16, 32)], tilted)
    plain_value, plain_error = study().limits["energy"]

    def too_long(problem, start):
        lengths = np.where(problem.fixed, 1, 1 + 3e-5)
        return lengths[:, None] * lcfem.minimize(problem, start).director

    value, error = study(solver=too_long).limits["energy"]
    assert abs(value - truth["energy"]) < error
    assert error >= abs(value - plain_value) + 0.999 * plain_error > 1.01 * plain_error


def test_fine_meshes_near_a_threshold_need_more_than_the_default_tolerance():
    cell, truth = freedericksz(3.1447)
    meshes = [column(layers) for layers in (584, 1168, 2336)]
    value, error = lcfem.convergence(cell, meshes, tilted, quantities=TOP).limits["top"]
    assert abs(value - truth["top"]) < error < 1e-5
    with pytest.warns(lcfem.LcfemWarning, match="top has no limit.*lower its tol"):
        lcfem.convergence(cell, meshes, tilted, quantities=TOP, solver=lcfem.minimize)


def test_a_saddle_has_a_limit_too():
    """With H = 8, the state of index 1 is two cells of half the thickness, tilted both ways."""
    cell, _ = freedericksz(8)
    _, half = freedericksz(4)

    def start(x):
        return planar(0.9 * np.sin(2 * np.pi * x[:, 2]) + 0.05 * np.sin(np.pi * x[:, 2]))

    solver = partial(lcfem.saddle, index=1, tol=1e-5)
    table = lcfem.convergence(cell, map(column, (24, 48, 96)), start, solver=solver)
    value, error = table.limits["energy"]
    assert abs(value - 4 * half["energy"]) < error < 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has no limit")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": partial(lcfem.minimize, tol=1e-3)},
        {"taus": lambda h: 2 * h},
        {"solver": partial(lcfem.gradient_flow, order=2, tau=0.1, tol=1e-8)},
    ],
    ids=["minimize", "loose", "flow", "second order"],
)
def test_every_claimed_limit_holds_the_truth(options):
    random = np.random.default_rng(0)
    claims = 0
    for _ in range(6):
        cell, truth = freedericksz(random.uniform(3.3, 5))
        layers = 2 * random.integers(3, 7) * 2 ** np.arange(random.integers(3, 5))
        table = lcfem.convergence(cell, map(column, layers), tilted, quantities=TOP, **options)
        for name, (value, error) in table.limits.items():
            assert abs(value - truth[name]) <= error
            claims += 1
    assert claims >= 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n, x: n + 0.1 * x[:, 2:], "Dirichlet data by 0.17"),
        (lambda n, x: -n, "Dirichlet data by 2"),
        (lambda n, x: n + 0.1 * x[:, :1] * np.sin(np.pi * x[:, 2:]), "periodicity"),
    ],
)
def test_a_broken_constraint_is_reported_and_saved(change, message):
    def solver(problem, start):
        return change(problem.admissible(HELIX), problem.mesh.points)

    with pytest.warns(lcfem.LcfemWarning, match=message):
        table = lcfem.convergence(helical, map(column, (4, 8)), HELIX, solver=solver)
    assert f"Row 1, 2: The solver's director breaks the {message}" in str(table)


@pytest.mark.parametrize("make", [lambda: ball(1 / 4), lambda: lcfem.mesh.disc(1 / 4)])
def test_the_cut_off_volume_is_what_the_mesh_lacks(make):
    mesh = make()
    true_volume = np.pi if mesh.flat else 4 * np.pi / 3
    lacking = true_volume - mesh.volumes.sum()
    assert cut_off_volumes(mesh).sum() == pytest.approx(lacking, rel=0.02)
    assert not has_unknown_curves(mesh)
    assert has_unknown_curves(lcfem.Mesh(mesh.points, mesh.cells, flat=mesh.flat))


@pytest.mark.parametrize("make", [lambda: ball(1 / 4), lambda: lcfem.mesh.disc(1 / 4)])
@pytest.mark.parametrize("kind", ["volume", "area"])
def test_the_estimate_covers_what_the_facets_cut_off(make, kind):
    """A uniform state has no other error."""
    mesh = make()
    if kind == "volume":
        term = lcfem.Magnetic((0, 0, 1), 2)
        true_size = np.pi if mesh.flat else 4 * np.pi / 3
    else:
        term = lcfem.SurfaceEnergy("boundary", lambda x, n, normal: -(n[:, 2] ** 2))
        true_size = 2 * np.pi if mesh.flat else 4 * np.pi
    result = lcfem.minimize(lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), term]), (0, 0, 1))
    assert 1.5 < result.error / abs(result.energy + true_size) < 8


def test_adapt_reaches_its_goal_on_a_curved_shape_or_says_why_not():
    disc = lcfem.mesh.disc(1 / 2)
    wave = lcfem.fields.twist(0.3, axis="x")

    def pose(mesh):
        return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("boundary", wave)])

    result = lcfem.adapt(pose, disc, wave, rtol=0.002)
    assert result.energy == pytest.approx(0.3**2 / 2 * np.pi, rel=0.002)
    with pytest.warns(lcfem.LcfemWarning, match="facets"):
        lcfem.adapt(pose, lcfem.Mesh(disc.points, disc.cells, flat=True), wave, rtol=0.002)


def test_a_box_has_no_curves_however_it_is_sheared():
    box = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 0.5)
    sheared = box.points @ [[1, 0, 0], [0.3, 1, 0], [2, 0.5, 1]]
    assert not has_unknown_curves(lcfem.Mesh(sheared, box.cells))


def test_the_limit_on_a_refined_polygon_says_whose_it_is():
    disc = lcfem.mesh.disc(1 / 2)
    wave = lcfem.fields.twist(1, axis="x")

    def pose(mesh):
        return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("boundary", wave)])

    def limit_from(mesh):
        meshes = [mesh, refine(mesh), refine(refine(mesh))]
        return lcfem.convergence(pose, meshes, wave).limits["energy"]

    value, error = limit_from(disc)
    assert abs(value - np.pi / 2) < error
    with pytest.warns(lcfem.LcfemWarning, match="those of the polyhedron"):
        value, error = limit_from(lcfem.Mesh(disc.points, disc.cells, flat=True))
    assert abs(value - disc.volumes.sum() / 2) < error < np.pi / 2 - value


def test_facets_that_do_not_shrink_forbid_a_limit():
    meshes = [ball(1 / 3)]
    for _ in range(2):
        mesh = meshes[-1]
        radii = np.linalg.norm(mesh.points[mesh.cells], axis=2).max(axis=1)
        meshes.append(refine(mesh, cells=radii < 0.75))
    with pytest.warns(lcfem.LcfemWarning, match="facets of a curved surface do not shrink"):
        assert not lcfem.convergence(helical, meshes, HELIX).limits
