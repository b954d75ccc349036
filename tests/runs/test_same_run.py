"""Each argument that changes the answer of a resumed run is honoured, refused, or warned of."""

import numpy as np
import pytest
from common import PLATES, column

import lcfem
from lcfem import Charge, Dirichlet, Electric, Frank, InputError, LcfemWarning, Problem, Schedule

MESH = column(8)
UP = (1, 0, 0.3)
DOWN = (1, 0, -0.3)
KEPT = {"checkpoint": "run.npz", "resume": True}


def cell(top=4, bottom=0, kind=Electric, **model):
    drive = kind(3, 1, {"bottom": bottom, "top": top}, eps0=1)
    return Problem(MESH, [Frank(1, 1, 1), drive], [Dirichlet(PLATES, (1, 0, 0))], **model)


def in_mean_field(strength):
    drive = Electric(3, 1, eps0=1, field=(0, strength, 0))
    return Problem(MESH, [Frank(1, 1, 1), drive], [Dirichlet(PLATES, (1, 0, 0))])


def evolve(problem, initial=UP, times=(0.01, 0.02), **options):
    return lcfem.evolve(problem, initial, times, **{"viscosity": 1, "rtol": 0.02, **options})


def pulse(volts):
    """It falls between the frames, and its sign is left only in the charge."""
    top = Schedule({0: 0, 0.002: volts, 0.004: None})
    return lambda t: cell(top(t))


class Own(Electric):
    def evaluate(self, n):
        return super().evaluate(n)


@pytest.mark.parametrize(
    "drive",
    [
        lambda sign: cell(4 * sign),
        lambda sign: cell(Charge(4 * sign)),
        lambda sign: cell(Charge(4e-17 * sign)),
        lambda sign: cell(4 + sign, bottom=sign),
        lambda sign: cell(2 + 2 * sign, bottom=2 - 2 * sign),
        lambda sign: cell(4 * sign, kind=Own),
        lambda sign: cell(4 * sign, oriented=False, core=0.1),
        lambda sign: lambda t: cell(400 * t * sign),
        lambda sign: in_mean_field(2 * sign),
        lambda sign: pulse(4 * sign),
    ],
)
def test_evolve_refuses_another_drive_of_the_same_energy(drive):
    evolve(drive(1), times=[0.01], **KEPT)
    with pytest.raises(InputError, match=r"different problem.*drive"):
        evolve(drive(-1), **KEPT)
    assert evolve(drive(1), **KEPT).converged


def test_the_order_of_the_electrodes_is_no_part_of_the_drive():
    evolve(cell(), times=[0.01], **KEPT)
    terms = [Frank(1, 1, 1), Electric(3, 1, {"top": 4, "bottom": -0.0}, eps0=1)]
    resumed = evolve(Problem(MESH, terms, cell().dirichlet), **KEPT)
    assert resumed.voltages["top"] == pytest.approx([4, 4])


@pytest.mark.parametrize("solver", [lcfem.minimize, lcfem.gradient_flow])
def test_an_equilibrium_reports_the_voltage_that_it_was_resumed_with(solver):
    first = solver(cell(4), UP, **KEPT)
    resumed = solver(cell(-4), UP, **KEPT)
    assert resumed.steps == first.steps and resumed.voltages["top"] == -4
    assert resumed.point_data["potential"] == pytest.approx(-first.point_data["potential"])


@pytest.mark.parametrize("solver", [lcfem.minimize, lcfem.gradient_flow, evolve])
def test_another_start_gets_a_warning(solver):
    """The two starts have one energy, and end in mirror images."""
    first = solver(cell(), UP, **KEPT)
    last = first.directors[-1] if solver is evolve else first.director
    for same in (UP, np.tile(UP, (len(MESH.points), 1)) * 2.0, last, None):
        solver(cell(), same, **KEPT)
    with pytest.warns(LcfemWarning, match="began from a different director"):
        solver(cell(), DOWN, **KEPT)


@pytest.mark.parametrize("model", [{}, {"oriented": False, "core": 0.1}])
def test_a_run_in_stages_can_be_repeated(model):
    problem = cell(2.5, **model)
    for _ in range(2):
        rough = lcfem.minimize(problem, UP, tol=1e-2)
        final = lcfem.minimize(problem, rough, **KEPT)
    assert lcfem.minimize(problem, lcfem.load("run.npz"), **KEPT).steps == final.steps


@pytest.mark.parametrize(
    ("solver", "before", "after", "named"),
    [
        (lcfem.gradient_flow, {"tau": 0.2}, {"tau": 0.02}, "tau=0.2"),
        (lcfem.gradient_flow, {"tau": 0.2}, {"order": 2}, "order=1"),
        (lcfem.minimize, {}, {"unpin": True}, "unpin=False"),
        (lcfem.minimize, {"escape": True}, {}, "escape=True"),
        (evolve, {}, {"max_step": 1e-4}, "max_step holds only"),
    ],
)
def test_an_option_that_the_past_steps_lack_gets_a_warning(solver, before, after, named):
    solver(cell(3), UP, **before, **KEPT)
    with pytest.warns(LcfemWarning, match=named):
        solver(cell(3), UP, **after, **KEPT)


def test_the_same_max_step_gets_no_warning():
    evolve(cell(), times=[0.01], max_step=1e-3, **KEPT)
    assert evolve(cell(), max_step=1e-3, **KEPT).steps > 20


@pytest.mark.parametrize(
    "change", [{"viscosity": 2}, {"rtol": 0.01}, {"start": -1}, {"jumps": [0.00777]}]
)
def test_evolve_refuses_other_options(change):
    evolve(cell(), **KEPT)
    with pytest.raises(InputError, match="The run to be resumed"):
        evolve(cell(), **change, **KEPT)


def test_a_tighter_tolerance_and_an_escape_are_honoured():
    lcfem.minimize(cell(), UP, tol=1e-2, **KEPT)
    assert lcfem.minimize(cell(), UP, tol=1e-7, **KEPT).history.residual[-1] <= 1e-7

    on_saddle = {"checkpoint": "saddle.npz", "resume": True}
    with pytest.warns(LcfemWarning, match="escape=True"):
        lcfem.minimize(cell(), (1, 0, 0), **on_saddle)
    escaped = lcfem.minimize(cell(), (1, 0, 0), escape=True, **on_saddle)
    assert escaped.energy == pytest.approx(lcfem.load("run.npz").energy)
