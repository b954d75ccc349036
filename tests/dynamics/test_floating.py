"""A conductor that is left floating keeps its charge."""

import numpy as np
import pytest
from common import PLATES, column

import lcfem
from lcfem import Charge, Dirichlet, Electric, Frank, Problem, Schedule

MESH = column(8)
RUBBING = (1, 0, 0.2)
FRAMES = Schedule({0: 4, 0.01: None, 0.05: -4, 0.06: None}, period=0.1)
TIMES = [0.01, 0.03, 0.05, 0.06, 0.08, 0.1]


def pixel(top, kind=Electric, **options):
    terms = [Frank(1, 1, 1), kind(3, 1, {"bottom": 0, "top": top}, eps0=1)]
    return Problem(MESH, terms, [Dirichlet(PLATES, RUBBING)], **options)


def run(drive, times=TIMES, **options):
    return lcfem.evolve(drive, RUBBING, times, viscosity=1, rtol=0.02, **options)


def matrix(t):
    return pixel(FRAMES(t))


@pytest.fixture(scope="module")
def unbroken():
    return run(matrix)


def test_each_frame_of_an_active_matrix_keeps_its_own_charge(unbroken):
    charges = unbroken.charges["top"]
    assert charges == pytest.approx(np.repeat(charges[[0, 3]], 3), rel=1e-9)
    assert charges[3] < -1.2 * charges[0] < 0
    assert unbroken.voltages["top"] == pytest.approx(charges / unbroken.capacitance)

    given = Schedule({0: 4, 0.01: Charge(charges[0]), 0.05: -4, 0.06: Charge(charges[3])})
    by_hand = run(lambda t: pixel(given(t)))
    assert unbroken.directors == pytest.approx(by_hand.directors, abs=1e-9)
    assert unbroken.energies == pytest.approx(by_hand.energies)


@pytest.mark.parametrize("frames", [1, 2, 3, 5])
def test_the_charge_is_kept_through_a_checkpoint(unbroken, frames):
    run(matrix, TIMES[:frames], checkpoint="run.npz")
    resumed = run(matrix, checkpoint="run.npz", resume=True)
    assert resumed.voltages["top"] == pytest.approx(unbroken.voltages["top"], rel=1e-4)


@pytest.mark.parametrize("first", [4, Charge(3)])
@pytest.mark.parametrize("model", [{}, {"oriented": False, "core": 0.3}])
def test_a_cut_that_no_schedule_announces(first, model):
    driven, floating = pixel(first, **model), pixel(None, **model)
    states = []
    held = run(lambda t: driven if t < 0.013 else floating, [0.013, 0.03], callback=states.append)
    charge = held.charges["top"][-1]
    expected = run(driven, [0.013]).charges["top"][0]
    assert charge == pytest.approx(expected, rel=1e-3)
    last = states[-1]
    assert last.problem.terms[1].voltages["top"].q == pytest.approx(charge)
    assert last.problem.energy(last) == pytest.approx(last.energy)
    assert floating.terms[1].voltages["top"] is None


def test_a_conductor_that_floats_from_the_start_has_no_charge():
    top = Schedule({0: None}, before=4)
    assert not run(lambda t: pixel(top(t)), [0, 0.01]).voltages["top"].any()


def test_a_floating_pixel_follows_its_storage_line():
    layers = {"pixel": 0.2, "oxide": 0.5}
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 4), periodic="xy", above=layers)
    gate = Schedule({0: 1, 0.01: None})

    def cell(t):
        voltages = {"bottom": 0, "pixel": gate(t), "oxide": 100 * max(t - 0.01, 0)}
        drive = Electric(1, 1, voltages, eps0=1, dielectrics={"oxide": 2})
        return Problem(mesh, [Frank(1, 1, 1), drive], [Dirichlet(PLATES, RUBBING)])

    # The capacitances are 1 and 4, so four fifths of the line's rise reach the pixel.
    assert run(cell, [0.01, 0.02, 0.03]).voltages["pixel"] == pytest.approx([1, 1.8, 2.6])


def test_a_subclass_that_cannot_be_handed_its_charge_is_refused():
    class Doubled(Electric):
        def evaluate(self, n):
            energy, gradient = super().evaluate(n)
            return 2 * energy, 2 * gradient

    with pytest.raises(lcfem.InputError, match=r"'top' is left floating.*Doubled.*Charge"):
        run(lambda t: pixel(FRAMES(t), Doubled))


def test_a_checkpoint_that_has_lost_the_charge_gets_a_warning():
    """Earlier releases kept no charges."""
    saved = run(matrix, TIMES[:2], checkpoint="run.npz")
    del saved.memory["charges"]
    saved.save("run.npz")
    with pytest.warns(lcfem.LcfemWarning, match=r"earlier lcfem.*'top'.*lost their charge"):
        run(matrix, TIMES[:3], checkpoint="run.npz", resume=True)
