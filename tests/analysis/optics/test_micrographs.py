"""Micrographs against closed forms, and against a plain product of Jones matrices."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from common import ball, column, jittered_cube, smooth

import lcfem
from lcfem.mesh.generators import inflated_cube

WAVELENGTH, BIREFRINGENCE = 550e-9, 0.2
micrograph = partial(lcfem.analysis.micrograph, n_o=1.5, n_e=1.7, pixels=8)


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4])
@pytest.mark.parametrize("axis", ["x", "y", "z"])
def test_uniform_slab(angle, axis):
    field = lcfem.fields.twist(0, phase=angle, axis=axis)
    exact = np.sin(2 * angle) ** 2 * np.sin(np.pi * BIREFRINGENCE * 2e-6 / WAVELENGTH) ** 2
    image = micrograph(jittered_cube(4), field, scale=2e-6, axis=axis).image
    assert np.abs(image - exact).max() < 1e-5


@pytest.mark.parametrize("d", [1e-6, 2.38e-6, 4e-6, 20e-6])
def test_twisted_slab(d):
    u = 2 * d * BIREFRINGENCE / WAVELENGTH
    exact = np.sin(np.pi / 2 * np.sqrt(1 + u**2)) ** 2 / (1 + u**2)
    image = micrograph(column(16, d), lcfem.fields.twist(np.pi / 2 / d), analyser=0).image
    assert np.abs(image - exact).max() < 1e-3


def test_any_field_matches_thin_layers_sampled_along_a_ray():
    mesh, options = jittered_cube(10), {"polariser": 0.3, "analyser": 1.1, "plate": 130e-9}
    image = micrograph(mesh, smooth, scale=3e-6, pixels=(4, 2), plate_angle=0.7, **options).image
    ray = np.column_stack([np.full(999, 0.875), np.full(999, 0.25), (np.arange(999) + 0.5) / 999])
    n = lcfem.analysis.sample(mesh, smooth, ray)
    index = 1 / np.sqrt(n[:, 2] ** 2 / 1.5**2 + (1 - n[:, 2] ** 2) / 1.7**2)
    layers = [*zip(np.arctan2(n[:, 1], n[:, 0]), (index - 1.5) * 3e-6 / 999), (0.7, 130e-9)]
    light = np.array([np.cos(0.3), np.sin(0.3)], dtype=complex)
    for angle, retardation in layers:
        slow = np.array([np.cos(angle), np.sin(angle)])
        light += (np.exp(2j * np.pi * retardation / WAVELENGTH) - 1) * (slow @ light) * slow
    assert image[0, 3] == pytest.approx(abs(light @ [np.cos(1.1), np.sin(1.1)]) ** 2, abs=1e-3)


def test_the_medium_between_two_pieces_is_isotropic():
    mesh = lcfem.mesh.colloid(0.4)
    image = micrograph(mesh, (1, 1, 0), scale=0.3e-6, pixels=5).image
    depths = np.arcsin(np.sqrt(image[[0, 2], [0, 2]])) * WAVELENGTH / np.pi / BIREFRINGENCE / 0.3e-6
    assert depths == pytest.approx([4, 2.5], abs=0.05)


@pytest.mark.parametrize("polariser", [0, np.pi / 4])
def test_the_dark_cross_turns_with_the_polarisers(polariser):
    picture = micrograph(
        ball(1 / 8), lcfem.fields.radial(), scale=1e-6, pixels=41, polariser=polariser
    )
    on_axes = picture.image[[20, 20, 8, 32], [8, 32, 20, 20]]
    on_diagonals = picture.image[[12, 12, 28, 28], [12, 28, 12, 28]]
    dark, bright = (on_diagonals, on_axes) if polariser else (on_axes, on_diagonals)
    assert dark.max() < 0.005
    assert bright.min() > 0.7
    assert picture.image[0, 0] < 1e-9
    assert lcfem.plot.micrograph(picture).images[0].get_extent() == pytest.approx(
        [-1, 1, -1, 1], abs=0.01
    )


def test_white_light():
    """Along the optic axis there is no retardation; a full-wave plate then shows magenta."""
    white = partial(micrograph, column(2, 1e-6), (0, 0, 1), wavelength="white", pixels=1)
    assert white(analyser=0).image[0, 0] == pytest.approx([1, 1, 1], abs=1e-5)
    assert white().image.max() < 1e-5
    red, green, blue = white(plate=530e-9).image[0, 0]
    assert min(red, blue) > 0.3 > 0.1 > green


@pytest.mark.parametrize("axis", [(1, 0, 2), (1, -2, 3)])
def test_oblique_rays_wrap_round_a_periodic_cell(axis):
    def passed(width, periodic):
        mesh = lcfem.mesh.box((0, 0, 0), (width, width, 1), (width, width, 1 / 32), periodic)
        options = {"n_o": 1.5, "n_e": 1.6, "scale": 5e-6, "axis": axis, "analyser": 0, "pixels": 1}
        return lcfem.analysis.micrograph(mesh, lcfem.fields.twist(np.pi / 2), **options).image

    assert passed(1 / 8, "xy") == pytest.approx(passed(30, ""), abs=1e-3)


def test_exports_say_what_they_round_and_give_a_droplet_room():
    with pytest.warns(lcfem.LcfemWarning, match="4.3 long along z.*1.075"):
        lcfem.io.to_dtmm(lcfem.mesh.box((0, 0, 0), (5, 5, 4.3), 1), (1, 0, 0), 1)
    for margin, steps in ((None, 16), (0.5, 12), (0, 8)):
        lcfem.io.write_nemaktis(
            "a.vti", inflated_cube(0.5), (1, 0, 0), 0.25, scale=1e-6, margin=margin
        )
        assert f'WholeExtent="0 {steps} 0 {steps} 0 8"' in Path("a.vti").read_text()
