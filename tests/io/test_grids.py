"""Directors on regular grids, as fields."""

import pickle

import numpy as np
import pytest
from common import ball, cube, flipped, planar, smooth

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.fields import from_grid

LOWER = np.array([-0.5, 0.0, 1.0])
UPPER = np.array([0.5, 0.7, 1.5])
POINTS = np.random.default_rng(0).uniform(LOWER + 0.1, UPPER - 0.1, (200, 3))


def sampled(field, counts, location="nodes"):
    axes = []
    for low, high, count in zip(LOWER, UPPER, counts):
        if location == "nodes":
            axes.append(np.linspace(low, high, count))
        else:
            axes.append(np.linspace(low, high, 2 * count + 1)[1::2])
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return field(places.reshape(-1, 3)).reshape(places.shape)


@pytest.mark.parametrize("location", ["nodes", "cells"])
def test_second_order_in_the_step(location):
    errors = []
    for counts in ([8, 6, 5], [16, 12, 10]):
        values = 8e5 * sampled(smooth, counts, location)
        field = from_grid(values, 1e-6 * LOWER, 1e-6 * UPPER, location=location)
        field = pickle.loads(pickle.dumps(field))
        errors.append(np.abs(field(1e-6 * POINTS) - smooth(POINTS)).max())
    assert errors[0] / errors[1] > 3.5 and errors[1] < 2e-3


def test_arbitrary_signs_are_kept_and_do_not_cancel():
    values = sampled(smooth, [8, 6, 5])
    scattered = flipped(values.reshape(-1, 3)).reshape(values.shape)
    field = from_grid(scattered, LOWER, UPPER)
    assert np.allclose(np.cross(field(POINTS), from_grid(values, LOWER, UPPER)(POINTS)), 0)
    assert np.allclose(sampled(field, [8, 6, 5]), scattered)

    wide = planar(0, np.radians([[0, 120]]))
    middle = np.array([[0, 0.5, 0]])
    assert np.allclose(from_grid(wide, (0, 0), (1, 1))(middle), planar(0, np.pi / 3))
    across = from_grid(wide, (0, 0), (1, 1), oriented=False)(middle)
    assert np.allclose(np.cross(across, planar(0, -np.pi / 6)), 0)


def test_a_round_trip_through_dtmms_layout_is_a_start():
    mesh = cube(4)
    helix = lcfem.fields.twist(1)
    n, _ = lcfem.io.to_dtmm(mesh, helix, 1 / 16)
    start = from_grid(n.transpose(2, 1, 0, 3), (0, 0, 0), (1, 1, 1), location="cells")
    assert np.abs(start(mesh.points) - helix(mesh.points)).max() < 1 / 30
    problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [lcfem.Dirichlet("boundary", helix)])
    assert lcfem.minimize(problem, start).energy == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("pixel", [0.1, 0.07])
def test_a_droplet_comes_back_with_its_surface(pixel):
    mesh = ball(1 / 4)
    n, mask = lcfem.io.to_dtmm(mesh, lcfem.fields.radial(), pixel)
    half = pixel * np.array(mask.shape[::-1]) / 2
    field = from_grid(n.transpose(2, 1, 0, 3), -half, half, location="cells")
    surface = mesh.points[np.unique(mesh.surface)]
    assert np.linalg.norm(field(surface) - surface, axis=1).max() < 1.5 * pixel


@pytest.mark.parametrize("kind", [int, float])
def test_masked_entries_are_empty(kind):
    values = np.tile(np.array([0, 0, 1], dtype=kind), (9, 5, 1))
    values[4, 2] = -999
    values[6, 1, 0] = -999
    field = from_grid(np.ma.masked_equal(values, -999), (0, 0), (1, 1))
    assert np.allclose(field(cube(8).points), (0, 0, 1))


@pytest.mark.parametrize("count", [2, 5, 8])
def test_a_magnetic_field_keeps_its_strength_and_its_zeros(count):
    def reversing(x):
        return np.outer(x[:, 0], (0, 3e5, 4e5))

    mesh = lcfem.mesh.box(LOWER, UPPER, 0.2)
    field = from_grid(sampled(reversing, [count, 4, 3]), LOWER, UPPER)
    energy = lcfem.Problem(mesh, [lcfem.Magnetic(field, chi=1)]).energy((0, 0, 1))
    assert energy == pytest.approx(-0.5 * 4e5**2 * 0.7 * 0.5 / 12)


def test_many_point_defects_are_no_jumps_of_sign():
    """Each of eight hedgehogs lies between two entries, which then point opposite ways."""

    def hedgehogs(x):
        steps = (x - LOWER) / (UPPER - LOWER) * 8
        return np.sin(np.pi / 4 * (steps - (1.5, 2, 2))) * (1, 0.3, 0.3)

    values = sampled(hedgehogs, [9, 9, 9])
    guessed, kept, ignored = (
        from_grid(values, LOWER, UPPER, oriented=oriented)(POINTS)
        for oriented in (None, True, False)
    )
    assert np.array_equal(guessed, kept) and not np.allclose(guessed, ignored)


def test_empty_entries_and_wrong_units():
    values = np.tile([0.0, 1, 0], (9, 9, 1))
    values[:2] = 0
    values[4, 4] = np.nan
    field = from_grid(values, (0, 0), (1, 1))
    points = cube(4).points
    assert np.allclose(field(points), (0, 1, 0))
    for factor, message in [(1e6, "outside the grid"), (1e-6, "speck")]:
        with pytest.warns(LcfemWarning, match=f"{message}.*units"):
            field(factor * points)
    values[:5] = 0
    with pytest.warns(LcfemWarning, match="no direction"):
        from_grid(values, (0, 0), (1, 1))(points)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"values": np.ones((3, 4, 4, 4))},
            r"nx, ny, nz\), pass np.moveaxis.*nz, ny, nx\).*values.T",
        ),
        ({"values": np.zeros((2, 2, 3))}, "no direction"),
        ({"lower": (0, 0)}, "3 finite numbers"),
        ({"upper": (1, 1, 0)}, "must lie above"),
        ({"location": "centres"}, '"nodes" or "cells"'),
        ({"oriented": "no"}, "True or False"),
    ],
)
def test_bad_grids(change, message):
    sound = {"values": np.ones((2, 2, 2, 3)), "lower": (0, 0, 0), "upper": (1, 1, 1)}
    with pytest.raises(InputError, match=message):
        from_grid(**{**sound, **change})
