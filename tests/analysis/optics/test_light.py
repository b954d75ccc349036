"""Phases and viewing angles, against closed forms and Maxwell's equations in layers."""

from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from common import column, jittered_cube, smooth
from scipy.linalg import expm

import lcfem
from lcfem import InputError, LcfemWarning, analysis
from lcfem.analysis import Retarder, jones, retardation, transmittance

GREEN = 550e-9
VERTICAL = {"n_o": 1.475, "n_e": 1.558, "polariser": np.pi / 4}
INDICES = {"n_o": 1.5, "n_e": 1.6}


def driven(gap, constants, permittivities, tilt, volts):
    mesh = column(256, gap)
    rubbing = lcfem.fields.tilted(np.radians(tilt))
    electric = lcfem.Electric(*permittivities, {"bottom": 0, "top": volts})
    terms = [lcfem.Frank(*np.multiply(constants, 1e-12)), electric]
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], rubbing)])
    return mesh, lcfem.minimize(problem, rubbing).director


@cache
def vertical_cell(volts):
    return driven(3.5e-6, (16.7, 7, 18.1), (3.6, 7.8), 89, volts)


def varying(x):
    """Periodic in x and y with period 1."""
    tilt = 0.6 * np.sin(2 * np.pi * x[:, 0]) + x[:, 2]
    twist = 0.5 * np.cos(2 * np.pi * x[:, 1]) + x[:, 2]
    return np.column_stack([np.cos(twist), np.sin(twist), np.tan(tilt / 2)])


@pytest.mark.parametrize(
    ("volts", "nanometres", "phase"),
    [(0, 657.8, 13.058), (1.5, 369.3, 7.331), (3, 117.7, 2.336), (5, 62.4, 1.239)],
)
def test_a_modulator_matches_a_one_dimensional_code(volts, nanometres, phase):
    cell = driven(3e-6, (11.1, 6.5, 17.1), (19, 5.2), 3, volts)
    optics = {"n_o": 1.52, "n_e": 1.74, "pixels": 1}
    assert 1e9 * retardation(*cell, **optics).item() == pytest.approx(nanometres, rel=0.002)
    matrix = jones(*cell, mirror=True, wavelength=633e-9, **optics)[0, 0]
    assert abs(np.angle(matrix[0, 0] / matrix[1, 1] * np.exp(-1j * phase))) < 0.002 * phase


@pytest.mark.parametrize("mirror", [False, True])
def test_jones_matrices_are_products_of_thin_layers_with_their_whole_phase(mirror):
    mesh = jittered_cube(10)
    matrix = jones(mesh, smooth, **INDICES, scale=3e-6, pixels=(4, 2), mirror=mirror)[0, 3]
    ray = np.column_stack([np.full(999, 0.875), np.full(999, 0.25), (np.arange(999) + 0.5) / 999])
    layers = list(analysis.sample(mesh, smooth, ray))
    if mirror:
        layers += layers[::-1]
    exact = np.eye(2)
    for n in layers:
        index = 1 / np.sqrt(n[2] ** 2 / 1.5**2 + (1 - n[2] ** 2) / 1.6**2)
        slow = np.outer(n[:2], n[:2]) / (n[:2] @ n[:2])
        fast_wave, slow_wave = np.exp(2j * np.pi * np.array([1.5, index]) * 3e-6 / 999 / GREEN)
        exact = (slow_wave * slow + fast_wave * (np.eye(2) - slow)) @ exact
    assert np.abs(matrix - exact).max() < 3e-3


def test_the_phase_of_a_ray_that_runs_obliquely_round_a_periodic_cell():
    matrix = jones(column(2, 1e-6), (0, 1, 0), **INDICES, axis=(3, 0, 4), pixels=1)[0, 0]
    exact = np.diag(np.exp(2j * np.pi * np.array([1.5, 1.6]) * 1.25e-6 / GREEN))
    assert np.abs(matrix - exact).max() < 1e-4


@pytest.mark.parametrize("gap", [1e-6, 2.75e-6, 4e-6])
def test_a_polarisation_grating_sends_its_share_into_one_first_order(gap):
    mesh = lcfem.mesh.rectangle((0, 0), (2e-5, 1e-6), (2e-5 / 64, 1e-6), "xy", thickness=gap)

    def grating(x):
        angle = np.pi * x[:, 0] / 2e-5
        return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])

    circular = np.array([1, 1j]) / np.sqrt(2)
    field = jones(mesh, grating, **INDICES, pixels=(32, 1))[0] @ circular
    orders = (np.abs(np.fft.fft(field, axis=0) / 32) ** 2).sum(axis=1)
    share = np.sin(np.pi * 0.1 * gap / GREEN) ** 2
    assert orders[[-1, 0, 1]] == pytest.approx([0, 1 - share, share], abs=1e-4)


