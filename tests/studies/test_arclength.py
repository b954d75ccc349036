"""`continuation(arclength=True)`. The folds are from the cell's one-dimensional equations."""

import numpy as np
import pytest
from common import PLATES, column, planar, splay_cell, tilt

import lcfem
from lcfem import Dirichlet, Frank, Magnetic, Problem, continuation
from lcfem.equilibrium.cores import point_of
from lcfem.equilibrium.spheres import Landscape
from lcfem.equilibrium.tangent_hessian import TangentHessian
from lcfem.studies.arclength import Arclength
from lcfem.studies.family import Family

FOLDS = [6.9773, 5.6858]


def helix(x):
    return planar(0.05, 1.5 * np.pi * x[:, 2])


def supertwisted(layers, **options):
    mesh = column(layers)

    def cell(H):
        terms = [Frank(1, 0.5, 2, q0=1.5 * np.pi), Magnetic((0, 0, H), 1)]
        return Problem(mesh, terms, [Dirichlet(PLATES, helix)], **options)

    return cell


def middle_tilt(result):
    middle = np.argmin(np.abs(result.mesh.points[:, 2] - 0.5))
    return np.arcsin(abs(result.director[middle, 2]))


def test_an_s_shaped_curve():
    cell = supertwisted(128)
    branch = continuation(cell, [4, 6.3, 9], helix, arclength=True)
    tilts = np.array([middle_tilt(result) for result in branch.results])
    at_folds = np.isin(branch.values, branch.folds)
    assert branch.folds == pytest.approx(FOLDS, rel=3e-3)
    assert tilts[at_folds] == pytest.approx([0.1495, 1.2311], rel=3e-3)
    assert list(branch.indices[branch.values == 6.3]) == [0, 1, 0]
    assert tilts[branch.values == 6.3][1] == pytest.approx(0.5371, rel=3e-3)
    assert (branch.values[0], branch.values[-1]) == (4, 9)

    first, second = np.flatnonzero(at_folds)
    assert list(np.flatnonzero(branch.indices)) == list(range(first + 1, second))
    assert list(branch.stable) == list(branch.indices == 0)
    assert (branch.critical, branch.kind) == (branch.folds[0], "fold")
    assert abs(branch.critical - FOLDS[0]) < branch.error < 0.05
    assert str(branch).count("a fold") == 3 and "no, index 1" in str(branch)

    with pytest.raises(lcfem.SolverError, match="threshold or a fold"):
        lcfem.sensitivity(cell, branch.critical, branch.results[first], lambda p, r: r.energy)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"oriented": False}, {"core": 0.02}], ids=str)
def test_downwards_and_in_other_models_it_meets_the_jumps_of_a_plain_continuation(options):
    cell = supertwisted(24, **options)
    upright = lcfem.minimize(cell(9), helix)
    branch = continuation(cell, [9, 4], upright, arclength=True)
    jumps = [continuation(cell, [9, 4], upright), continuation(cell, [4, 9], helix)]
    assert branch.folds == pytest.approx([jump.folds[0] for jump in jumps], rel=1e-4)


@pytest.mark.slow
def test_a_start_inside_the_loop():
    branch = continuation(supertwisted(24), [6.5, 7.5], helix, arclength=True)
    assert len(branch.folds) == 2 and branch.values.min() < 6 and branch.values[-1] == 7.5


def test_it_goes_straight_through_pitchforks():
    def cell(H):
        return splay_cell(H, k=(1, 0.6, 1.4))

    branch = continuation(cell, [1, 10.5], (1, 0, 0), arclength=True)
    assert list(branch.indices) == list((branch.values // np.pi).astype(int))
    assert not len(branch.folds) and branch.kind == "crossing"
    assert branch.critical == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parametrize("pretilt", [1e-2, 1e-5])
def test_it_does_not_cut_the_corner_of_a_rounded_threshold(pretilt):
    def cell(H):
        terms = [Frank(1, 1, 1), Magnetic((0, 0, H), 1)]
        return Problem(column(16), terms, [Dirichlet(PLATES, planar(pretilt))])

    branch = continuation(cell, [0, 5], (1, 0, 0), arclength=True)
    assert not branch.indices.any() and branch.kind == "rounded"
    assert tilt(branch.results[-1]) == pytest.approx(tilt(lcfem.minimize(cell(5), (1, 0, 1))), 1e-4)


def test_a_free_turn_and_a_range_that_ends_where_the_problems_do():
    def cell(strength):
        terms = [
            Frank(1, 1, 1),
            Magnetic((0, 0, 4), -1),
            lcfem.WeakAnchoring("top", strength, "normal"),
        ]
        return Problem(column(16), terms, [Dirichlet("bottom", (0, 0, 1))])

    branch = continuation(cell, [3, 0], (1, 0.5, 1), arclength=True)
    assert branch.values[-1] == 0 and not branch.indices.any()
    assert branch.results[-1].energy == pytest.approx(lcfem.minimize(cell(0), (1, 0, 1)).energy)


@pytest.mark.slow
def test_a_branch_that_never_reaches_the_last_value_says_so():
    with pytest.warns(lcfem.LcfemWarning, match="turned back.*stops short of 4.5"):
        branch = continuation(splay_cell, [5, 4.5], planar(0.5), arclength=True)
    assert not len(branch.folds) and branch.values.min() > 4.7


def test_what_is_refused_and_what_an_error_leaves():
    cell = supertwisted(16)
    for values in ([4], [4, 9, 4]):
        with pytest.raises(lcfem.InputError, match="rise or fall"):
            continuation(cell, values, helix, arclength=True)
    with pytest.raises(lcfem.InputError, match="escape"):
        continuation(cell, [4, 9], helix, arclength=True, escape=True)

    def failing(H):
        if H > 8:
            raise RuntimeError
        return cell(H)

    with pytest.raises(RuntimeError) as caught:
        continuation(failing, [4, 9], helix, arclength=True)
    assert len(caught.value.result.folds) == 2


def test_the_solve_that_holds_an_amplitude():
    """Its answer must meet the whole linear equation, along the held vector too."""
    family = Family(supertwisted(8), {}, np.zeros((1, 3)))
    point = point_of(Landscape(family.problem(6)), helix)
    hessian = TangentHessian(point)
    curve = Arclength(family, [4, 9], tol=1e-6, rtol=1e-4)
    held = point.steepest_descent
    v, q = curve._answer(hessian, 6, point.tangent_gradient, held)
    left_over = hessian.times(v) + q * curve._slope(point, 6) + point.tangent_gradient
    assert np.abs(left_over).max() < 1e-5 * np.abs(point.tangent_gradient).max()
    assert np.vdot(v, held) == pytest.approx(0, abs=1e-9)
