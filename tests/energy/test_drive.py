"""Held charges and mean fields, against closed forms and an independent one-dimensional code."""

import gc

import numpy as np
import pytest
import slab
from common import PLATES, column
from scipy.sparse import issparse

import lcfem
from lcfem import Charge, Dirichlet, Electric, Frank, InputError, Problem
from lcfem.energy.electric import VACUUM_PERMITTIVITY
from lcfem.energy.electric.formulas import ElectricFormulas
from lcfem.energy.electric.potential import Potential

# A vertically aligned cell.
D = 3.5e-6
RUBBING = slab.director(np.radians(89), 0)
CHARGE = 45.55e-6 * D**2  # that of 5 V, at rest


def pixel(mesh, top, bottom=0):
    terms = [Frank(16.7e-12, 7e-12, 18.1e-12), Electric(3.6, 7.8, {"bottom": bottom, "top": top})]
    return Problem(mesh, terms, [Dirichlet(PLATES, RUBBING)])


@pytest.fixture(scope="module")
def gap():
    return lcfem.mesh.box((0, 0, 0), (D, D, D), (D, D, D / 64), "xy")


def test_a_held_charge_at_equilibrium(gap):
    result = lcfem.minimize(pixel(gap, Charge(CHARGE), bottom=2), RUBBING)
    assert result.voltages["bottom"] == 2
    assert result.voltages["top"] - 2 == pytest.approx(3.356, rel=0.003)
    assert result.charges["top"] / CHARGE == pytest.approx(1, rel=1e-7)
    assert CHARGE / result.capacitance == pytest.approx(result.voltages["top"] - 2, rel=1e-7)
    assert "voltages" in str(result)


def test_a_pixel_is_driven_and_then_holds_its_charge(gap, tmp_path):
    gate = 1e-6
    driven = lcfem.evolve(pixel(gap, 5), RUBBING, [gate], viscosity=0.1)
    assert driven.charges["top"][-1] / CHARGE == pytest.approx(1, rel=1e-3)

    top = lcfem.Schedule({0: 5, gate: Charge(driven.charges["top"][-1])})
    times = [0, 2 * gate, 1 / 60]
    run = lcfem.evolve(lambda t: pixel(gap, top(t)), RUBBING, times, viscosity=0.1, rtol=0.01)
    assert run.voltages["top"] == pytest.approx([5, 5, 3.374], rel=0.003)
    assert run.charges["top"] / run.capacitance == pytest.approx(run.voltages["top"], rel=1e-6)
    run.save(tmp_path / "run.npz")
    loaded = lcfem.load(tmp_path / "run.npz")
    assert np.array_equal(loaded.voltages["top"], run.voltages["top"])
    assert np.array_equal(loaded.charges["bottom"], run.charges["bottom"])


def test_the_threshold_of_a_held_charge():
    """The capacitance does not change below it, so it is C times the threshold voltage."""
    mesh = column(48)
    area = mesh.volumes.sum()

    def cell(q):
        drive = Electric(6, 3, {"bottom": 0, "top": Charge(q * area)}, 1)
        return Problem(mesh, [Frank(1, 1, 1), drive], [Dirichlet(PLATES, (1, 0, 0))])

    branch = lcfem.continuation(cell, [0, 4, 7], (1, 0, 0))
    assert branch.critical == pytest.approx(3 * np.pi / np.sqrt(3), rel=0.002)


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_mean_field_has_a_raised_threshold(is_flat):
    """On the flat mesh the field is along z, across a thickness of a metre."""
    if is_flat:
        mesh = lcfem.mesh.rectangle((0, 0), (D / 8, D), (D / 8, D / 32), "x")
        normal, along = np.eye(3)[[1, 2]]
    else:
        mesh = lcfem.mesh.box((0, 0, 0), (D, D, D), (D, D, D / 32), "xy")
        normal, along = np.eye(3)[[2, 0]]

    def cell(strength):
        terms = [Frank(6e-12, 4e-12, 8e-12), Electric(18.5, 7, field=strength * along)]
        return Problem(mesh, terms, [Dirichlet(PLATES, normal)])

    exact = np.pi / D * np.sqrt(8e-12 * 18.5 / (VACUUM_PERMITTIVITY * 11.5 * 7))
    branch = lcfem.continuation(cell, [0, 0.8 * exact, 1.3 * exact], normal)
    assert branch.critical == pytest.approx(exact, rel=0.005)


