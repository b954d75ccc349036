"""Error norms and convergence tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from common import PLATES, ball, column, cube, flipped, planar, splay_cell

import lcfem
from lcfem.studies.extrapolation import limit
from lcfem.studies.mesh_sizes import mesh_sizes


def harmonic(x):
    """An equilibrium with one constant, whose energy in the unit cube is 4/3."""
    return planar(0, x[:, 0] ** 2 - x[:, 1] ** 2)


def held(field, where="boundary", **options):
    return lambda mesh: lcfem.Problem(
        mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet(where, field)], **options
    )


@pytest.mark.parametrize("d", [1, 1e-6])
def test_the_norms_of_a_twist_whatever_the_signs(d):
    mesh, helix = column(16, d), lcfem.fields.twist(1 / d)
    uniform = flipped(np.tile([1.0, 0, 0], (len(mesh.points), 1)))
    norms = lcfem.analysis.error_norms(mesh, uniform, lambda x: flipped(helix(x)))
    assert np.square(norms) / [d**3, d] == pytest.approx([2 - 2 * np.sin(1), 1], rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"oriented": False}])
def test_rates_and_limits_on_meshes_that_do_not_halve(options):
    splay = {"splay": lambda problem, result: problem.splay_twist_bend(result.director)[0]}
    meshes = [cube(cells) for cells in (13, 4, 6, 9)]
    table = lcfem.convergence(
        held(harmonic, **options), meshes, (1, 0, 0), exact=harmonic, quantities=splay
    )
    assert table["h"] == pytest.approx([1 / 4, 1 / 6, 1 / 9, 1 / 13])
    last = table.rows[-1]
    assert [last[f"{name} rate"] for name in ("L2", "H1", "energy")] == pytest.approx(
        [2, 1, 2], abs=0.1
    )
    value, error = table.limits["energy"]
    assert abs(value - 4 / 3) < error < abs(last["energy"] - 4 / 3) and "splay" in table.limits
    assert [line.get_label()[:2] for line in table.plot().lines[:6:3]] == ["L2", "H1"]


@pytest.mark.parametrize("sizes", [(4, 6, 8), (4, 6, 9, 13)])
def test_the_limit_of_the_hedgehog(sizes):
    radial = lcfem.fields.radial()
    value, error = lcfem.convergence(held(radial), [ball(1 / n) for n in sizes], radial).limits[
        "energy"
    ]
    assert abs(value - 4 * np.pi) < error < 2


def test_layers_alone_may_be_refined_and_the_flow_may_solve():
    helix, flow = lcfem.fields.twist(1), partial(lcfem.gradient_flow, order=2)
    table = lcfem.convergence(held(helix, PLATES), map(column, (3, 5, 8)), helix, solver=flow)
    assert (
        table["h"] == pytest.approx([1 / 3, 1 / 5, 1 / 8])
        and table.results[0].solver == "gradient_flow"
    )
    assert table.limits["energy"][0] == pytest.approx(0.5, abs=1e-5)


def test_no_limit_is_claimed_without_grounds():
    def cell(mesh):  # only the finest mesh is past its threshold
        plain = splay_cell(7)
        return lcfem.Problem(
            mesh, plain.terms if len(mesh.cells) > 50 else plain.terms[:1], plain.dirichlet
        )

    escape = partial(lcfem.minimize, escape=True)
    with pytest.warns(lcfem.LcfemWarning, match="state changed at h = 0.0625"):
        table = lcfem.convergence(cell, map(column, (3, 5, 8, 16)), (1, 0, 0), solver=escape)
    assert not table.limits and np.isnan(table.limits["energy"]).all() and "no limit" in str(table)
    wavy = {"wavy": lambda problem, result: np.sin(len(problem.mesh.cells))}
    with pytest.warns(lcfem.LcfemWarning, match="wavy has no limit.*asymptotic"):
        table = lcfem.convergence(held(harmonic), map(cube, (3, 4, 6)), harmonic, quantities=wavy)
    assert list(table.limits) == ["energy"]


def test_values_that_turn_back_have_no_limit():
    """The second level overshoots, yet two of the three fits have a plausible rate."""
    h = np.array([1, 0.9, 0.45, 0.225])
    assert limit(h, h**2)[0] == pytest.approx(0, abs=1e-9)
    assert limit(h, np.array([0.8, 0.81, 0.2025, 0.050625])) is None


@pytest.mark.parametrize("nodal", [False, True])
def test_a_flow_starts_afresh_on_each_mesh_unless_told(nodal):
    cell = held((1, 0, 0), PLATES)
    meshes = [column(4), column(8)]
    flow = partial(lcfem.gradient_flow, tau=0.1, tol=1e-3)
    tilted = 1, 0, 0.5
    initial = np.tile(tilted, (len(meshes[0].points), 1)) if nodal else tilted
    options = {"solver": flow, "quantities": {"err_1": lambda _, run: run.history.err_1[-1]}}
    direct = [flow(cell(mesh), tilted).history.err_1[-1] for mesh in meshes]
    assert lcfem.convergence(cell, meshes, initial, **options)["err_1"] == pytest.approx(direct)
    warm = lcfem.convergence(cell, meshes, initial, warm_start=True, **options)
    assert warm["err_1"][1] < direct[1] / 100


def test_minimize_starts_from_the_last_mesh_unless_told():
    study = partial(lcfem.convergence, held((1, 0, 0), PLATES), [column(4), column(8)], (1, 0, 1))
    assert study().results[1].history.energy[0] < 1e-9
    assert study(warm_start=False).results[1].history.energy[0] > 1


@pytest.mark.parametrize("refined", [(2,), (0, 1), (0, 1, 2)])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_sizes_halve_however_the_cells_are_slanted(refined, unit):
    slant = unit * np.array([[1, 0.3, -0.2], [0.4, 1, 0.1], [-0.5, 0.6, 1]])
    meshes = []
    for h in (1 / 2, 1 / 4, 1 / 8):
        box = lcfem.mesh.box((0, 0, 0), (1, 1, 1), [h if i in refined else 1 for i in range(3)])
        meshes.append(lcfem.Mesh(box.points @ slant, box.cells))
    sizes = mesh_sizes(meshes)
    assert sizes / sizes[0] == pytest.approx([1, 1 / 2, 1 / 4])
    assert unit / 6 < sizes[0] < unit


def test_a_solver_may_return_a_bare_director():
    helix = lcfem.fields.twist(1)
    table = lcfem.convergence(
        held(helix, PLATES),
        map(column, (8, 16, 32)),
        (1, 0, 0),
        exact=helix,
        solver=lambda problem, start: helix(problem.mesh.points),
    )
    assert table["L2"] == pytest.approx(table["h"] ** 2 / np.sqrt(120), rel=1e-3)
    assert table.limits["energy"][0] == pytest.approx(0.5, abs=1e-5)
    assert "96 cells" in str(table.results[1])
    table.results[1].save("own.npz")
    assert lcfem.load("own.npz").energy == table["energy"][1]


@pytest.mark.parametrize(("k", "d"), [(1, 1), (1e-11, 1e-6)])
def test_only_an_energy_of_zero_has_the_limit_zero(k, d):
    def limit_for(plates):
        def cell(mesh):
            terms = [lcfem.Frank(k, 0.6 * k, 1.4 * k)]
            return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, plates)])

        meshes = [column(layers, d) for layers in (8, 16, 32)]
        return lcfem.convergence(cell, meshes, (1, 0.2, 0.3)).limits["energy"]

    value, error = limit_for((1, 0, 0.05))
    assert value == 0 and error < 1e-8 * k * d
    value, _ = limit_for(lcfem.fields.twist(0.5 / d))
    assert value / (k * d) == pytest.approx(0.6 * 0.5**2 / 2, rel=1e-4)


def test_ctrl_c_keeps_the_finished_rows(capsys):
    def solver(problem, start):
        if len(problem.mesh.points) > 100:
            raise KeyboardInterrupt
        return lcfem.minimize(problem, start)

    with pytest.raises(lcfem.Interrupted) as caught:
        lcfem.convergence(
            held(harmonic), map(cube, (2, 3, 5)), harmonic, solver=solver, progress=True
        )
    assert caught.value.result["nodes"].tolist() == [27, 64]
    assert "convergence: 2 of 3" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("meshes", "options", "message"),
    [
        ([cube(2)], {}, "two meshes or more"),
        (cube(2), {}, "two meshes or more"),
        ([cube(2), cube(3), cube(2)], {}, "equal size"),
        ([cube(2), cube(3)], {"quantities": {"L2": max}}, "a name that the table does not use"),
        ([cube(2), cube(3)], {"quantities": {"n": lambda p, r: r.director}}, "only numbers"),
        ([cube(2), cube(3)], {"quantities": [len]}, "quantities must be a dict"),
        ([cube(2), cube(3)], {"solver": lambda p, start: np.ones((5, 3))}, r"shape \(27, 3\)"),
        ([cube(2), cube(3)], {"exact": np.ones((27, 3))}, "function of"),
        ([cube(2), cube(3)], {"taus": 0.1}, "a list, or a function of h"),
        ([cube(2), cube(3)], {"taus": [0.1]}, "one for each mesh"),
        ([cube(2), cube(3)], {"taus": lambda h: -h}, "positive"),
        ([cube(2)], {"taus": [0.1, 0.1]}, "all different"),
        ([cube(2)], {"taus": [0.2, 0.1], "solver": lcfem.minimize}, "keyword tau"),
        ([cube(2), cube(3)], {"exact_values": {"tilt": 1}}, r"some of \['energy'\]"),
        ([cube(2), cube(3)], {"exact_values": {"energy": "1"}}, "finite number"),
    ],
)
def test_mistakes_are_named(meshes, options, message):
    with pytest.raises(lcfem.InputError, match=message):
        lcfem.convergence(held(harmonic), meshes, harmonic, **options)


def test_the_errors_are_those_of_the_director_as_it_was_given():
    helix = lcfem.fields.twist(1)

    def too_long(problem, start):
        x = problem.mesh.points
        return helix(x) * (1 + 0.1 * np.sin(np.pi * x[:, 2:]))

    meshes = map(column, (32, 64))
    table = lcfem.convergence(held(helix, PLATES), meshes, helix, exact=helix, solver=too_long)
    assert table["L2"] == pytest.approx(0.1 / np.sqrt(2), rel=0.01)


def test_a_count_that_is_not_known_is_blank():
    helix = lcfem.fields.twist(1)
    work = {"work": lambda problem, result: result.history.iterations.sum()}
    table = lcfem.convergence(
        held(helix, PLATES),
        map(column, (4, 8, 16)),
        helix,
        taus=lambda h: h,
        quantities=work,
        solver=lambda problem, start, tau: problem.admissible(start),
    )
    assert [(row["steps"], row["work"]) for row in table.rows] == [(None, None)] * 3
    assert list(table.limits) == ["energy"] and np.isnan(table["err_1 rate"]).all()
    assert "steps" not in str(table.results[0])


def test_a_solver_that_yields_has_its_steps_counted():
    def algorithm_1(problem, start, tau):
        n = problem.admissible(start)
        decrease = np.inf
        while decrease >= tau * 1e-3:
            before = problem.energy(n)
            n += tau * problem.tangent_solve(n, -problem.gradient(n), tau=tau)
            decrease = before - problem.energy(n)
            yield n

    study = partial(lcfem.convergence, held(harmonic), cube(3), (1, 0, 0.5), taus=[0.5, 0.25])
    own, built_in = study(solver=algorithm_1), study(solver=partial(lcfem.gradient_flow, tol=1e-3))
    for name in "steps", "err_1", "err_inf", "energy":
        assert own[name] == pytest.approx(built_in[name], rel=1e-4)
    assert own.results[0].history.energy == pytest.approx(built_in.results[0].history.energy)


@pytest.mark.parametrize(("order", "rate"), [(1, 1), (2, 2)])
def test_tau_alone_on_one_mesh(order, rate):
    flow = partial(lcfem.gradient_flow, order=order, tol=1e-3)
    cell = held((1, 0, 0), PLATES)
    table = lcfem.convergence(cell, column(4), (1, 0, 0.5), taus=[0.05, 0.1, 0.025], solver=flow)
    assert table["tau"].tolist() == [0.1, 0.05, 0.025]
    direct = flow(cell(column(4)), (1, 0, 0.5), tau=0.025)
    last = table.rows[-1]
    assert (last["steps"], last["err_inf"]) == (direct.steps, direct.history.err_inf[-1])
    assert [last["err_1 rate"], last["err_inf rate"]] == pytest.approx([rate, rate], abs=0.1)
    assert "energy has no limit: one mesh" in str(table)
    assert table.plot().get_xlabel() == r"$\tau$"


@pytest.mark.parametrize("taus", [[1 / 16, 1 / 4], lambda h: 4 * h**2])
def test_tau_goes_with_its_mesh(taus):
    table = lcfem.convergence(held((1, 0, 0), PLATES), map(column, (8, 4)), (1, 0, 0.1), taus=taus)
    assert [result.settings["tau"] for result in table.results] == [1 / 4, 1 / 16]
    assert table["err_1 rate"][1] == pytest.approx(np.log2(table["err_1"][0] / table["err_1"][1]))


def test_exact_values_give_errors_with_rates():
    """The energy of a twist by 1 on n layers is 2n² sin²(1/2n), which is ½ − 1/(24n²) + …"""
    helix = lcfem.fields.twist(1)
    mean = {"mean": lambda problem, result: problem.mesh.node_volumes @ result.director[:, 0]}
    table = lcfem.convergence(
        held(helix, PLATES),
        map(column, (8, 16)),
        helix,
        quantities=mean,
        exact_values={"mean": np.sin(1), "energy": 0.5},
    )
    assert table["energy error"] == pytest.approx(table["h"] ** 2 / 24, rel=1e-3)
    assert table["mean error rate"][1] == pytest.approx(2, abs=0.01)
    assert table.columns[-4:] == ["mean", "mean rate", "mean error", "mean error rate"]


@pytest.mark.parametrize(
    ("meshes", "options"),
    [
        (lambda: map(cube, (2, 4, 16)), {}),
        (lambda: (lcfem.mesh.disc(1 / n) for n in (3, 5, 40)), {"oriented": False}),
    ],
    ids=["nested", "curved"],
)
def test_a_finer_result_serves_as_the_exact_solution(meshes, options):
    *coarse, fine = meshes()
    pose = held(harmonic, **options)
    reference = lcfem.minimize(pose(fine), harmonic)
    if options:
        reference = replace(reference, director=flipped(reference.director))
    study = partial(lcfem.convergence, pose, coarse, harmonic)
    table, true = study(exact=reference), study(exact=harmonic)
    for norm in "L2", "H1":
        assert table[norm] == pytest.approx(true[norm], rel=0.1)
    assert "leave out its own error" in str(table)
    with pytest.raises(lcfem.InputError, match="on a finer mesh"):
        study(exact=table.results[0])


def test_a_saved_table_has_the_solver_the_meshes_and_the_warnings():
    flow = partial(lcfem.gradient_flow, tol=1e-5, max_steps=2)
    with pytest.warns(lcfem.LcfemWarning, match="max_steps"):
        table = lcfem.convergence(held(harmonic), cube(2), (0, 1, 1), taus=[0.2, 0.1], solver=flow)
    table.save("flow.tex")
    text = Path("flow.tex").read_text()
    assert "Row 2: 27 nodes, 48 cells" in text and "tol = 1e-05, tau = 0.1" in text
    assert "gradient\\_flow did not converge" in text and r"$\tau$ &" in text
