"""The skyrmion number, and the charge inside a surface."""

from types import SimpleNamespace

import numpy as np
import pytest
from common import cube, flipped, half_lines, holed

import lcfem
from lcfem import InputError, LcfemWarning
from lcfem.analysis import degree
from lcfem.mesh.topology import FACES


def power_map(power):
    """w = z^power, projected to the sphere with w = 0 at the north pole."""

    def field(points):
        w = (points[:, 0] + 1j * points[:, 1]) ** power
        return np.column_stack([2 * w.real, 2 * w.imag, 1 - abs(w) ** 2])

    return field


def square(half, h, periodic=""):
    return lcfem.mesh.rectangle((-half, -half), (half, half), h, periodic)


@pytest.mark.parametrize("power", [1, 2])
def test_powers_of_z(power):
    assert degree(square(12, 0.25), power_map(power)) == pytest.approx(power, abs=0.01)
    torus = square(5, 0.25, "xy")
    assert degree(torus, power_map(power)) == pytest.approx(power, abs=1e-12)
    assert degree(torus, -power_map(power)(torus.places)) == pytest.approx(-power, abs=1e-12)
    cell = lcfem.mesh.box((-5, -5, 0), (5, 5, 1), (0.25, 0.25, 1), periodic="xyz")
    assert degree(cell, power_map(power), "top") == pytest.approx(power, abs=1e-12)
    with pytest.raises(InputError, match="cross-section"):
        degree(cell, power_map(power))


def test_an_open_surface_has_a_share():
    hedgehog = lcfem.fields.radial((0.5, 0.5, 0.5))
    assert degree(cube(3), hedgehog, "bottom") == pytest.approx(1 / 6)


def test_the_charge_inside_a_surface():
    for charge in (-1, 1, 2):
        field = lcfem.fields.degree(charge, (0.45, 0.5, 0.55))
        assert degree(cube(8), field) == pytest.approx(charge)
    assert degree(cube(4), lcfem.fields.radial((2, 0, 0))) == pytest.approx(0, abs=1e-12)
    assert degree(holed(), lcfem.fields.radial(), "particle") == pytest.approx(1)
    assert degree(holed(), lcfem.fields.radial()) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_inner_surfaces_in_any_order(seed):
    box = cube(4)
    faces = np.random.default_rng(seed).permuted(box.cells[:, FACES].reshape(-1, 3), axis=1)
    offsets = box.points[faces] - 0.5
    is_on_shell = np.isclose(np.abs(offsets.mean(axis=1)).max(axis=1), 0.25)
    is_on_shell &= (np.abs(offsets) < 0.26).all(axis=(1, 2))
    is_on_plane = np.isclose(offsets[..., 2], 0.25).all(axis=1) & is_on_shell
    mesh = lcfem.Mesh(
        box.points, box.cells, {"shell": faces[is_on_shell], "lid": faces[is_on_plane]}
    )
    hedgehog = lcfem.fields.radial((0.5, 0.5, 0.5))
    assert degree(mesh, hedgehog, "shell") == pytest.approx(1)
    assert degree(mesh, hedgehog, "lid") == pytest.approx(1 / 6)


def test_signs_lines_and_coarse_meshes():
    mesh = cube(6)
    n = flipped(lcfem.fields.radial((0.45, 0.45, 0.45))(mesh.points))
    assert abs(degree(mesh, SimpleNamespace(director=n, oriented=False))) == pytest.approx(1)
    with pytest.warns(LcfemWarning, match="signs jump"):
        assert abs(degree(mesh, n)) == pytest.approx(1)
    with pytest.raises(InputError, match="half-integer line"):
        degree(square(1, 0.1), half_lines((0.03, 0.5)))
    with pytest.warns(LcfemWarning, match="right angle.*refine"):
        degree(square(3, 1), power_map(2))
    with pytest.raises(InputError, match="Leave out"):
        degree(square(1, 1), (0, 0, 1), "left")


def test_a_result_tells_find_defects_whether_it_is_oriented():
    mesh = square(1, 0.1)
    n = half_lines((0.03, 0.5))(mesh.places)
    for oriented in (True, False):
        found = lcfem.find_defects(mesh, SimpleNamespace(director=n, oriented=oriented))
        assert (0.5 in [defect.charge for defect in found]) is not oriented


@pytest.mark.parametrize(("size", "periodic"), [(1, ""), (1e-5, "xy")])
def test_a_cross_section_of_a_toron(size, periodic):
    corner = size * np.array([1, 1, 0.5])
    mesh = lcfem.mesh.box(-corner, corner, size / 8, periodic=periodic)
    toron = lcfem.fields.toron(size, size)

    def middle(x):
        return np.abs(x[:, 2]) < size / 100

    assert degree(mesh, toron, middle) == pytest.approx(-1)
    assert degree(mesh, toron, middle(mesh.points)) == pytest.approx(-1)
    with pytest.raises(InputError, match="single layer"):
        degree(mesh, toron, lambda x: np.linalg.norm(x, axis=1) < size / 3)


@pytest.mark.parametrize("axis", range(3))
def test_a_cross_section_faces_up_its_axis(axis):
    """From a hedgehog at its centre, each face of a cube takes up a sixth of the sphere."""
    mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), 0.5)
    hedgehog = lcfem.fields.radial(-np.eye(3)[axis] * 0.999999)
    assert degree(mesh, hedgehog, lambda x: x[:, axis] == 0) == pytest.approx(1 / 6, rel=1e-5)
