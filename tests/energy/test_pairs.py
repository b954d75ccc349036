"""Every term with every feature, against the independent solver in slab.py."""

from dataclasses import dataclass
from functools import cache
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
import slab
from common import planar
from slab import electric, frank

import lcfem
from lcfem import BulkEnergy, Electric, Frank, Magnetic, SurfaceEnergy, WeakAnchoring
from lcfem.energy.built_in import BuiltInTerm
from lcfem.energy.term import DiscreteTerm

EASY, H = slab.director(0.7, 0.9), np.array([0.5, 1, 1.5])
ALONG = np.array([0.6, 0.4, 0])  # a field along the plates


def typed(x, n, grad):
    return np.trace(grad, axis1=1, axis2=2) ** 2 + np.abs(n[:, 0] * n[:, 1] * n[:, 2] ** 2)


class Own(lcfem.Term):
    """It has only `evaluate`."""

    def __init__(self, axis):
        self.axis = axis

    def evaluate(self, n):
        gradient = -2 * np.outer(self.mesh.node_volumes * (n @ self.axis), self.axis)
        return np.vdot(gradient, n) / 2, gradient


@dataclass
class New(BuiltInTerm):
    """The same energy as a built-in term, whose discrete form has only `evaluate`."""

    axis: np.ndarray

    def discretise(self, mesh):
        return DiscreteNew(mesh, self.axis)


class DiscreteNew(DiscreteTerm):
    name = "New"
    evaluate = Own.evaluate

    def __init__(self, mesh, axis):
        self.mesh = mesh
        self.axis = axis


# The term in a cell c, and its energy for a profile p. A new term needs one more line.
# fmt: off
TERMS = {
    "Frank": (lambda c: Frank(2, 0.5, 1, 0.2, q0=1.5), lambda p: frank(p, 2, 0.5, 1, 1.5)),
    "varying Frank": (lambda c: Frank(1, lambda x: 0.5 + c.z(x), 2, q0=c.z), lambda p: frank(p, 1, 0.5 + p.z, 2, p.z)),
    "Magnetic": (lambda c: Magnetic(H @ c.axes, 2), lambda p: -p.sum((H @ p.n) ** 2)),
    "varying chi": (lambda c: Magnetic(H @ c.axes, c.z), lambda p: -p.sum(p.z * (H @ p.n) ** 2) / 2),
    "varying H": (lambda c: Magnetic(lambda x: np.outer(c.z(x), H @ c.axes), 2), lambda p: -p.sum((p.z * (H @ p.n)) ** 2)),
    "Electric": (lambda c: Electric(6, 3, {c.low: 0, c.high: 1}, 1), lambda p: electric(p, 6, 3, 1)),
    "flexoelectric": (lambda c: Electric(6, 3, {c.low: 0, c.high: 1}, 1, e1=1, e3=0.4), lambda p: electric(p, 6, 3, 1, 1, 0.4)),
    "Charge": (lambda c: Electric(6, 3, {c.low: 0, c.high: lcfem.Charge(3 * c.mesh.volumes.sum())}, 1), lambda p: slab.charged(p, 6, 3, 3)),
    "mean field": (lambda c: Electric(6, 3, {}, 1, field=ALONG @ c.axes), lambda p: slab.mean_field(p, 6, 3, ALONG)),
    "WeakAnchoring": (lambda c: WeakAnchoring(c.high, lambda x: 2 + 0 * x[:, 0], "normal"), lambda p: 1 - p.top[2] ** 2),
    "PlanarAnchoring": (lambda c: lcfem.PlanarAnchoring(c.high, 9), lambda p: 4.5 * p.top[2] ** 2),
    "ConicAnchoring": (lambda c: lcfem.ConicAnchoring(c.high, 4, 0.5), lambda p: 2 * (p.top[2] ** 2 - np.cos(0.5) ** 2) ** 2),
    "BulkEnergy": (lambda c: BulkEnergy(lambda x, n, g: (1 + c.z(x)) * typed(x, n @ c.axes.T, g)), lambda p: p.sum((1 + p.z) * (p.div**2 + abs(p.n[0] * p.n[1]) * p.n[2] ** 2))),
    "SurfaceEnergy": (lambda c: SurfaceEnergy(c.high, lambda x, n, v: -((n * v).sum(axis=1) ** 4)), lambda p: -p.top[2] ** 4),
    "Own": (lambda c: Own(H @ c.axes), lambda p: -p.sum((H @ p.n) ** 2)),
    "New": (lambda c: New(H @ c.axes), lambda p: -p.sum((H @ p.n) ** 2)),
}
# fmt: on


