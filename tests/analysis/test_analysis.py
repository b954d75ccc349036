"""Sampling, defects, plots and exports."""

import base64
from xml.etree import ElementTree

import numpy as np
import pytest
from common import ball, column, cube, hedgehog, jittered_cube, order, planar, smooth
from matplotlib.collections import LineCollection

import lcfem
from lcfem.analysis import sample, transfer
from lcfem.analysis.section import cut
from lcfem.mesh.generators import inflated_cube


def test_sampling_converges_at_second_order_and_is_exact_at_nodes():
    points = np.random.default_rng(0).random((50, 100, 3))
    errors = [
        np.abs(
            sample(jittered_cube(n), smooth, points).reshape(-1, 3) - smooth(points.reshape(-1, 3))
        ).mean()
        for n in (6, 12)
    ]
    assert order(errors) == pytest.approx(2, abs=0.15)
    assert sample(ball(1 / 4), smooth, ball(1 / 4).points) == pytest.approx(
        smooth(ball(1 / 4).points)
    )


def test_points_outside():
    points = [(0, 0, 0), (0, 0.6, 0.801)]
    assert np.isnan(sample(ball(1 / 4), smooth, points, outside="nan")[:, 0]).tolist() == [
        False,
        True,
    ]
    assert sample(ball(1 / 8), smooth, points, outside="nearest") == pytest.approx(
        smooth(np.array(points)), abs=0.02
    )


def test_transfer_between_unrelated_meshes():
    target = inflated_cube(1 / 6)
    assert np.abs(transfer(ball(1 / 8), smooth, target) - smooth(target.points)).max() < 0.03
    with pytest.warns(lcfem.LcfemWarning, match="units"):
        transfer(cube(2), smooth, lcfem.mesh.box((0, 0, 0), (9, 9, 9), 9))


@pytest.mark.parametrize("k", [-2, -1, 0, 1, 2, 3])
@pytest.mark.parametrize("make", [ball, inflated_cube])
def test_charges_sum_to_the_degree_on_the_boundary(k, make):
    mesh = make(1 / 8)
    n = lcfem.fields.degree(k)(mesh.points)
    assert [defect.charge for defect in lcfem.find_defects(mesh, n)] == ([k] if k else [])
    inside = np.linalg.norm(mesh.points, axis=1) < 0.6
    n[inside] = lcfem.fields.random(k + 2)(mesh.points[inside])
    assert sum(defect.charge for defect in lcfem.find_defects(mesh, n)) == k


def test_a_pair_of_defects_is_found_where_it_is():
    def pair(points):
        x, y, z = (points - 0.5).T
        return np.column_stack([x**2 - 0.09, y - 0.02, z])

    minus, plus = lcfem.find_defects(cube(16), pair)
    assert (minus.charge, plus.charge) == (-1, 1)
    assert np.r_[minus.position, plus.position] == pytest.approx(
        [0.2, 0.52, 0.5, 0.8, 0.52, 0.5], abs=0.03
    )
    assert lcfem.find_defects(cube(4), lcfem.fields.twist(9)) == []


@pytest.mark.parametrize(
    ("normal", "level", "area"),
    [((0, 0, 1), 0.5, 1), ((0, 0, 1), 1, 1), ((1, 1, 1), 1.5, 3**1.5 / 4)],
)
def test_a_section_has_the_exact_area(normal, level, area):
    mesh, size = jittered_cube(4), np.linalg.norm(normal)
    section = cut(mesh, np.array(normal) / size, level / size)
    a, b, c = np.stack([section.interpolate(x) for x in mesh.points.T], axis=-1).swapaxes(0, 1)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(area)


def rods_of(ax):
    (lines,) = (each for each in ax.collections if isinstance(each, LineCollection))
    return np.array(lines.get_segments())


def test_a_slice_leaves_holes_empty_and_draws_the_director():
    ax = lcfem.plot.slice(lcfem.mesh.colloid(0.5), lcfem.fields.radial(), normal="x", colour="y")
    middles, spans = rods_of(ax).mean(axis=1), np.diff(rods_of(ax), axis=1)[:, 0]
    radii = np.linalg.norm(middles, axis=1)
    assert radii.min() > 0.68
    assert ((middles * spans).sum(axis=1) / radii / np.linalg.norm(spans, axis=1)).min() > 0.99
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$y$", "$z$")
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    hole, rim = (
        pixels[tuple(ax.transData.transform(p).astype(int)[::-1])] for p in [(0, 0), (1.9, 0)]
    )
    assert hole[:3].tolist() == [255, 255, 255]
    assert rim[0] > 2 * int(rim[2])


