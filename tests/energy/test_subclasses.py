"""Users' subclasses of `Term` and of the built-in terms, as each release let them be written."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from common import PLATES, column, cube, smooth

import lcfem
from lcfem import Dirichlet, Frank, Problem, minimize

HELD = [Dirichlet(PLATES, (1, 0, 0))]


class Polar(lcfem.Term):
    def evaluate(self, n):
        gradient = -np.outer(self.mesh.node_volumes, (0, 0, 2.0))
        return np.vdot(gradient, n), gradient


def test_a_term_with_only_evaluate_has_an_error_and_adapts():
    """For small angles θ = z(1 − z), so E = −1/6. The exact value is within 2% of that."""

    def cell(mesh):
        return Problem(mesh, [Frank(1, 1, 1), Polar()], HELD)

    with pytest.warns(lcfem.LcfemWarning, match="leaves out Polar"):
        assert 0.005 < minimize(cell(cube(4)), (1, 0, 0)).error < 0.02
    with pytest.warns(lcfem.LcfemWarning, match="leaves out Polar"):
        result = lcfem.adapt(cell, column(4), (1, 0, 0), rtol=0.02)
    assert len(result.levels["nodes"]) > 1
    assert result.energy == pytest.approx(-1 / 6, rel=0.03)


class WithHelpers(Polar):
    """Its own methods have the names that `Term` came to use."""

    def energy_density(self, n):
        return -2.0 * n[:, 2]

    def extra_error(self):
        raise AssertionError

    def holding_blocks(self, a, b):
        raise AssertionError

    def discretise(self, points):
        raise AssertionError


def test_helpers_that_share_a_name_with_a_method_of_term():
    result = minimize(Problem(cube(2), [Frank(1, 1, 1), WithHelpers()]), (1, 0, 1), escape=True)
    assert result.other_energies == {"WithHelpers": pytest.approx(-2)}
    assert "leaves out WithHelpers (its energy_density(at) raised TypeError)" in str(result)


def test_an_edited_density_is_not_silently_ignored():
    class Stiffer(Frank):
        def energy_density(self, at):
            return {name: 2 * part for name, part in super().energy_density(at).items()}

    class Renamed(Frank):
        def energy_density(self, at):
            return {"elastic": sum(super().energy_density(at).values())}

    with pytest.warns(lcfem.LcfemWarning, match="Stiffer changes energy_density.*evaluate"):
        Problem(cube(2), [Stiffer(1, 1, 1)])
    assert list(Problem(cube(2), [Renamed(1, 2, 3)]).cell_data(smooth(cube(2).points))) == [
        "elastic"
    ]


def test_result_fields_become_outputs_and_are_saved():
    class Reporting(Polar):
        def result_fields(self, n):
            return {"moment": self.mesh.node_volumes @ n, "label": "polar", "solver": print}

    problem = Problem(cube(2), [Frank(1, 1, 1), Reporting()])
    with pytest.warns(lcfem.LcfemWarning, match="for 'solver', which a result cannot save"):
        minimize(problem, (1, 0, 1), checkpoint="run.npz")
    outputs = lcfem.load("run.npz").outputs
    assert outputs["moment"] == pytest.approx([0, 0, 1], abs=1e-5) and outputs["label"] == "polar"


class Doubled(lcfem.Term):
    """It holds a built-in term, and prepares that by hand."""

    stiffness = 2.0

    def prepare(self):
        self.inner = Frank(1, 0.5, 2)
        self.inner.mesh = self.mesh
        self.inner.prepare()

    def evaluate(self, n):
        energy, gradient = self.inner.evaluate(n)
        return 2 * energy, 2 * gradient


class ScaledByC0(Frank):
    def __init__(self):
        super().__init__(1, 0.5, 2)

    def evaluate(self, n):
        energy, gradient = Frank.evaluate(self, n)
        return energy / self.c0, gradient / self.c0


class Firmer(lcfem.PlanarAnchoring):
    def surface_density(self, n):
        return 2 * super().surface_density(n)


class Driven(lcfem.Electric):
    def point_data(self, n):
        return {**super().point_data(n), "tilt": n[:, 2]}


VOLTS = {"bottom": 0, "top": 2}


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (Doubled(), Frank(2, 1, 4)),
        (ScaledByC0(), Frank(2, 1, 4)),
        (Firmer("top", 3), lcfem.PlanarAnchoring("top", 6)),
        (Driven(9, 4, VOLTS, 1), lcfem.Electric(9, 4, VOLTS, 1)),
    ],
    ids=["wrapper", "Frank", "anchoring", "Electric"],
)
def test_a_subclass_solves_as_the_built_in_term_does(own, built_in):
    held = [Dirichlet("bottom", smooth)]
    problems = [Problem(cube(3), [Frank(1, 1, 1), term], held) for term in (own, built_in)]
    ours, theirs = (minimize(pickle.loads(pickle.dumps(p)), smooth, tol=1e-8) for p in problems)
    assert ours.energy == pytest.approx(theirs.energy, rel=1e-7)
    assert ours.charges == pytest.approx(theirs.charges, rel=1e-5)
    lowest = [lcfem.stability(problem, theirs, count=1).eigenvalues for problem in problems]
    assert lowest[0] == pytest.approx(lowest[1], rel=1e-4)


def test_a_problem_shows_its_terms_prepared():
    problem = Problem(cube(3), [Frank(1, 0.5, 2), lcfem.Magnetic((0, 0, 1), 1)])
    n = smooth(problem.mesh.points)
    assert [type(term) for term in problem.terms] == [Frank, lcfem.Magnetic]
    assert all(isinstance(term, lcfem.Term) for term in problem.terms)
    assert sum(term.evaluate(n)[0] for term in problem.terms) == pytest.approx(problem.energy(n))
    assert (problem.terms[0].c0, problem.terms[0].c3) == (0.5, 1.5)


@dataclass
class InUnitsOfTen(lcfem.Magnetic):
    def __post_init__(self):
        self.H = 10 * np.asarray(self.H)
        super().__post_init__()


def test_a_conversion_of_units_is_made_once():
    problem = Problem(cube(2), [InUnitsOfTen((0, 0, 0.3), chi=2)])
    again = Problem(cube(3), problem.terms)
    assert [problem.energy((0, 0, 1)), again.energy((0, 0, 1))] == pytest.approx([-9, -9])


def test_an_edited_parameter_of_a_subclass_is_still_checked():
    term = ScaledByC0()
    term.k2 = -1
    with pytest.raises(lcfem.InputError, match="k2"):
        Problem(cube(2), [term])


def test_a_problem_keeps_the_users_own_attributes():
    term = Frank(1, 0.6, 1.4)
    term.label = "5CB"
    again = Problem(cube(3), Problem(cube(2), [term]).terms)
    assert again.terms[0].label == "5CB" and again.terms[0].mesh is again.mesh


class SetsLate(lcfem.Electric):
    def prepare(self):
        super().prepare()
        self.eps0 = 1.0


class EditsLateInPlace(lcfem.Electric):
    def prepare(self):
        self.eps0 = 1.0
        super().prepare()
        self.voltages["top"] *= 2


class PutsBack(lcfem.Electric):
    def prepare(self):
        given, self.eps0 = self.eps0, 1.0
        super().prepare()
        self.eps0 = given


@pytest.mark.parametrize(("kind", "volts"), [(SetsLate, 2), (EditsLateInPlace, 4), (PutsBack, 2)])
def test_a_parameter_that_prepare_sets_is_honoured(kind, volts):
    problem = Problem(cube(2), [kind(3, 1, VOLTS)])
    assert problem.energy((1, 0, 0)) == pytest.approx(-(volts**2) / 2)


def test_stiffness_may_be_a_property():
    class Stiff(Frank):
        @property
        def stiffness(self):
            return 7 * self.c0

    assert Problem(cube(2), [Stiff(2, 2, 2)]).scales.stiffness == 14


def test_a_helper_called_discretise_in_a_subclass_of_a_built_in_term():
    class Sampled(lcfem.Magnetic):
        def discretise(self, points):
            raise AssertionError

    assert Problem(cube(2), [Sampled((0, 0, 2), 1)]).energy((0, 0, 1)) == pytest.approx(-2)