def test_a_mean_field_with_flexoelectricity_and_layers():
    """No flux enters the lid, so it only adds the energy of the uniform field."""
    field = np.array([0.6, 0.4, 0])
    energy, _ = slab.equilibrium(
        lambda p: slab.frank(p, 1, 0.6, 1.4) + slab.mean_field(p, 6, 3, field, 1, 0.4)
    )
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 24), "xy", above={"lid": 0.3})
    drive = Electric(6, 3, eps0=1, field=field, e1=1, e3=0.4, dielectrics={"lid": 5})
    start = slab.director(*slab.FLOOR)
    problem = Problem(mesh, [Frank(1, 0.6, 1.4), drive], [Dirichlet("bottom", start)])
    result = lcfem.minimize(problem, start)
    in_lid = -5 * 0.3 * field @ field / 2
    assert result.other_energies["dielectrics"] == pytest.approx(in_lid)
    assert abs(result.energy - energy - in_lid) < result.error < 1e-3
    periodic_part = result.point_data["potential"] + mesh.points @ field
    assert periodic_part == pytest.approx(periodic_part[mesh.owner], abs=1e-12)


def strip(low, high, z):
    return lambda x: (low - 1e-9 < x[:, 0]) & (x[:, 0] < high + 1e-9) & np.isclose(x[:, 2], z)


DRIVES = {
    "charge": {"voltages": {"bottom": 1, "lid": Charge(2)}},
    "field": {"field": (0.7, -0.4, 0)},
    "both": {
        "voltages": {strip(0.25, 0.5, 0): 0.5, strip(0.5, 0.75, 1): Charge(-1)},
        "field": (0.7, 0, 0),
    },
}


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("model", [{}, {"core": 0.3}, {"core": 0.3, "oriented": False}], ids=str)
@pytest.mark.filterwarnings("ignore::lcfem.LcfemWarning")
def test_derivatives_against_finite_differences(drive, model):
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (0.25, 0.5, 0.5), "xy", above={"lid": 0.3})
    term = Electric(6, 3, eps0=0.7, e1=1, e3=0.4, dielectrics={"lid": 5}, **DRIVES[drive])
    problem = Problem(mesh, [Frank(0.1, 0.1, 0.1), term], **model)
    noise, v = np.random.default_rng(0).normal(size=(2, *mesh.points.shape))[:, mesh.owner]
    n = np.array([0.6, 0, 0.8]) + 0.2 * noise
    energy, gradient = problem.evaluate(n)
    ahead, behind = problem.evaluate(n + 1e-5 * v), problem.evaluate(n - 1e-5 * v)
    assert np.vdot(gradient, v) == pytest.approx((ahead[0] - behind[0]) / 2e-5, rel=1e-6)
    assert problem.hessian(n)(v) == pytest.approx((ahead[1] - behind[1]) / 2e-5, abs=1e-5)
    total = problem.total()
    in_cells = sum(total.cell_data(n).values()) @ mesh.volumes
    assert in_cells + sum(total.other_energies(n).values()) == pytest.approx(energy)


def test_conductors_in_a_mean_field_are_level_and_keep_their_charge():
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (0.25, 1, 0.25), "xy")
    total = Problem(mesh, [Electric(6, 3, eps0=1, **DRIVES["both"])]).total()
    n = np.tile([0.6, 0, 0.8], (len(mesh.points), 1))
    outputs, potential = total.outputs(n), total.point_data(n)["potential"]
    for name, where in zip(outputs["voltages"], DRIVES["both"]["voltages"]):
        assert potential[where(mesh.points)] == pytest.approx(outputs["voltages"][name])
    assert list(outputs["charges"].values()) == pytest.approx([1, -1])


def test_a_moved_conductor_feels_the_mean_field():
    """Forces come from moved meshes, which must agree with a problem that is posed there anew."""
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (0.125, 1, 1), "x")
    plates = {strip(0.125, 0.25, 0): 0, strip(0.5, 0.625, 0): Charge(2)}
    term = Problem(mesh, [Electric(3, 3, plates, 1, field=(0.7, 0, 0))]).total().terms[0]
    n = np.tile([0.0, 0, 1], (len(mesh.points), 1))
    shift = 0.01 * np.outer(np.abs(mesh.points[:, 0] - 0.56) < 0.1, [1, 0, 0])
    moved = mesh._moved(mesh.points + shift)
    anew = lcfem.Mesh(moved.points, mesh.cells, periodic="x")
    plates = {strip(0.125, 0.25, 0): 0, strip(0.51, 0.635, 0): Charge(2)}
    expected = Problem(anew, [Electric(3, 3, plates, 1, field=(0.7, 0, 0))]).energy(n)
    term.evaluate(n)
    assert term.on_moved_mesh(moved).evaluate(n)[0] == pytest.approx(expected, rel=1e-10)


