"""Light is right, or says that it is not: means, tight helices, units, rounding and frames."""

from functools import partial

import numpy as np
import pytest
from common import column, cube
from scipy.linalg import expm

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.analysis import Retarder, jones, micrograph, retardation, transmittance

GREEN = 550e-9
INDICES = {"n_o": 1.5, "n_e": 1.7}
QUARTER_TURN = np.array([[0, -1], [1, 0]])


def pattern(waves):
    """A director that tilts out of the plane xz, with the period 1 along x, or along x and z."""

    def field(x):
        tilt = 0.8 + 0.7 * np.cos(2 * np.pi * x * waves).prod(axis=1)
        return np.column_stack([np.cos(tilt), np.sin(tilt), np.cos(tilt)])

    return field


@pytest.mark.parametrize("periods", [4, 16, 33, 128])
@pytest.mark.parametrize("polar", [0, 0.5])
def test_the_default_rays_give_the_mean_of_fingers(periods, polar):
    def passed(width, **options):
        mesh = lcfem.mesh.rectangle((0, 0), (width, 4), (1 / 8, 2), periodic="x")
        view = {"axis": "y", "up": "z", "scale": 1e-6, "polar": polar, **options}
        return transmittance(mesh, pattern((1, 0, 0)), **INDICES, **view)

    # A slanted ray is cut into other pieces at each z, which on this coarse mesh makes 0.002.
    assert passed(periods) == pytest.approx(passed(1, pixels=(500, 1)), abs=3e-3)


@pytest.mark.parametrize("waves", [(1, 0, 0), (0, 0, 1), (1, 0, 1)])
def test_the_default_rays_give_the_mean_of_stripes_and_dots_in_space(waves):
    def passed(width, **options):
        mesh = lcfem.mesh.box((0, 0, 0), (width, 4, width), (1 / 4, 4, 1 / 4), periodic="xz")
        return transmittance(mesh, pattern(waves), **INDICES, axis="y", scale=1e-6, **options)

    assert passed(16) == pytest.approx(passed(1, pixels=100), abs=2e-3)


@pytest.mark.parametrize("depth", [40, 60, 80])
def test_staggered_rays_resolve_the_fringes_within_a_cell(depth):
    mesh = lcfem.mesh.box((0, 0, 0), (1, depth, 4), (1 / 4, depth, 1 / 4), periodic="xz")
    look = partial(transmittance, mesh, pattern((1, 0, 0)), **INDICES, axis="y", up="z", scale=1e-6)
    assert look() == pytest.approx(look(pixels=(2000, 1)), abs=1e-3)


def helix(pitch, depth):
    return column(int(16 * depth / pitch), depth), lcfem.fields.twist(2 * np.pi / pitch)


def maxwell(pitch, depth):
    """The Jones matrix of a helix in a medium of its mean index, with the reflected waves."""
    k, q = 2 * np.pi / GREEN, 2 * np.pi / pitch
    one = np.eye(2)
    # In the helix's own frame, (E, E′/ik) obeys an equation with constant coefficients.
    twist = -q * QUARTER_TURN
    rates = np.block([[twist, 1j * k * one], [1j * k * np.diag([1.7**2, 1.5**2]), twist]])
    waves = np.block([[one, one], [1.6 * one, -1.6 * one]])
    backwards = np.linalg.solve(waves, expm(-depth * rates) @ waves)
    return expm(q * depth * QUARTER_TURN) @ np.linalg.inv(backwards[:2, :2])


@pytest.mark.parametrize(
    ("pitch", "depth", "is_sound"),
    [(20, 5, True), (8, 6, True), (0.05, 0.5, True), (1, 8, False), (0.34, 2, False)],
)
def test_a_helix_obeys_maxwell_or_warns(pitch, depth, is_sound):
    cell = helix(1e-6 * pitch, 1e-6 * depth)
    exact = abs(maxwell(1e-6 * pitch, 1e-6 * depth)[0, 0]) ** 2
    look = partial(transmittance, *cell, **INDICES, analyser=0)
    if is_sound:
        assert look() == pytest.approx(exact, abs=0.02)
        return
    with pytest.warns(LcfemWarning, match="reflection.*4x4"):
        assert abs(look() - exact) > 0.03
    for function in (jones, partial(micrograph, wavelength="white")):
        with pytest.warns(LcfemWarning, match="reflection"):
            function(*cell, **INDICES, pixels=1)


