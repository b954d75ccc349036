"""The short cuts of the checks give what the plain ways give."""

import numpy as np
import pytest
from common import PLATES, cube

import lcfem
from lcfem._support.vectors import normalised
from lcfem.checks.resolution import CHUNK, edge_cosines
from lcfem.energy.frank import DiscreteFrank
from lcfem.runs import curvature
from lcfem.runs.state import State


@pytest.mark.parametrize("edges", [0, 5, CHUNK, 2 * CHUNK + 1])
def test_every_edge_is_measured(edges):
    random = np.random.default_rng(0)
    n = normalised(random.standard_normal((50, 3)))
    tails, heads = ends = random.integers(50, size=(2, edges))
    assert edge_cosines(n, ends) == pytest.approx((n[tails] * n[heads]).sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_the_assembled_search_for_a_saddle_finds_what_differences_find(seed, monkeypatch):
    """A twisted cell in a local field along the helix, which is too strong for odd seeds."""
    random = np.random.default_rng(seed)
    centre = random.uniform(0.3, 0.7, 3)
    strength = 14 if seed % 2 else 2

    def field(x):
        return np.exp(-10 * ((x - centre) ** 2).sum(axis=1, keepdims=True)) * [0, 0, strength]

    helix = lcfem.fields.twist(1)
    terms = [lcfem.Frank(*random.uniform(0.5, 1.5, 3)), lcfem.Magnetic(field, 1)]
    mesh = cube(6, "xy" if seed < 3 else "")
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, helix)])
    n = problem.admissible(helix)
    total = problem.total()
    state = State.at_rest(problem, n, *total.evaluate(n))

    eigenvalues = []
    lobpcg = curvature.lobpcg

    def recorded(*arguments):
        found = lobpcg(*arguments)
        eigenvalues.append(found[0][0])
        return found

    monkeypatch.setattr(curvature, "lobpcg", recorded)
    along_z = np.array([[0.0, 0.0, 1.0]])
    with monkeypatch.context() as patch:
        patch.delattr(DiscreteFrank, "evaluate")  # the assembled search has no need of it
        assert curvature.curves_downwards(state, total, along_z) == seed % 2
    monkeypatch.setattr(DiscreteFrank, "calls_user_code", True)
    monkeypatch.delattr("lcfem.energy.frank.frank_hessian")
    assert curvature.curves_downwards(state, total, along_z) == seed % 2
    assert eigenvalues[0] == pytest.approx(eigenvalues[1], rel=1e-5)