def test_plots_of_a_result():
    result = lcfem.minimize(*hedgehog())
    ax = lcfem.plot.slice(result, normal=(1, 1, 0.3), colour="twist")
    assert [text.get_text() for text in ax.texts] == ["+1"]
    assert lcfem.plot.slice(result, colour="energy", ax=ax) is ax
    assert np.array_equal(lcfem.plot.history(result).lines[0].get_ydata(), result.history.energy)
    legend = lcfem.plot.convergence([1, 0.5, 0.25], {"e": [16, 4, 1]}).get_legend()
    assert legend.get_texts()[0].get_text() == "e, slope 2.00"


def test_dtmm_grid():
    n, mask = lcfem.io.to_dtmm(lcfem.mesh.box((0, 0, 0), (1, 0.75, 0.5), 1 / 16), smooth, 0.25)
    assert (n.shape, mask.shape, mask.dtype, mask.all()) == ((2, 3, 4, 3), (2, 3, 4), bool, True)
    assert n[1, 0, 3] == pytest.approx(smooth(np.array([[0.875, 0.125, 0.375]]))[0])
    n, mask = lcfem.io.to_dtmm(ball(1 / 8), smooth, 0.1)
    assert mask.mean() == pytest.approx(np.pi / 6, rel=0.02)
    assert np.linalg.norm(n, axis=-1) == pytest.approx(1)


def read_vti(path):
    """The (Nz, Ny, Nx, 3) places, the spacing, and the arrays."""
    grid = ElementTree.parse(path).getroot()[0]
    origin, spacing, extent = (
        np.array(grid.get(key).split(), float) for key in ("Origin", "Spacing", "WholeExtent")
    )
    index = np.moveaxis(np.indices(extent[:0:-2].astype(int) + 1)[::-1], 0, -1)
    arrays = {
        a.get("Name"): np.frombuffer(base64.b64decode(a.text)[8:]).reshape(*index.shape[:3], -1)
        for a in grid.iter("DataArray")
    }
    return origin + spacing * index, spacing, arrays


def test_nemaktis_file_of_a_droplet():
    lcfem.io.write_nemaktis("n.vti", ball(1 / 8), smooth, (0.26, 0.51, 1.01), scale=5e-6)
    places, spacing, arrays = read_vti("n.vti")
    assert spacing[0] == spacing[1]
    assert spacing == pytest.approx([1.25, 1.25, 5], rel=0.01)
    radii, mask = np.linalg.norm(places, axis=-1) / 5, arrays["domain_mask"][..., 0]
    assert (mask[radii < 0.98] == 1).all() and (mask[radii > 1.01] == -1).all()
    assert arrays["n"][mask > 0] == pytest.approx(smooth(places[mask > 0] / 5), abs=0.02)


def test_nemaktis_file_of_a_full_box_has_no_mask():
    mesh = lcfem.mesh.box((-0.5, -0.35, -0.2), (0.5, 0.35, 0.2), 0.05)
    lcfem.io.write_nemaktis("n.vti", mesh, smooth, 0.3, scale=1e-6)
    places, spacing, arrays = read_vti("n.vti")
    assert list(arrays) == ["n"] and spacing[0] == spacing[1] <= 0.3
    assert arrays["n"].reshape(-1, 3) == pytest.approx(smooth(places.reshape(-1, 3)), abs=0.005)


@pytest.mark.parametrize("is_droplet", [False, True])
def test_a_nemaktis_file_comes_back_in_its_place_by_the_manuals_recipe(is_droplet):
    mesh = ball(1 / 8) if is_droplet else lcfem.mesh.box((0, 0, 1), (2, 1, 2), 0.25)
    lcfem.io.write_nemaktis("n.vti", mesh, smooth, 1 / 16, scale=1e-6)
    places, _, arrays = read_vti("n.vti")
    half = np.ptp(places.reshape(-1, 3), axis=0) / 2
    middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    field = lcfem.fields.from_grid(arrays["n"].transpose(2, 1, 0, 3), middle - half, middle + half)
    assert np.abs(field(mesh.points) - smooth(mesh.points)).max() < 0.15


