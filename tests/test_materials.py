"""The constants of real nematics."""

import numpy as np
import pytest
from common import column

import lcfem


def test_a_cell_of_e7_relaxes_in_the_time_that_its_constants_give():
    """A small tilt decays in γ₁d²/(π²k₁), with γ₁ = 0.23 Pa·s and k₁ = 11.1 pN."""
    material, gap = lcfem.materials.get("E7"), 4e-6
    mesh = column(16, gap)
    plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
    problem = lcfem.Problem(mesh, [material.frank()], [plates])
    start = np.outer(np.sin(np.pi * mesh.points[:, 2] / gap), (0, 0, 0.05)) + np.array([1, 0, 0])
    time = 0.23 * gap**2 / (np.pi**2 * 11.1e-12)
    frames = lcfem.evolve(problem, start, [time], viscosity=material.viscosity)
    assert frames.directors[-1][:, 2].max() == pytest.approx(0.05 / np.e, rel=0.02)
