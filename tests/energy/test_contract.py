"""`DiscreteTerm`: a term that overrides little of it is still right, or is refused by name."""

from dataclasses import dataclass

import numpy as np
import pytest
from common import PLATES, column, cube, smooth

import lcfem
from lcfem import Dirichlet, Frank, Magnetic, Problem
from lcfem.energy.built_in import BuiltInTerm
from lcfem.energy.frank import DiscreteFrank
from lcfem.energy.magnetic import DiscreteMagnetic
from lcfem.energy.term import DiscreteTerm

SPACES = [{}, {"oriented": False}, {"core": 0.2}, {"oriented": False, "core": 0.2}]


class Twice:
    def evaluate(self, n):
        energy, gradient = super().evaluate(n)
        return 2 * energy, 2 * gradient


class DiscreteTwiceMagnetic(Twice, DiscreteMagnetic):
    pass


class DiscreteTwiceFrank(Twice, DiscreteFrank):
    pass


class TwiceMagnetic(Magnetic):
    def discretise(self, mesh):
        once = super().discretise(mesh)
        return DiscreteTwiceMagnetic(mesh, once.H, once.chi)


class TwiceFrank(Frank):
    def discretise(self, mesh):
        return DiscreteTwiceFrank(mesh, super().discretise(mesh).moduli)


@pytest.mark.parametrize("space", SPACES, ids=str)
@pytest.mark.parametrize(
    ("derived", "same"),
    [(TwiceMagnetic((0, 1, 1), 1), Magnetic((0, 1, 1), 2)), (TwiceFrank(1, 2, 3), Frank(2, 4, 6))],
    ids=["Magnetic", "Frank"],
)
def test_a_derived_discrete_term_keeps_its_energy_in_every_space(derived, same, space):
    ours, theirs = (Problem(cube(3), [Frank(1, 1, 1), term], **space) for term in (derived, same))
    assert ours.energy(smooth) == pytest.approx(theirs.energy(smooth))


@dataclass
class Formula(BuiltInTerm):
    """A built-in term from a function of the mesh and n."""

    function: object

    def discretise(self, mesh):
        return DiscreteFormula(mesh, self.function)


class DiscreteFormula(DiscreteTerm):
    name = "Formula"

    def __init__(self, mesh, function):
        self.mesh = mesh
        self.function = function

    def evaluate(self, n):
        return self.function(self.mesh, n)


def field(mesh, n):
    gradient = -4 * np.outer(mesh.node_volumes * n[:, 2], (0, 0, 1))
    return np.vdot(gradient, n) / 2, gradient


def polar(mesh, n):
    gradient = -np.outer(mesh.node_volumes, (0, 0, 1))
    return np.vdot(gradient, n), gradient


def mean_tilt_squared(mesh, n):
    tilt = mesh.node_volumes @ n[:, 2]
    return tilt**2 / 2, np.outer(tilt * mesh.node_volumes, (0, 0, 1))


def planar_cell(function, **space):
    terms = [Frank(1, 1, 1), Formula(function)]
    return Problem(column(32), terms, [Dirichlet(PLATES, (1, 0, 0))], **space)


@pytest.mark.parametrize("wavenumber", [0, 0.5])
def test_the_default_hessian_gives_the_eigenvalue(wavenumber):
    wave = {"wavevector": (wavenumber, 0, 0)} if wavenumber else {}
    found = lcfem.stability(planar_cell(field), (1, 0, 0), count=1, **wave)
    assert found.eigenvalues[0] == pytest.approx(np.pi**2 - 4 + wavenumber**2, rel=3e-3)


def test_the_flow_takes_a_term_with_only_evaluate():
    result = lcfem.gradient_flow(planar_cell(polar), (1, 0, 0), tau=0.1, tol=1e-8)
    assert result.energy == pytest.approx(-1 / 24, rel=0.02)
    assert list(result.other_energies) == ["Formula"]


def test_a_default_that_cannot_be_right_refuses_the_term_by_name():
    with pytest.raises(lcfem.InputError, match="Formula depends on the sign"):
        planar_cell(polar, oriented=False)
    with pytest.raises(lcfem.InputError, match="Formula acts at a distance"):
        lcfem.stability(planar_cell(mean_tilt_squared), (1, 0, 0), wavevector=(0.5, 0, 0))