def cell(width=1, side=1, **layers):
    h = side / width, side / width, 1 / 24
    mesh = lcfem.mesh.box((0, 0, 0), (side, side, 1), h, "xy", **layers)
    return SimpleNamespace(mesh=mesh, axes=np.eye(3), low="bottom", high="top", z=lambda x: x[:, 2])


def flat(**layers):
    """The height is y. The width makes up for the thickness, so that the plates have unit area."""
    mesh = lcfem.mesh.rectangle((0, 0), (0.1, 1), (0.1, 1 / 24), "x", thickness=10, **layers)
    axes = np.eye(3)[[2, 0, 1]]
    return SimpleNamespace(mesh=mesh, axes=axes, low="bottom", high="top", z=lambda x: x[:, 1])


def slanted(side=1):
    lattice = side * np.array([(1, 0, 0), (0.5, 1, 0)])
    mesh = lcfem.mesh.box((0, 0, 0), (side, side, 1), (side / 2, side, 1 / 24), lattice)
    return SimpleNamespace(**{**vars(cell()), "mesh": mesh})


SETTINGS = {
    "plain": (cell, {}),
    "unoriented": (cell, {"oriented": False}),
    "core": (cell, {"core": 0.02}),
    "unoriented core": (cell, {"oriented": False, "core": 0.02}),
    "periodic": (lambda: cell(3), {}),
    "layers": (lambda: cell(above={"lid": 0.3}), {}),
    "lattice": (slanted, {}),
    "flat": (flat, {}),
    "flat, layers, core": (lambda: flat(above={"lid": 0.3}), {"oriented": False, "core": 0.02}),
}


@cache
def exact(name):
    def energy(p):
        return frank(p, 1, 0.6, 1.4) + 1.5 * (1 - (EASY @ p.top) ** 2) + TERMS[name][1](p)

    return slab.equilibrium(energy)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in TERMS])
def test_a_term_with_a_feature(name, setting):
    (energy, force), c, options = exact(name), SETTINGS[setting][0](), SETTINGS[setting][1]
    start = slab.director(*slab.FLOOR) @ c.axes
    terms = [Frank(1, 0.6, 1.4), WeakAnchoring(c.high, 3, EASY @ c.axes), TERMS[name][0](c)]
    problem = lcfem.Problem(c.mesh, terms, [lcfem.Dirichlet(c.low, start)], **options)
    result = lcfem.minimize(problem, start)
    # A core shifts the energy by about (ξ × density)² / k.
    assert result.energy == pytest.approx(energy, abs=0.015 if problem.core else 2e-3)
    parts = sum(result.cell_data.values()) @ c.mesh.volumes + sum(result.other_energies.values())
    assert parts == pytest.approx(result.energy, abs=1e-8)
    if name == "New":
        with pytest.raises(lcfem.InputError, match="New cannot follow"):
            lcfem.force(problem, result, c.high)
    else:
        assert lcfem.force(problem, result, c.high) == pytest.approx(force * c.axes[2], abs=0.02)

    if name in ("Own", "New"):
        assert f"leaves out {name}" in str(result)
        with pytest.warns(lcfem.LcfemWarning, match=f"leaves out {name}"):
            assert 0 < result.error < 0.05
        with pytest.warns(lcfem.LcfemWarning, match=f"leaves out {name}"):
            assert lcfem.adapt(lambda mesh: problem, c.mesh, start, rtol=1, max_nodes=1).converged
    elif not problem.core:
        assert abs(result.energy - energy) < result.error < 5e-3

    if setting in ("plain", "unoriented core"):
        film = lcfem.evolve(problem, start, [0, 9], viscosity=1, rtol=0.2)
        assert film.energies[1] == pytest.approx(result.energy, abs=1e-4)
        assert film.dissipation[1] == pytest.approx(-np.diff(film.energies)[0], rel=0.3)