def test_a_window_zooms_and_the_marker_leaves_the_defect_in_view():
    ax = lcfem.plot.slice(ball(1 / 4), lcfem.fields.radial(), window=(-0.2, 0.4, -0.1, 0.2))
    assert (*ax.get_xlim(), *ax.get_ylim()) == (-0.2, 0.4, -0.1, 0.2)
    assert len(rods_of(ax)) == 24 * 12
    assert ax.lines[0].get_markerfacecolor() == "none"
    with pytest.raises(lcfem.InputError, match="overlap"):
        lcfem.plot.slice(ball(1 / 4), smooth, window=(2, 3, 2, 3))


def test_colour_by_angle():
    ax = lcfem.plot.slice(
        cube(8), lcfem.fields.twist(4, axis="z"), origin=(0, 0, 0.875), colour="angle"
    )
    assert np.asarray(ax.collections[0].get_array()) == pytest.approx(np.degrees(3.5) - 180)


@pytest.mark.parametrize("layers", [16, 96, 512])
def test_a_slice_of_thin_layers_has_no_streaks(layers):
    """A field of z alone gives each row of pixels one colour."""
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / layers))
    colour = np.sin(np.pi * mesh.points[:, 2])
    ax = lcfem.plot.slice(mesh, (1, 0, 0), normal="y", colour=colour, glyphs=0)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    left, bottom, right, top = ax.bbox.padded(-6).extents.astype(int)
    assert np.ptp(pixels[bottom:top, left:right], axis=1).max() < 12


def test_a_slice_and_a_micrograph_can_stand_the_same_way_up():
    mesh, optics = (
        lcfem.mesh.box((0, 0, 0), (2, 1, 1), 0.25),
        {"n_o": 1.5, "n_e": 1.7, "scale": 1e-6},
    )
    turned, upright = (
        lcfem.analysis.micrograph(
            mesh, smooth, axis="y", up=up, polariser=angle, pixels=6, **optics
        )
        for up, angle in ((None, 0.3), ("z", np.pi / 2 - 0.3))
    )
    assert upright.image == pytest.approx(turned.image.T, abs=1e-5)
    for picture, up in ((upright, None), (turned, "x")):
        one, other = (
            lcfem.plot.micrograph(picture),
            lcfem.plot.slice(mesh, smooth, normal="y", up=up),
        )
        assert (one.get_xlabel(), one.get_xlim()) == (other.get_xlabel(), other.get_xlim())


@pytest.mark.parametrize(("tilt", "twist"), [(0.7, 7), (3, 0)])
def test_profiles_run_on_past_a_half_turn(tilt, twist):
    def field(x):
        return planar(tilt * x[:, 2], 0.2 + twist * x[:, 2])

    line = lcfem.analysis.profile(column(40), field, (0, 0, 0), (0, 0, 1), count=41)
    assert line.tilt == pytest.approx(tilt * line.distance)
    assert line.twist == pytest.approx(0.2 + twist * line.distance)
    assert lcfem.plot.profile(line).lines[0].get_ydata()[-1] == pytest.approx(np.degrees(tilt))
    assert lcfem.analysis.angles(2 * planar(0.3, -2)) == pytest.approx((0.3, -2))


def test_the_dipole_is_radial_on_its_sphere_and_has_one_hedgehog():
    mesh, field = (
        lcfem.mesh.colloid(0.5, h_particle=0.15),
        lcfem.fields.dipole(radius=0.75, axis="x"),
    )
    surface = mesh.points[np.unique(mesh.boundaries["particle"])]
    assert field(surface) == pytest.approx(surface / 0.75)
    (defect,) = lcfem.find_defects(mesh, field)
    assert defect.charge == -1
    assert defect.position == pytest.approx([-1.26 * 0.75, 0, 0], abs=0.05)


@pytest.mark.parametrize("pitch", [0.8, -0.8])
def test_a_toron_survives_with_its_two_defects(pitch):
    mesh = lcfem.mesh.box((-1, -1, -0.5), (1, 1, 0.5), (2 / 19, 2 / 19, 1 / 12))
    frank = lcfem.Frank(1, 0.5, 1.5, q0=2 * np.pi / pitch / 1.2)
    problem = lcfem.Problem(mesh, [frank], [lcfem.Dirichlet("boundary", (0, 0, 1))])
    right, wrong = (lcfem.fields.toron(p, thickness=1) for p in (pitch, -pitch))
    assert problem.energy(right) < problem.energy(wrong)
    defects = lcfem.find_defects(mesh, lcfem.minimize(problem, right).director)
    assert sorted(defect.charge for defect in defects) == [-1, 1]
