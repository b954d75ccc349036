"""The surface that `plot.defects` draws round a core."""

import numpy as np
import pytest

import lcfem
from lcfem.plot.markers import _core_surfaces


def test_the_surface_round_a_straight_core_is_a_cylinder_that_faces_outwards():
    """S = r / 1.1 is ½ at r = 0.55. The flux of (x, y, 0) is twice the enclosed volume."""
    mesh = lcfem.mesh.box((-1, -1, 0), (1, 1, 1), h=0.1)
    corners = _core_surfaces(mesh, np.hypot(*mesh.points[:, :2].T) / 1.1)
    assert np.hypot(corners[..., 0], corners[..., 1]) == pytest.approx(0.55, rel=0.01)
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    flux = (areas * corners.mean(axis=1))[:, :2].sum()
    assert flux == pytest.approx(2 * np.pi * 0.55**2, rel=0.02)


def test_a_core_is_drawn_only_where_the_order_melts():
    mesh = lcfem.mesh.box((-1, -1, -1), (1, 1, 1), h=2 / 7)
    for field, surfaces in (((0, 0, 1), 0), (lcfem.fields.radial(), 1)):
        fixed = [lcfem.Dirichlet("boundary", field)]
        problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], fixed, core=0.5)
        result = lcfem.minimize(problem, field)
        assert len(lcfem.plot.defects(result).collections) == surfaces
        assert not lcfem.plot.defects(mesh, result.director).collections