def test_a_voltage_may_fall_with_the_mean_field():
    mesh = column(4)
    falling = dict.fromkeys(PLATES, lambda x: -2 * x[:, 0])
    problem = Problem(mesh, [Electric(6, 3, falling, 1, field=(2, 0, 0))])
    n = (0.6, 0, 0.8)
    uniform = -(3 + 3 * 0.6**2) * 2**2 / 2
    assert problem.energy(n) == pytest.approx(uniform * mesh.volumes.sum())


def test_a_cell_whose_electrodes_all_float(gap):
    result = lcfem.minimize(pixel(gap, Charge(CHARGE), Charge(-CHARGE)), RUBBING)
    assert result.voltages == pytest.approx({"bottom": 0, "top": 3.356}, rel=0.003)
    with pytest.raises(InputError, match=r"Every conductor floats.*must sum to zero"):
        pixel(gap, Charge(CHARGE), None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "two parts or more.*field="),
        ({"field": (1, 0)}, "three finite numbers"),
        ({"field": (1, 0, 1)}, "not periodic"),
        ({"field": (1, 0, 0), "voltages": {"top": 0}}, "short the field"),
        ({"field": (1, 0, 0), "voltages": {"top": None}}, "short the field"),
        ({"field": (1, 0, 0), "voltages": {"top": lambda x: x[:, 0]}}, "plus field·x, differs"),
        ({"voltages": dict.fromkeys(PLATES, lambda x: x[:, 0])}, "must repeat.*field="),
        ({"voltages": {"left": 0, "right": 1}}, "are one face.*field="),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Problem(column(4), [Electric(6, 3, **options)])


def test_a_charge_is_a_finite_number():
    with pytest.raises(InputError, match="charge q must be a finite number"):
        Charge(np.nan)


@pytest.mark.parametrize(
    "drive",
    [
        lambda size: Electric(6, 3, {"bottom": 0, "top": Charge(size)}, 1),
        lambda size: Electric(6, 3, eps0=1, field=(size, 0, 0)),
    ],
    ids=["charge", "field"],
)
def test_a_checkpoint_notices_another_drive(drive, tmp_path):
    mesh, start = column(8), (0.6, 0, 0.8)

    def cell(size):
        return Problem(mesh, [Frank(1, 1, 1), drive(size)], [Dirichlet(PLATES, start)])

    options = {"checkpoint": tmp_path / "rest.npz", "resume": True}
    lcfem.minimize(cell(0.1), start, **options)
    with pytest.raises(InputError, match="different problem"):
        lcfem.minimize(cell(0.11), start, **options)

    def run(pulse, times):
        size = lcfem.Schedule({0: 0.1, 0.01: pulse, 0.02: 0.1})
        options = {"checkpoint": tmp_path / "run.npz", "resume": True, "rtol": 0.1}
        return lcfem.evolve(lambda t: cell(size(t)), start, times, viscosity=1, **options)

    first = run(0.2, [0.03])
    with pytest.raises(InputError, match="its drive was another"):
        run(0.21, [0.03, 0.04])
    longer = run(0.2, [0.03, 0.04])
    assert longer.converged
    assert {name: volts[0] for name, volts in longer.voltages.items()} == first.voltages


def test_one_director_costs_one_matrix_and_one_solve(gap, monkeypatch):
    calls = []

    def count(kind, name):
        method = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *args: calls.append(name) or method(*args))

    count(ElectricFormulas, "matrix")
    count(Potential, "exact")
    term = pixel(gap, 5).total().terms[1]
    n = np.tile(RUBBING, (len(gap.points), 1))
    first, _ = term.evaluate(n)
    term.framed_hessian(n, np.repeat(np.eye(3)[..., None], len(n), axis=2))
    for name in ("point_data", "cell_data", "other_energies", "outputs", "extra_error"):
        getattr(term, name)(n.copy())
    assert calls == ["matrix", "exact"]

    n[:] = 1, 0, 0  # an edit in place is another director
    assert term.evaluate(n)[0] / first == pytest.approx(7.8 / 3.6, rel=1e-3)


def test_a_result_keeps_no_matrix_of_its_own(gap):
    def matrices():
        gc.collect()
        return sum(issparse(each) for each in gc.get_objects())

    problem = pixel(gap, 3)
    results = [lcfem.minimize(problem, RUBBING)]
    before = matrices()
    results.append(lcfem.minimize(problem, RUBBING))
    assert matrices() == before