@pytest.mark.parametrize(
    ("volts", "expected"),
    [(0, [0, 0.0315, 0.3559, 0.4135, 0.0006]), (5, [0.8632, 0.5614, 0.3289, 0.9775, 0.3965])],
)
def test_viewing_angles_match_a_berreman_calculation(volts, expected):
    polar = np.radians([0, 30, 60, 60, 60])
    azimuth = np.radians([0, 0, 0, 180, 45])
    passed = transmittance(*vertical_cell(volts), polar=polar, azimuth=azimuth, **VERTICAL)
    assert passed == pytest.approx(expected, abs=0.01)


def test_a_film_leaves_little_more_than_the_leak_of_the_polarisers():
    look = partial(transmittance, *vertical_cell(0), polar=np.pi / 3, **VERTICAL)
    assert look(after=[Retarder(1.558, 1.475, 3.5e-6, "z")]) == pytest.approx(0.0445, abs=0.003)
    assert look(n_e=1.475) == pytest.approx(0.04, abs=1e-5)
    assert look(before=Retarder(1.558, 1.475, 0, "x")) == pytest.approx(look(), abs=1e-6)


def berreman(layers, polar, azimuth, polariser, analyser):
    """Maxwell's equations in layers (n_o, n_e, thickness, axis), between media of index 1.5."""
    beta = np.sin(polar)
    cosine, sine = np.cos(azimuth), np.sin(azimuth)
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    transfer = np.eye(4)
    for n_o, n_e, thickness, axis in layers:
        n = turn @ axis / np.linalg.norm(axis)
        eps = n_o**2 * np.eye(3) + (n_e**2 - n_o**2) * np.outer(n, n)
        e_x, h_y, e_y, minus_h_x = np.eye(4)
        e_z = -(beta * h_y + eps[2, 0] * e_x + eps[2, 1] * e_y) / eps[2, 2]
        d_x, d_y, _ = eps @ [e_x, e_y, e_z]
        rates = np.array([h_y + beta * e_z, d_x, minus_h_x, d_y - beta**2 * e_y])
        transfer = expm(2j * np.pi * thickness / GREEN * rates) @ transfer
    c = np.sqrt(1 - (beta / 1.5) ** 2)
    waves = np.array([[c, 1.5, 0, 0], [0, 0, 1, 1.5 * c], [c, -1.5, 0, 0], [0, 0, 1, -1.5 * c]]).T
    transmitted = np.linalg.inv(np.linalg.solve(transfer @ waves, waves)[:2, :2])

    def passed_field(angle):
        field = np.cross(turn @ [-np.sin(angle), np.cos(angle), 0], [beta / 1.5, 0, c])
        return np.array([field[0] / c, field[1]]) / np.linalg.norm(field)

    return abs(passed_field(analyser) @ transmitted @ passed_field(polariser)) ** 2


@pytest.mark.parametrize(("polar", "azimuth"), [(0, 1), (0.5, 0.7), (1, 2.5), (-0.9, 1)])
def test_a_twisted_cell_between_slanted_films_obeys_maxwell(polar, azimuth):
    mesh = column(32, 4e-6)
    n = lcfem.fields.twist(np.pi / 2 / 4e-6)(mesh.points) + np.array([0, 0, 0.5])
    first = (1.5, 1.51, 12e-6, (1, 2, 0))
    second = (1.52, 1.5, 9e-6, (1, -1, 2))
    third = (1.5, 1.51, 7e-6, (0, 1, 0))
    inside = analysis.sample(mesh, n, np.outer(np.arange(64) + 0.5, (0, 0, 4e-6 / 64)))
    layers = [first, *[(1.48, 1.56, 4e-6 / 64, axis) for axis in inside], second, third]
    view = {"polar": polar, "azimuth": azimuth, "polariser": 0.3, "analyser": 1.4}
    films = {"before": [Retarder(*first)], "after": [Retarder(*second), Retarder(*third)]}
    passed = transmittance(mesh, n, n_o=1.48, n_e=1.56, **view, **films)
    assert passed == pytest.approx(berreman(layers, **view), abs=0.005)


