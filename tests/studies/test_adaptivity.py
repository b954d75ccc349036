"""Local refinement, the estimate of the error, `adapt`, and forces."""

import pickle
import runpy
import sys

import numpy as np
import pytest
from common import (
    PLATES,
    ROOT,
    ball,
    column,
    cube,
    device,
    half_lines,
    jittered_cube,
    planar,
    smooth,
)

import lcfem
from lcfem.mesh import refine
from lcfem.mesh.geometry import areas
from lcfem.mesh.topology import EDGES

RADIAL = lcfem.fields.radial()


def shapes(mesh):
    """Volume over longest edge cubed, which is 1 for a regular cell."""
    edges = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, EDGES]], axis=2)[:, :, 0], axis=2)
    return 6 * np.sqrt(2) * mesh.volumes / edges.max(axis=1) ** 3


def nearest(mesh, point, count):
    return np.argsort(np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - point, axis=1))[:count]


@pytest.mark.parametrize("make", [lambda: cube(2), lambda: jittered_cube(3), lambda: ball(1 / 4)])
def test_shapes_stay_bounded_over_twenty_rounds(make):
    mesh = first = make()
    n = smooth(mesh.points)
    for _ in range(20):
        mesh, n = refine(mesh, n, cells=nearest(mesh, (0.3, 0.4, 0.2), 30))
    assert shapes(mesh).min() > shapes(first).min() / 5
    assert mesh.volumes.min() < 1e-4 * first.volumes.min()
    # A hanging node would leave inner faces unmatched, and so on the surface.
    assert areas(mesh.points, mesh.surface).sum() == pytest.approx(
        areas(first.points, first.surface).sum(), rel=1e-3
    )
    assert np.array_equal(mesh.points[: len(first.points)], first.points)
    assert np.abs(n - lcfem.analysis.transfer(first, smooth, mesh)).max() < 0.02


@pytest.mark.parametrize("h", [1 / 2, (1, 1, 1 / 8)])
def test_parts_regions_and_periodic_faces_are_kept(h):
    mesh, rng = (
        lcfem.mesh.box((0, 0, 0), (1, 1, 1), h, "xy", below={"glass": 0.5}),
        np.random.default_rng(0),
    )
    for _ in range(6):
        chosen = rng.random(len(mesh.cells)) < 0.1
        before, mesh = mesh, refine(mesh, cells=chosen)
        assert len(mesh.cells) >= len(before.cells) + chosen.sum()
    assert areas(mesh.points, mesh.surface).sum() == pytest.approx(2)
    assert areas(mesh.whole.points, mesh.whole.boundaries["glass"]).sum() == pytest.approx(1)
    assert mesh.whole.volumes[mesh.whole.regions["glass"]].sum() == pytest.approx(0.5)
    assert len(refine(mesh, cells=[]).cells) == len(mesh.cells)


def test_new_nodes_lie_on_the_curved_surface():
    mesh = ball(1 / 4)
    for _ in range(4):
        mesh = refine(mesh, cells=nearest(mesh, (0, 0, 1), 40))
    assert len(mesh.surface) > len(ball(1 / 4).surface) + 20
    assert np.linalg.norm(mesh.points[mesh.boundaries["sphere"]], axis=2) == pytest.approx(1)


def held(mesh, frank, where, field, **options):
    return lcfem.minimize(
        lcfem.Problem(mesh, [frank], [lcfem.Dirichlet(where, field)], **options), field
    )


def hedgehog(mesh, k2=1):
    return lcfem.Problem(mesh, [lcfem.Frank(1, k2, 1)], [lcfem.Dirichlet("sphere", RADIAL)])


def smooth_solution(cells):
    sys.path.insert(0, str(ROOT / "benchmarks"))
    exact = runpy.run_path(str(ROOT / "benchmarks" / "smooth_solution.py"))["exact"]
    sys.path.pop(0)
    return held(cube(cells), lcfem.Frank(1, 0.6, 1.4), "boundary", exact), 0.9


def grandjean(turns, **options):
    frank = lcfem.Frank(6.2, 3.9, 8.2, q0=4.5 * np.pi)
    return held(
        column(32), frank, PLATES, lcfem.fields.twist(turns * np.pi), **options
    ), 3.9 * np.pi**2 / 8


def oblique(cells):
    helix = lcfem.fields.twist(np.pi / 2, axis=(1, 2, 3))
    return held(cube(cells), lcfem.Frank(1, 0.1, 30), "boundary", helix), 0.05 * np.pi**2 / 4


