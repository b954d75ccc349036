"""Thresholds that a pretilt or a mesh has rounded, and the mesh's error in a threshold."""

import numpy as np
import pytest
from common import PLATES, ball, column, planar, splay_cell

import lcfem

MESH = column(24)


def branch(degrees, values, field=lambda H: H):
    rubbing = planar(np.radians(degrees))

    def cell(value):
        terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Magnetic((0, 0, field(value)), 1)]
        return lcfem.Problem(MESH, terms, [lcfem.Dirichlet(PLATES, rubbing)])

    return lcfem.continuation(cell, values, rubbing)


@pytest.mark.parametrize("values", [[1, 5], [2, 3, 4, 5], [5, 4, 3, 2]])
def test_a_small_pretilt_keeps_the_threshold(values):
    found = branch(0.1, values)
    assert found.kind == "rounded" and found.critical == pytest.approx(np.pi, rel=0.01)
    assert "rounded threshold lies at 3.1" in str(found)


def test_the_rounding_grows_as_the_pretilt_to_the_power_two_thirds():
    small, large, none = (branch(degrees, [2, 3, 4]) for degrees in (0.01, 0.27, 0))
    assert large.rounding / small.rounding == pytest.approx(9, rel=0.15)
    assert (none.kind, none.rounding) == ("crossing", 0)


def test_a_shallow_minimum_or_an_approach_is_no_threshold():
    assert branch(15, [1, 2, 3, 4, 5, 6]).critical is None
    assert branch(0.1, [1, 2, 3]).critical is None
    assert branch(0.1, np.linspace(-1, 1, 9), lambda s: 3 - 2 * s**2).critical is None


def test_heleins_hedgehog():
    radial = lcfem.fields.radial()

    def cell(k2):
        return lcfem.Problem(
            ball(1 / 6), [lcfem.Frank(1, k2, 1)], [lcfem.Dirichlet("sphere", radial)]
        )

    with pytest.warns(lcfem.LcfemWarning, match="does not resolve the critical mode"):
        found = lcfem.continuation(cell, [0.9, 0.7, 0.5, 0.3], radial, escape=True)
    assert abs(found.critical - 7 / 8) < found.error  # Cohen and Taylor's 8(k₂ − k₁) + k₃ = 0
    before, after = (
        cell(1).splay_twist_bend(lcfem.minimize(cell(found.critical + gap), radial).director)[1]
        for gap in (0.07, -0.07)
    )
    assert found.kind == "rounded" and found.rounding < 0.15 and after > 4 * before


def covers(found, exact):
    return abs(found.critical - exact) < found.error < 5 * abs(found.critical - exact)


@pytest.mark.parametrize(
    ("easy", "field", "k"),
    [((1, 0, 0), (0, 0, 1), 1), ((1, 0, 0), (0, 1, 0), 0.6), ((0, 0, 1), (1, 0, 0), 1.4)],
)
def test_the_error_of_the_freedericksz_thresholds(easy, field, k):
    def cell(H):
        terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Magnetic(H * np.array(field), 1)]
        return lcfem.Problem(MESH, terms, [lcfem.Dirichlet(PLATES, easy)])

    found = lcfem.continuation(cell, [2, 4], easy)
    assert covers(found, np.pi * np.sqrt(k)) and found.wavevector is None
    assert f"{found.error:.2g}" in str(found)


def test_the_error_where_a_neutral_mode_hides_the_crossing():
    """A planar cell that is free to turn, and whose tilt is held by anchoring of strength W. Its
    threshold solves H tan(H/2) = W."""

    def cell(H):
        terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, H), 1)]
        return lcfem.Problem(column(8), [*terms, lcfem.PlanarAnchoring(PLATES, 2.5 * np.tan(1.25))])

    assert covers(lcfem.continuation(cell, [1, 4], (1, 0, 0)), 2.5)


def test_the_error_of_a_fold():
    """The twist φ of a cell whose top is turned to α obeys φ = ½W sin 2(α − φ)."""

    def cell(angle):
        top = lcfem.WeakAnchoring("top", 3, planar(0, angle))
        terms = [lcfem.Frank(1, 1, 1), top, lcfem.Magnetic((0, 0, 5), -1)]
        return lcfem.Problem(column(8), terms, [lcfem.Dirichlet("bottom", (1, 0, 0))])

    lag = np.arccos(-1 / 3) / 2
    found = lcfem.continuation(cell, [0, 1, 2, 2.6], (1, 0, 0))
    assert found.kind == "fold"
    # The recovery sees all of a smooth state's error. The estimate doubles it, and adds a quarter.
    true_error = found.critical - (lag + 1.5 * np.sin(2 * lag))
    assert found.error / true_error == pytest.approx(2.25, rel=0.05)


def test_a_rounded_threshold_has_the_error_of_the_perfect_one():
    assert branch(0.1, [2, 3, 4]).error == pytest.approx(branch(0, [2, 3, 4]).error, rel=0.3)


def test_a_term_without_a_density_leaves_the_error_unknown():
    class Field(lcfem.Term):
        def __init__(self, H):
            self.H = H

        def evaluate(self, n):
            pull = self.H**2 * self.mesh.node_volumes[:, None] * n * (0, 0, 1)
            return -np.vdot(pull, n) / 2, -pull

    def cell(H):
        terms = [lcfem.Frank(1, 1, 1), Field(H)]
        return lcfem.Problem(MESH, terms, [lcfem.Dirichlet(PLATES, (1, 0, 0))])

    found = lcfem.continuation(cell, [2, 4], (1, 0, 0))
    assert found.critical == pytest.approx(np.pi, rel=0.01) and found.error is None


@pytest.mark.parametrize("values", [[5, 4, 3, 2], [6, 1]])
def test_a_perfect_pitchfork_is_a_crossing_from_above_too(values):
    down = lcfem.continuation(lambda H: splay_cell(H, 24, (1, 0.6, 1.4)), values, (1, 0, 0.5))
    assert (down.kind, down.rounding) == ("crossing", 0) and down.stable.all()
    assert down.critical == pytest.approx(branch(0, [2, 4]).critical, rel=1e-4)


def test_progress(capsys):
    lcfem.continuation(splay_cell, [1, 2], (1, 0, 0))
    assert capsys.readouterr().out == ""
    lcfem.continuation(splay_cell, [1, 2], (1, 0, 0), progress=True)
    shown = capsys.readouterr().out
    assert "continuation: 2 of 2" in shown and "minimize" not in shown
