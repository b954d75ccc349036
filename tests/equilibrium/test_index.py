"""The Morse index, and the doubt about a director that is not quite an equilibrium."""

import pickle

import numpy as np
import pytest
from common import PLATES, column, planar, splay_cell

import lcfem

ONE_CONSTANT = (1, 1, 1)


@pytest.mark.parametrize("count", [1, 3, 8])
@pytest.mark.parametrize("field", [2, 4, 16.5])
def test_the_index_counts_the_half_waves_below_the_field(field, count):
    spectrum = lcfem.stability(splay_cell(field, 48, ONE_CONSTANT), (1, 0, 0), count=count)
    index = int(field / np.pi)
    assert len(spectrum.eigenvalues) == count
    assert ("at least" in str(spectrum)) == (count <= index)
    assert pickle.loads(pickle.dumps(spectrum)).index == spectrum.index == index


def test_the_index_of_bloch_modes():
    """A mode with j half waves is unstable if (jπ)² + q² < H²."""
    mesh = lcfem.mesh.box((0, 0, 0), (0.01, 0.01, 1), (0.01, 0.01, 1 / 32), periodic="xy")
    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 10), 1)]
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(PLATES, (1, 0, 0))])
    assert lcfem.stability(problem, (1, 0, 0), count=1).index == 3
    assert lcfem.stability(problem, (1, 0, 0), count=1, wavevector=(6, 0, 0)).index == 2


def test_every_mode_may_be_unstable_and_a_neutral_one_is_not():
    free = lcfem.Problem(column(1), [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 30), -1)])
    assert lcfem.stability(free, (0, 0, 1), count=1).index == 4
    assert lcfem.stability(free, (1, 0, 0)).index == 0


def test_a_term_that_changes_before_the_index_is_read():
    strength = [50.0]
    field = lcfem.BulkEnergy(lambda x, n, grad: strength[0] * n[:, 0] ** 4)
    problem = lcfem.Problem(column(8), [lcfem.Frank(1, 1, 1), field])
    spectrum = lcfem.stability(problem, (1, 0, 0), count=1)
    strength[0] = 5.0
    with pytest.raises(lcfem.InputError, match="has changed"):
        _ = spectrum.index


@pytest.mark.parametrize("wavevector", [None, (0.1, 0, 0)])
@pytest.mark.parametrize("amplitude", [0.254, 0.3, 0.4, 0.5])
def test_a_small_residual_that_hides_a_wrong_eigenvalue(amplitude, wavevector):
    """Just above the threshold, the tilt's amplitude is 0.44."""
    problem = splay_cell(3.3, 32, ONE_CONSTANT)
    guess = planar(amplitude * np.sin(np.pi * problem.mesh.points[:, 2]))
    with pytest.warns(lcfem.LcfemWarning, match="not quite an equilibrium"):
        lcfem.stability(problem, guess, count=1, wavevector=wavevector)


@pytest.mark.parametrize("field", [3.1, 3.15, 3.3, 8])
def test_a_rough_solve_is_not_doubted(field):
    problem = splay_cell(field, 32, ONE_CONSTANT)
    assert lcfem.stability(problem, lcfem.minimize(problem, (1, 0, 0.3), tol=1e-3)).stable