def extrapolated(pose):
    coarse, fine, finer = (lcfem.minimize(pose(layers), planar(0.3)) for layers in (32, 128, 256))
    return coarse, (4 * finer.energy - fine.energy) / 3


def dimensionless(*terms, **options):
    def pose(layers):
        mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / layers), "xy", above={"lid": 0.2})
        frank = lcfem.Frank(1, 0.6, 1.4)
        return lcfem.Problem(
            mesh, [frank, *terms], [lcfem.Dirichlet("bottom", planar(0.1))], **options
        )

    return extrapolated(pose)


FLEXO = lcfem.Electric(9, 4, {"bottom": 0, "lid": 3}, eps0=1, dielectrics={"lid": 3}, e1=1, e3=0.5)
KNOWN = {
    "hedgehog": lambda: (lcfem.minimize(hedgehog(ball(1 / 8)), RADIAL), 4 * np.pi),
    "smooth": lambda: smooth_solution(8),
    "smooth, finer": lambda: smooth_solution(16),
    "4 half turns": lambda: grandjean(4),
    "5 half turns": lambda: grandjean(5),
    "unoriented helix": lambda: grandjean(4, oriented=False),
    "oblique helix": lambda: oblique(8),
    "5CB at 1 V": lambda: extrapolated(lambda n: device(column(n, 1e-6), 1, planar(np.radians(5)))),
    "5CB at 3 V": lambda: extrapolated(lambda n: device(column(n, 1e-6), 3, planar(np.radians(5)))),
    "magnetic": lambda: dimensionless(
        lcfem.Magnetic((0, 0, 4), 1), lcfem.PlanarAnchoring("top", 5)
    ),
    "flexoelectric": lambda: dimensionless(FLEXO),
    "with a core": lambda: dimensionless(
        FLEXO, lcfem.Magnetic((0, 0, 3), 1), oriented=False, core=0.05
    ),
}


@pytest.mark.parametrize("case", KNOWN)
def test_the_estimate_is_one_to_ten_times_the_error(case):
    result, exact = KNOWN[case]()
    assert 1 <= result.error / abs(result.energy - exact) <= 10


def test_the_estimate_is_shown_saved_and_plotted():
    result = lcfem.minimize(hedgehog(ball(1 / 4)), RADIAL)
    assert result.distortion == pytest.approx(result.energy)
    assert f"about {result.error:.2g} (an estimate), beside a distortion energy" in str(result)
    result.save("run.npz")
    assert lcfem.load("run.npz").error == pickle.loads(pickle.dumps(result)).error == result.error
    worst = result.mesh.points[result.mesh.cells[result.cell_error.argmax()]]
    assert np.linalg.norm(worst.mean(axis=0)) < 0.4
    assert lcfem.plot.slice(result, colour="error").collections[0].get_array().max() <= result.error


@pytest.fixture(scope="module")
def adapted():
    return lcfem.adapt(
        hedgehog, ball(1 / 6), lcfem.fields.radial((0.2, 0, 0.1)), rtol=0.004, max_nodes=50_000
    )


@pytest.mark.xdist_group("adapted")
def test_the_hedgehog_within_a_quarter_of_a_per_cent(adapted):
    assert adapted.energy == pytest.approx(4 * np.pi, rel=0.0025)
    assert abs(adapted.energy - 4 * np.pi) < adapted.error < 0.004 * adapted.distortion
    (defect,) = lcfem.find_defects(adapted.mesh, adapted.director)
    assert np.linalg.norm(defect.position) < 0.03
    nodes, errors = adapted.levels["nodes"], adapted.levels["error"]
    assert nodes[-1] == len(adapted.mesh.points) <= 50_000
    assert np.polyfit(np.log(nodes), np.log(errors), 1)[0] < -0.6


@pytest.mark.xdist_group("adapted")
@pytest.mark.filterwarnings("ignore:This director is not an equilibrium")
def test_the_hedgehog_loses_its_stability_near_heleins_value(adapted):
    below, at = (
        lcfem.stability(hedgehog(adapted.mesh, k2), adapted, count=1, tol=1e-2)
        for k2 in (7 / 8 - 0.08, 7 / 8)
    )
    assert not below.stable and at.stable