@pytest.mark.parametrize("factor", ["1e6", "1e9"])
@pytest.mark.parametrize(
    "formula",
    [
        lambda w: 1.68 + 0.017 / w**2,
        lambda w: 1.46 + 2.33 / (22.68 - w**-2),
        lambda w: np.sqrt(1 + 1.7 * w**2 / (w**2 - 0.04)),
        lambda w: np.sqrt(2.7 + 0.18 / (w**2 - 0.02)),
        lambda w: np.interp(w, [0.3, 0.8], [1.8, 1.7]),
    ],
)
def test_a_formula_in_other_units_is_named_and_its_remedy_works(formula, factor):
    def published(wavelength):
        return formula(wavelength * 1e6 / float(factor))

    cell = column(1, 3e-6), (1, 0, 0)
    remedy = rf"in metres.*{factor} \* wavelength"
    with pytest.raises(InputError, match=remedy):
        micrograph(*cell, n_o=1.5, n_e=published, wavelength="white")
    with pytest.raises(InputError, match=remedy):
        transmittance(*cell, **INDICES, after=Retarder(1.5, published, 1e-6, "x"))
    path = retardation(
        *cell, n_o=lambda w: 1.5, n_e=lambda w: published(float(factor) * w), pixels=1
    )
    assert path.item() == pytest.approx(3e-6 * (formula(0.55) - 1.5))


def test_depths_that_nobody_meant():
    section = lcfem.mesh.rectangle((0, 0), (10, 4), 1, periodic="x")
    calls = [
        partial(retardation, **INDICES, scale=1e-6, pixels=1),
        partial(transmittance, **INDICES, scale=1e-6),
        partial(lcfem.io.write_nemaktis, "n.vti", spacing=1, scale=1e-6),
    ]
    for call in calls:
        with pytest.warns(LcfemWarning, match="molecules.*scale"):
            call(column(1, 1e-4), (1, 0, 0))
    for call in [*calls, partial(lcfem.io.to_dtmm, pixel=0.5)]:
        with pytest.warns(LcfemWarning, match='default thickness.*axis="y"'):
            call(section, (1, 0, 0))
    film = lcfem.mesh.rectangle((0, 0), (10, 4), 1, thickness=1, above={"glass": 1})
    assert calls[0](lcfem.mesh.refine(film), (1, 0, 0)).item() == pytest.approx(0.2e-6)
    with pytest.raises(InputError, match="no refractive index"):
        retardation(cube(1), (1, 0, 0), n_o=1.5, n_e=1e12, scale=1e-6)
    microwaves = retardation(column(1, 5e-6), (1, 0, 0), **INDICES, wavelength=0.01, pixels=1)
    assert microwaves.item() == pytest.approx(1e-6)


def test_two_thousand_layers_give_the_matrix_of_a_twisted_cell():
    depth, q = 1e-5, np.pi / 2e-5
    cell = column(2000, depth), lcfem.fields.twist(q)
    rates = 2j * np.pi / GREEN * np.diag([1.7, 1.5]) - q * QUARTER_TURN
    exact = QUARTER_TURN @ expm(depth * rates)
    assert np.abs(jones(*cell, **INDICES, pixels=1)[0, 0] - exact).max() < 1e-5
    assert transmittance(*cell, **INDICES) == pytest.approx(abs(exact[1, 0]) ** 2, abs=5e-6)


@pytest.mark.parametrize(
    ("axis", "up", "hand"),
    [
        ((1, 0, 0), None, 1),
        ((0, 1, 0), None, 1),
        ((0, 0, -1), None, 1),
        ((1, 0, 0), "z", 1),
        ((0, 1, 0), "z", -1),
        ((0, 0, -1), "y", -1),
    ],
)
def test_the_handedness_of_each_view(axis, up, hand):
    view = {**INDICES, "axis": axis, "up": up, "scale": GREEN / 4 / 0.2, "pixels": 1}
    right, upwards = micrograph(cube(1), (1, 0, 0), **view).axes
    assert np.cross(right, upwards) @ axis == pytest.approx(hand)
    # Behind a quarter-wave plate that is slow along up, the field turns from right to up.
    field = jones(cube(1), upwards, **view)[0, 0] @ (1, 1)
    assert field[1] / field[0] == pytest.approx(1j, abs=1e-5)


@pytest.mark.parametrize("peak", [1e4, 1e10, np.inf])
def test_the_default_levels_show_a_contrast_with_a_peak(peak):
    polar, azimuth = np.radians(np.arange(0, 81, 5)), np.radians(np.arange(0, 360, 10))
    contrast = np.full((len(polar), len(azimuth)), peak)
    contrast[1:] = np.outer(polar[1:] ** -3, 2 + np.cos(4 * azimuth))
    contours = lcfem.plot.viewing_angle(polar, azimuth, contrast).collections[0]
    counts, _ = np.histogram(contrast, contours.levels)
    assert counts.max() < contrast.size / 3 and counts.sum() > 0.8 * contrast.size
    assert contours.get_paths()[-1].vertices[:, 1].min() == 0  # no hole at the peak
