"""Metals between dielectrics, and what conductors report, against capacitors in a circuit."""

import numpy as np
import pytest
from common import PLATES

import lcfem
from lcfem import Charge, Dirichlet, Electric, Frank, InputError, Problem

GATE = {"coat": 0.2, "gate": 0.3, "oxide": 0.5}
INSULATORS = {"coat": 2, "oxide": 4}
BELOW_GATE = 1 / (1 / 1 + 0.2 / 2)  # the crystal and the coat in series, for a unit area
ABOVE_GATE = 4 / 0.5


def column(layers=GATE):
    return lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1, 1, 1 / 8), periodic="xy", above=layers)


MESHES = {
    "column": column,
    "box": lambda: lcfem.mesh.box((0, 0, 0), (2, 0.5, 1), (0.25, 0.1, 0.25), above=GATE),
    "refined": lambda: lcfem.mesh.refine(column()),
    "flat": lambda: lcfem.mesh.rectangle((0, 0), (3, 1), 0.25, above=GATE),
}


def cell(mesh, voltages, dielectrics=INSULATORS, **options):
    """The director lies along the plates, so the field feels ε⊥ = 1."""
    drive = Electric(3, 1, voltages, eps0=1, dielectrics=dielectrics, **options)
    return Problem(mesh, [Frank(1, 1, 1), drive], [Dirichlet(PLATES, (1, 0, 0))])


def solved(*arguments, **options):
    return lcfem.minimize(cell(*arguments, **options), (1, 0, 0))


@pytest.mark.parametrize("shape", MESHES)
def test_a_floating_gate_divides_the_voltage(shape):
    mesh = MESHES[shape]()
    area = mesh.volumes.sum()
    result = solved(mesh, {"bottom": 0, "gate": None, "oxide": 1})
    series = 1 / (1 / BELOW_GATE + 1 / ABOVE_GATE)
    assert result.capacitance == pytest.approx(series * area, rel=1e-7)
    assert result.voltages["gate"] == pytest.approx(series / BELOW_GATE, rel=1e-7)
    assert result.error < 1e-7


def test_a_storage_capacitor_is_in_parallel_with_its_pixel():
    result = solved(column(), {("bottom", "oxide"): 0, "gate": Charge(5)})
    assert result.capacitance == pytest.approx(BELOW_GATE + ABOVE_GATE)
    assert result.voltages["gate"] == pytest.approx(5 / (BELOW_GATE + ABOVE_GATE))
    assert result.charges["bottom+oxide"] == pytest.approx(-5)


def test_glass_behind_the_electrodes_changes_nothing():
    d = 5e-6
    below = {"coat 1": d / 50, "ito 1": d / 100, "glass 1": 100 * d}
    above = {"coat 2": d / 50, "ito 2": d / 100, "glass 2": 100 * d}
    mesh = lcfem.mesh.box((0, 0, 0), (d, d, d), (d, d, d / 16), "xy", below=below, above=above)
    material = lcfem.materials.get("5CB")
    coats = {"coat 1": 3.5, "coat 2": 3.5}
    results = []
    for dielectrics in (coats, {**coats, "glass 1": 6, "glass 2": 6}):
        drive = material.electric({"ito 1": 0, "ito 2": 3}, dielectrics=dielectrics)
        problem = Problem(mesh, [material.frank(), drive], [Dirichlet(PLATES, (1, 0, 0))])
        results.append(lcfem.minimize(problem, (1, 0, 0.3)))
    bare, with_glass = results
    assert with_glass.director == pytest.approx(bare.director, abs=1e-5)
    assert with_glass.capacitance / bare.capacitance == pytest.approx(1, rel=1e-5)
    in_upper_glass = mesh.whole.points[:, 2] > 2 * d
    assert with_glass.whole_data["potential"][in_upper_glass] == pytest.approx(3)


def test_a_gate_with_no_field_beyond_it_leaves_the_modes_as_they_are():
    bare = cell(column(), {"bottom": 0, "gate": 2}, {"coat": 2})
    covered = cell(column(), {"bottom": 0, "gate": 2})
    for wavevector in (None, (1, 0, 0)):
        expected, found = (
            lcfem.stability(problem, (1, 0, 0), wavevector=wavevector).eigenvalues[0]
            for problem in (bare, covered)
        )
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("voltages", "dielectrics", "forgotten"),
    [
        ({"bottom": 0, "oxide": 1}, INSULATORS, "gate"),
        ({"bottom": 0, "gate": None, "oxide": 1}, {"oxide": 4}, "coat"),
    ],
)
def test_a_forgotten_layer_is_named(voltages, dielectrics, forgotten):
    with pytest.raises(InputError, match=rf"not joined.*\['{forgotten}'\].*a metal in voltages"):
        cell(column(), voltages, dielectrics)


def test_metals_that_touch_are_one_conductor_or_get_a_warning():
    mesh = column({"coat": 0.2, "ito": 0.1, "gold": 0.2, "oxide": 0.5})
    result = solved(mesh, {"bottom": 0, ("ito", "gold"): None, "oxide": 1})
    assert result.capacitance == pytest.approx(1 / (1 / BELOW_GATE + 1 / ABOVE_GATE))
    cell(mesh, {"bottom": 0, "ito": 1, "gold": 1})
    for ito, gold in [(1, 2), (None, None)]:
        with pytest.warns(lcfem.LcfemWarning, match="'ito' and 'gold' touch"):
            cell(mesh, {"bottom": 0, "ito": ito, "gold": gold, "oxide": 1})


def test_if_all_conductors_float_each_reports_the_charge_that_it_was_given():
    result = solved(column(), {"bottom": Charge(-2), "gate": Charge(2)})
    assert result.charges == pytest.approx({"bottom": -2, "gate": 2})
    assert result.capacitance == pytest.approx(BELOW_GATE)


@pytest.mark.parametrize("h", [(1, 1, 1 / 4), (1, 1 / 2, 1 / 4), (1 / 3, 1, 1 / 2)])
def test_an_electrode_that_slopes_with_the_mean_field_has_no_one_voltage(h):
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h, periodic="xy")
    voltages = {"bottom": lambda x: -x[:, 1], "top": lambda x: 0.5 - x[:, 1]}
    assert solved(mesh, voltages, None, field=(0, 1, 0)).voltages == {}

    level = {"bottom": lambda x: np.zeros(len(x)), "top": lambda x: np.ones(len(x))}
    assert solved(mesh, level, None).voltages == {"bottom": 0, "top": 1}