def test_adapt_with_layers_and_electrodes():
    def pixel(mesh):
        voltages = {"oxide": 0, lambda x: (x[:, 2] == 0) & (abs(x[:, 0] - 1) < 0.5001): 2}
        terms = [
            lcfem.Frank(1, 0.6, 1.4),
            lcfem.Electric(9, 4, voltages, 1, dielectrics={"oxide": 5}),
        ]
        return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, planar(0, 1.2))])

    mesh = lcfem.mesh.box((0, 0, 0), (2, 0.25, 1), 0.25, "xy", below={"oxide": 0.25})
    with pytest.warns(lcfem.LcfemWarning, match="max_nodes"):
        result = lcfem.adapt(pixel, mesh, planar(0, 1.2), max_nodes=2000)
    energies, errors = result.levels["energy"], result.levels["error"]
    assert len(result.mesh.whole.points) <= 2000 and errors[-1] < errors[0] / 3
    limit = -14.402  # extrapolated in h from uniform meshes of up to 64 cells across the gap
    assert (np.diff(energies) > 0).all() and errors[-1] > limit - energies[-1] > 0


def test_adapt_resolves_a_line_and_survives_ctrl_c(capsys):
    pattern = half_lines((0.03, 0.5))

    def plate(mesh):
        if len(mesh.points) > 1500:
            raise KeyboardInterrupt
        sides = [lcfem.Dirichlet("boundary", pattern)]
        return lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], sides, oriented=False, core=0.1)

    mesh = lcfem.mesh.box((-1, -1, 0), (1, 1, 0.25), 0.25, periodic="z")
    with pytest.raises(lcfem.Interrupted) as caught:
        lcfem.adapt(plate, mesh, pattern, rtol=1e-4, progress=True)
    result = caught.value.result
    assert len(lcfem.find_lines(result.mesh, result.director)) == 1
    assert result.point_data["order"].min() < 0.45 and len(result.levels["nodes"]) > 2
    assert "adapt:" in capsys.readouterr().out


def estimated_and_true(terms, field=smooth, cells=8):
    """For the interpolant of a smooth field. The true energy is extrapolated from finer meshes."""

    def result(cells):
        held = [lcfem.Dirichlet(np.ones((cells + 1) ** 3, dtype=bool), field)]
        return lcfem.minimize(lcfem.Problem(cube(cells), terms, held), field)

    coarse, fine, finer = map(result, (cells, 12, 24))
    return np.array([coarse.error, abs(coarse.energy - (4 * finer.energy - fine.energy) / 3)])


@pytest.mark.parametrize(
    "terms",
    [
        lambda share: [lcfem.Frank(1, 1, 1, k4=share)],
        lambda share: [
            lcfem.Frank(1, 1, 1),
            lcfem.Electric(9, 9, {"bottom": 0, "top": 10}, 1, e1=0.02 * share, e3=-0.01 * share),
        ],
    ],
    ids=["saddle-splay", "flexoelectric"],
)
def test_the_estimate_follows_the_signed_error_of_each_part(terms):
    """It holds twice the error, and a part that these constants do not change."""

    def field(x):
        return planar(2 * x[:, 0], x[:, 1])

    estimated, true = estimated_and_true(terms(0.5), field) - estimated_and_true(terms(-0.5), field)
    assert estimated == pytest.approx(2 * true, rel=0.5)


def test_the_estimate_covers_the_error_of_anchoring():
    terms = [
        lcfem.Frank(1e-3, 1e-3, 1e-3),
        lcfem.WeakAnchoring("top", 1, lcfem.fields.twist(2, axis="x")),
    ]
    estimated, true = estimated_and_true(terms)
    assert 1 <= estimated / true <= 10


def test_the_error_at_a_rim_is_a_fixed_multiple_of_its_roughness():
    """Strips as wide as their gaps have C = ε K(k)/K(k′) = 1, with k² = ½."""
    mesh = lcfem.mesh.box((0, 0, 0), (2, 1, 3), (1 / 32, 1, 1 / 32), periodic="xy")
    strips = {(lambda x, c=c: (abs(x[:, 0] - c) < 0.251) & (x[:, 2] == 0)): c for c in (0.5, 1.5)}
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), lcfem.Electric(1, 1, strips, 1)])
    result = lcfem.minimize(problem, (0, 0, 1))
    rough, true = problem.total().terms[1].extra_error(result.director)[1], -0.5 - result.energy
    floor = (mesh.points[mesh.cells, 2] == 0) & (mesh.points[mesh.cells, 0] % 0.5 == 0.25)
    assert rough[floor.any(axis=1)].sum() == pytest.approx(true, rel=0.05)
    assert 2 < result.error / true < 2.6