def test_oblique_rays_cross_a_periodic_pixel_at_the_refracted_angle():
    """One ray, against a slab that has the director which that ray meets."""
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 2), 1 / 10, periodic="xy")
    slab = column(200, 2)
    slope = np.tan(np.arcsin(np.sin(1.1) / 1.5))
    ray = np.array([0.5, 0.5, 1]) + np.outer(slab.points[:, 2] - 1, (slope * 0.6, slope * 0.8, 1))
    view = {"polar": 1.1, "azimuth": np.arctan2(0.8, 0.6), "scale": 1e-6, "pixels": 1, **INDICES}
    expected = transmittance(slab, analysis.sample(mesh, varying, ray), **view)
    assert transmittance(mesh, varying, **view) == pytest.approx(expected, abs=1e-3)


def test_a_flat_section_passes_what_the_same_pixel_does_in_space():
    solid = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1 / 24, 1, 1 / 24), periodic="xy")
    flat = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / 24, periodic="x")
    view = {"polar": [0.4, 1, 1], "azimuth": [0, 1, 4], "scale": 2e-6, **INDICES}

    def in_space(x):
        return varying(x * (1, 0, 1))

    def in_section(x):
        return in_space(x[:, [0, 2, 1]])[:, [0, 2, 1]]

    film = partial(Retarder, 1.5, 1.51, 1e-5)
    expected = transmittance(solid, in_space, after=[film((1, 2, 3))], **view)
    passed = transmittance(flat, in_section, axis="y", up="z", after=[film((1, 3, 2))], **view)
    assert passed == pytest.approx(expected, abs=1e-4)


def test_the_mean_over_a_skew_lattice_covers_one_period():
    square = lcfem.mesh.box((0, 0, 0), (1, 1, 1), (1 / 8, 1 / 8, 1), periodic="xy")
    skew = np.array([(1, 0, 0), (0.4, 1, 0), (0, 0, 1)])
    mesh = lcfem.Mesh(square.points @ skew, square.cells, periodic=skew[:2])
    look = partial(transmittance, director=varying(square.points), scale=2e-6, **INDICES)
    assert look(mesh) == pytest.approx(look(square), abs=1e-5)


@pytest.mark.parametrize("wavelength", [GREEN, "white"])
def test_from_the_front_the_transmittance_is_the_mean_of_the_micrograph(wavelength):
    view = {"wavelength": wavelength, "scale": 3e-6, "plate": 2e-7, "pixels": (70, 40), **INDICES}
    cell = jittered_cube(3), smooth
    expected = analysis.micrograph(*cell, polariser=0.2, **view).transmission
    passed = transmittance(*cell, polarizer=0.2, azimuth=[0, 2], **view)
    assert passed == pytest.approx([expected, expected], abs=1e-5)


def test_white_light_resolves_the_fringes_of_a_thick_film():
    look = partial(transmittance, column(1, 1e-6), (0, 0, 1), wavelength="white", **INDICES)
    for thickness in (14e-5, 15e-5, 16e-5):
        film = Retarder(1.5, 1.6, thickness, (1, 1, 0))
        assert look(after=[film]) == pytest.approx(0.5, abs=0.01)


def test_a_trajectory_gives_the_same_numbers_and_plays_in_a_notebook():
    mesh = column(8)
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("top", (1, 1, 1))])
    frames = lcfem.evolve(problem, (1, 1, 1.5), [0, 0.1], viscosity=1)
    view = {"polar": [0, 0.5, 1], "scale": 2e-6, **INDICES}
    expected = [transmittance(mesh, n, **view) for n in frames.directors]
    assert np.array_equal(frames.transmission(**view), expected)
    html = lcfem.plot.animate(frames, normal="y", ax=plt.subplots(dpi=20)[1])._repr_html_()
    assert html.count("data:image/png") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"polar": 60}, r"horizon.*np.radians\(60\)"),
        ({"polar": [0, -1.6]}, "horizon"),
        ({"polar": [0, np.nan]}, "polar must be a finite"),
        ({"azimuth": np.inf}, "azimuth must be a finite"),
        ({"polar": [0, 1], "azimuth": [0, 1, 2]}, r"polar\[:, None\]"),
        ({"polar": np.zeros((10**5, 1)), "azimuth": np.zeros(10**5)}, "10,000,000,000 directions"),
        ({"polar": np.zeros(10**5), "director": varying}, "its own rays"),
        ({"after": [(1.5, 1.6, 1e-6, "z")]}, "after must be a list of analysis.Retarder"),
        ({"polar": 1, "after": [Retarder(1.5, 0.1, 1e-6, "z")]}, "cannot enter"),
        ({"polar": 1, "n_e": 0.2}, "cannot enter"),
        ({"polar": 1, "axis": (1, 0, 2)}, "normal of the plates"),
    ],
)
def test_bad_directions_and_films_are_refused(options, message):
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / 3, periodic="xy")
    with pytest.raises(InputError, match=message):
        transmittance(mesh, **{"director": (1, 0, 0), "scale": 1e-6, **INDICES, **options})