# A wide cell would rather switch by a wall.
NARROW = {
    "unoriented": SETTINGS["unoriented"],
    "lattice": (lambda: slanted(0.2), {}),
    "flat, layers, core": SETTINGS["flat, layers, core"],
}


@cache
def exact_saddle(name):
    def energy(p):
        surface = 6 * (1 - p.top[0] ** 2) + 20 * p.top[2] ** 2
        return frank(p, 2, 0.5, 2) + surface + TERMS[name][1](p)

    return slab.saddle(energy, np.pi / 2)


def breaking_cell(name, setting):
    """The top breaks its anchoring, and so adds half a turn to the twist.

    Returns the problem, its two minima, and the energy of the saddle between them.
    """
    (energy, index), c, options = exact_saddle(name), NARROW[setting][0](), NARROW[setting][1]
    surface = [WeakAnchoring(c.high, 12, c.axes[0]), lcfem.PlanarAnchoring(c.high, 40)]
    terms, (tilt, turn) = [Frank(2, 0.5, 2), *surface, TERMS[name][0](c)], slab.FLOOR
    start = slab.director(tilt, turn) @ c.axes
    problem = lcfem.Problem(c.mesh, terms, [lcfem.Dirichlet(c.low, start)], **options)

    def twisted(x):
        return planar(tilt * (1 - c.z(x)), turn + 2.8 * c.z(x)) @ c.axes

    volume = c.mesh.volumes.sum()
    expected = pytest.approx(energy * volume, abs=(0.03 if problem.core else 5e-3) * volume)
    assert index == 1
    return problem, [lcfem.minimize(problem, guess) for guess in (start, twisted)], expected


@pytest.mark.parametrize("setting", NARROW)
@pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in TERMS])
def test_a_barrier_with_a_term_and_a_feature(name, setting):
    problem, minima, expected = breaking_cell(name, setting)
    assert lcfem.barrier(problem, *minima).saddle.energy == expected


@pytest.mark.slow
@pytest.mark.parametrize("setting", NARROW)
@pytest.mark.parametrize("name", TERMS)
def test_a_saddle_with_a_term_and_a_feature(name, setting):
    problem, minima, expected = breaking_cell(name, setting)
    path = lcfem.barrier(problem, *minima)
    near_the_top = path.directors[path.energies.argmax() - 1]
    assert lcfem.saddle(problem, near_the_top, index=1).energy == expected


@pytest.mark.slow
@pytest.mark.parametrize(("name", "setting"), list(zip(TERMS, cycle(NARROW))))
def test_equilibria_with_a_term_and_a_feature(name, setting):
    problem, minima, expected = breaking_cell(name, setting)
    found = lcfem.equilibria(problem, minima, max_energy=expected.expected + expected.abs)
    (passes,) = np.nonzero([energy == expected for energy in found["energy"]])
    ends = [found["energy"][lower] for upper, lower in found.connections if upper in passes]
    for minimum in minima:
        assert pytest.approx(minimum.energy, abs=1e-8) in ends
    assert found.finished and (found.indices[passes] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "setting"), list(zip(TERMS, cycle(SETTINGS))))
def test_a_derivative_and_a_branch_with_a_term_and_a_feature(name, setting):
    c, options = SETTINGS[setting][0](), SETTINGS[setting][1]

    def rubbed(tilt):
        terms = [Frank(1, 0.6, 1.4), WeakAnchoring(c.high, 3, EASY @ c.axes), TERMS[name][0](c)]
        floor = lcfem.Dirichlet(c.low, slab.director(tilt, 0.2) @ c.axes)
        return lcfem.Problem(c.mesh, terms, [floor], **options)

    def upright(problem, result):
        return c.mesh.node_volumes @ (result.director @ c.axes[2]) ** 2

    def solved(tilt):
        return lcfem.minimize(rubbed(tilt), EASY @ c.axes, tol=1e-9)

    branch = lcfem.continuation(rubbed, [0.3, 0.4], EASY @ c.axes, arclength=True)
    assert branch.results[-1].energy == pytest.approx(solved(0.4).energy, abs=1e-8)
    difference = (upright(None, solved(0.402)) - upright(None, solved(0.398))) / 0.004
    slope = lcfem.sensitivity(rubbed, 0.4, branch.results[-1], upright)
    assert slope == pytest.approx(difference, rel=1e-4)
