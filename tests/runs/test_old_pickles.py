"""What earlier releases have pickled."""

import pickle

import pytest
from common import DATA

import lcfem


def unpickled(name):
    return pickle.loads((DATA / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("commit", "capacitance"), [("713270f", None), ("8f4a132", 1), ("46af50d", 1)]
)
def test_a_result_prints_and_saves(commit, capacitance):
    result = unpickled(f"result_{commit}")
    assert result.capacitance == pytest.approx(capacitance)
    assert result.energy == pytest.approx(-0.5) and result.version == "0.1.0"
    result.save("again.vtu")
    result.save("again.npz")
    assert str(lcfem.load("again.npz")) == str(result)


def test_a_trajectory_has_the_fields_that_came_later():
    trajectory = unpickled("trajectory_8f4a132")
    assert trajectory.voltages == {} and trajectory.version == "0.1.0"
    trajectory.save("again.pvd")