def test_other_mistakes_are_named():
    for thickness in (-1e-6, 3.5, np.nan, None):
        with pytest.raises(InputError, match="thickness"):
            Retarder(1.5, 1.6, thickness, "z")
    with pytest.raises(InputError, match="one wavelength"):
        jones(column(1, 1e-6), (1, 0, 0), wavelength="white", **INDICES)
    look = partial(transmittance, director=(1, 0, 0), scale=1e-6, **INDICES)
    with pytest.warns(LcfemWarning, match="open sides"):
        look(jittered_cube(2), polar=1)
    with pytest.warns(LcfemWarning, match="degrees"):
        look(column(1), azimuth=[0, 45])
    assert 0 <= look(column(1), polar=np.pi / 2) <= 1
    assert look(column(1), polar=[]).shape == (0,)


def test_the_contours_close_the_circle_in_either_order_of_the_grid():
    polar = np.linspace(0, 1, 9)
    azimuth = np.radians(np.arange(0, 360, 30))
    values = np.outer(polar, 2 + np.cos(azimuth))
    for grid in ((polar, azimuth, values), (*np.meshgrid(polar, azimuth), values.T)):
        ax = lcfem.plot.viewing_angle(*grid, levels=[2.5, 3.1], colorbar=False)
        angles, radii = ax.collections[0].get_paths()[0].vertices.T
        assert (angles.min(), angles.max()) == pytest.approx((0, 2 * np.pi))
        assert radii.min() == pytest.approx(np.degrees(2.5 / 3))
    with pytest.raises(InputError, match="radians"):
        lcfem.plot.viewing_angle(np.degrees(polar), azimuth, values)
    with pytest.raises(InputError, match="grid"):
        lcfem.plot.viewing_angle(polar, azimuth, values.T)
    with pytest.raises(InputError, match="projection"):
        lcfem.plot.viewing_angle(polar, azimuth, values, ax=plt.subplots()[1])


@pytest.mark.parametrize("axis", ["z", "y", (1, 2, 3)])
def test_a_tilted_field_has_its_angles(axis):
    n = lcfem.fields.tilted(0.2, -2.5, axis=axis)(np.zeros((1, 3)))
    assert np.ravel(analysis.angles(n, axis=axis)) == pytest.approx([0.2, -2.5])
    with pytest.warns(LcfemWarning, match=r"np.radians\(2\)"):
        lcfem.fields.tilted(2, axis=axis)


def test_a_section_under_thick_glass_is_advised_and_drawn_as_a_device():
    mesh = lcfem.mesh.rectangle((0, 0), (2e-6, 4e-6), 1e-6, "x", above={"glass": 5e-4})
    with pytest.raises(InputError, match='axis="y", up="z"'):
        retardation(mesh, (1, 0, 0), **INDICES)
    material = lcfem.materials.get("ZLI-2806")
    terms = [
        material.frank(),
        material.electric({"bottom": 0, "glass": 1}, dielectrics={"glass": 5}),
    ]
    problem = lcfem.Problem(mesh, terms, [lcfem.Dirichlet("bottom", (1, 0, 0))])
    ax = lcfem.plot.slice(lcfem.minimize(problem, (1, 0, 0)), colour="potential", unit="µm")
    assert ax.get_ylim() == pytest.approx((0, 12))


def test_a_profile_prints_its_ends_and_its_range():
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 0.5)
    line = analysis.profile(mesh, lcfem.fields.twist(-np.pi / 2), (0, 0, 0), (0, 0, 2), count=5)
    assert "2 of them outside" in repr(line)
    assert "twist  0.0 to -90.0 degrees; least -90.0, greatest 0.0" in repr(line)
