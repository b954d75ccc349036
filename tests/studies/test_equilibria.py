"""`equilibria`, against energies from one-dimensional equations, and what it says of its search."""

from pathlib import Path

import numpy as np
import pytest
from common import PLATES, column, splay_cell

import lcfem

CONSTANTS = (1, 0.6, 1.4)
LADDER = [(2, 0), (2, 1), (3, 0), (3, 1), (4, 2), (4, 3)]


def energies(found):
    return [result.energy for result in found.results]


@pytest.mark.parametrize(
    ("field", "levels"),
    [
        (7.5, [-12.27143, -1.06041]),
        pytest.param(10.5, [-32.80921, -12.28054, -0.82899], marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("start", [(1, 0, 0), pytest.param((1, 0, 2), marks=pytest.mark.slow)])
def test_the_states_of_a_freedericksz_cell(field, levels, start):
    found = lcfem.equilibria(splay_cell(field, 64, CONSTANTS), [start], max_energy=0)
    assert energies(found) == pytest.approx([*np.repeat(levels, 2), 0], abs=0.015)
    assert found.indices.tolist() == [*np.repeat(range(len(levels)), 2), len(levels)]
    assert found.finished and found.alternating_sum == 1 and len(found.remarks) == 1
    assert [result.stable for result in found.results] == (found.indices == 0).tolist()
    if field == 7.5:
        assert found.connections == LADDER


def test_tilt_and_twist():
    helix = lcfem.fields.twist(np.pi / 2)
    problem = lcfem.Problem(column(64), [lcfem.Frank(1, 3, 1.2)], [lcfem.Dirichlet(PLATES, helix)])
    found = lcfem.equilibria(problem, helix, max_energy=4)
    assert energies(found) == pytest.approx([3.592937, 3.592937, 3.701102], abs=1e-3)
    assert found.indices.tolist() == [0, 0, 1]


@pytest.mark.parametrize("field", [3.15, 3.2, 3.5])
def test_states_that_lie_close_together(field):
    problem = splay_cell(field, 32, CONSTANTS)
    found = lcfem.equilibria(problem, lcfem.minimize(problem, (1, 0, 0.3)), max_energy=0)
    assert found.indices.tolist() == [0, 0, 1]


def test_a_family_is_listed_once_and_marked():
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 5), -1)]
    problem = lcfem.Problem(column(16), terms, [lcfem.Dirichlet(PLATES, (0, 0, 1))])
    found = lcfem.equilibria(problem, [(0, 0, 1), (1, 0, 1), (-1, 2, 1)], max_energy=13)
    assert found.indices.tolist() == [0, 2] and found["neutral modes"].tolist() == [1, 0]
    assert found.connections == [(1, 0)] and "family" in str(found)
    assert len(lcfem.plot.equilibria(found).lines[-1].get_xdata()) == 1


@pytest.mark.parametrize(("oriented", "count"), [(True, 2), (False, 1)])
def test_signs_count_only_if_the_problem_is_oriented(oriented, count):
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((1, 0, 0), 1), lcfem.Magnetic((0, 0, 1), -1)]
    problem = lcfem.Problem(column(2), terms, oriented=oriented)
    found = lcfem.equilibria(problem, (1, 0.1, 0), max_energy=0.6)
    assert energies(found) == pytest.approx(np.repeat([-0.5, 0, 0.5], count), abs=1e-9)


def test_the_table_and_the_picture_are_the_same_each_time():
    problem = splay_cell(4, 16, CONSTANTS)
    found, again = (lcfem.equilibria(problem, (1, 0, 0), max_energy=1) for _ in range(2))
    assert str(found) == str(again)
    assert all(np.array_equal(a.director, b.director) for a, b in zip(found.results, again.results))
    assert "Other states may exist" in str(found) and "(-1)^index is 1" in str(found)
    found.save("found.csv")
    assert Path("found.csv").read_text().splitlines()[-1].endswith(',1,"0, 1"')
    found.results[2].save("pass.npz")
    assert lcfem.load("pass.npz").energy == found["energy"][2]

    ax = lcfem.plot.equilibria(found)
    places = np.array([label.xy for label in ax.texts])
    assert places[:, 1] == pytest.approx(energies(found))
    assert places[:, 0].round().tolist() == [0, 0, 1] and places[0, 0] != places[1, 0]


def test_it_stops_at_max_states_and_goes_on_from_there():
    problem = splay_cell(7.5, 16, CONSTANTS)
    with pytest.warns(lcfem.LcfemWarning, match="max_states = 2"):
        first = lcfem.equilibria(problem, (1, 0, 0), max_energy=0, max_states=2)
    assert len(first) == 2 and not first.finished and "NOT finish" in str(first)
    whole = lcfem.equilibria(problem, first, max_energy=0, max_states=5)
    assert whole.finished and whole.connections == LADDER


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_leaves_the_states_so_far(error):
    calls_left = [np.inf]

    class Failing(lcfem.Term):
        def evaluate(self, n):
            calls_left[0] -= 1
            if calls_left[0] < 0:
                raise error
            return 0.0, 0 * n

    plain = splay_cell(7.5, 16, CONSTANTS)
    problem = lcfem.Problem(plain.mesh, [*plain.terms, Failing()], plain.dirichlet)
    calls_left[0] = 200
    with pytest.raises(error) as caught:
        lcfem.equilibria(problem, (1, 0, 0), max_energy=0)
    so_far = caught.value.result
    assert 0 < len(so_far) < 5 and not so_far.finished
    assert lcfem.equilibria(plain, so_far.results, max_energy=0).connections == LADDER


def test_states_above_max_energy_are_left_out():
    problem = splay_cell(7.5, 32, CONSTANTS)
    assert lcfem.equilibria(problem, (1, 0, 0), max_energy=-1).indices.tolist() == [0, 0, 1, 1]
    with pytest.warns(lcfem.LcfemWarning, match=r"lowest has the energy -12\.2"):
        nothing = lcfem.equilibria(problem, (1, 0, 0), max_energy=-20)
    with pytest.raises(lcfem.InputError, match="no equilibria"):
        lcfem.plot.equilibria(nothing)
    with pytest.raises(lcfem.InputError, match="starts is empty"):
        lcfem.equilibria(problem, nothing, max_energy=0)


def test_a_state_that_the_mesh_does_not_resolve_is_marked():
    with pytest.warns(lcfem.LcfemWarning, match="does not resolve"):
        found = lcfem.equilibria(splay_cell(7.5, 6, CONSTANTS), (1, 0, 0), max_energy=0)
    assert "state(s) 0, 1" in str(found) and "over 60 degrees" in str(found)
