"""The problems that `speed_solves.py` and `speed_jobs.py` time.

Most functions take a size, and return a problem and its start.
"""

from __future__ import annotations

from typing import Any

import cases
import numpy as np
from cases import Case

import lcfem
from lcfem.fields import Array

MICRON = 1e-6
PLATES = ["bottom", "top"]


def ball(cells: int, **options: Any) -> lcfem.Mesh:
    return lcfem.mesh.ball(1 / cells, **options)


def helein(cells: int) -> Case:
    return cases.helein(ball(cells))


def colloid_in_field(cells: int, **options: Any) -> Case:
    return cases.colloid(lcfem.mesh.colloid(1 / cells, **options), 4)


def cube(cells: int) -> Case:
    return cases.smooth_cube(1 / cells)


def twisted_cube(cells: int) -> Case:
    """A smooth state whose directors stay in one plane, so that it is also checked for a saddle."""
    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), 1 / cells)
    held = [lcfem.Dirichlet("boundary", lcfem.fields.twist(1))]
    return lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4)], held), (1, 0, 0)


def voltage_curve(count: int) -> lcfem.Result:
    """A slab of 5CB on 64 layers at `count` voltages, each from the last. Returns the last."""
    material = lcfem.materials.get("5CB")
    gap = 5 * MICRON
    mesh = lcfem.mesh.box((0, 0, 0), (gap, gap, gap), (gap, gap, gap / 64), periodic="xy")
    held = [lcfem.Dirichlet(PLATES, (1, 0, 0.03))]
    director = np.array([1, 0, 0.03])
    for volts in np.linspace(0, 5, count):
        terms = [material.frank(), material.electric({"bottom": 0, "top": volts})]
        result = lcfem.minimize(lcfem.Problem(mesh, terms, held), director, progress=False)
        director = result.director
    return result


def section(cells: int) -> Case:
    """A flat section through two fringe-field fingers, with so many cells in a micrometre."""
    mesh = lcfem.mesh.rectangle(
        (0, 0),
        (16 * MICRON, 3 * MICRON),
        MICRON / cells,
        periodic="x",
        below={"nitride": 0.3 * MICRON},
        above={"glass": 5 * MICRON},
    )

    def fingers(x: Array) -> Array:
        return (x[:, 1] == 0) & (abs(x[:, 0] / MICRON % 8 - 4) < 1.501)

    material = lcfem.materials.get("E7")
    volts = min(3.5, cells / 4)  # a coarser mesh resolves only a weaker field
    drive = material.electric(
        {"nitride": 0, fingers: volts}, dielectrics={"nitride": 7, "glass": 5}
    )
    rubbing = (0.12, 0.03, 1)
    held = [lcfem.Dirichlet(PLATES, rubbing)]
    return lcfem.Problem(mesh, [material.frank(), drive], held), rubbing


def well(cells: int) -> Case:
    """A square well with tangent walls, and a core of three cells in each corner."""
    mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / cells)
    walls = [lcfem.Dirichlet(PLATES, (1, 0, 0)), lcfem.Dirichlet(["left", "right"], (0, 1, 0))]
    terms = [lcfem.Frank(1, 0.7, 1.3)]
    return lcfem.Problem(mesh, terms, walls, oriented=False, core=3 / cells), (1, 1, 0)


def skyrmion(cells: int, typed: bool = False) -> Case:
    """A skyrmion in a flat cholesteric. Its field is `Magnetic`, or the same as a density."""

    def start(points: Array) -> Array:
        x, y, _ = points.T
        polar = 4 * np.arctan(np.exp(-np.hypot(x, y) / 1.1))
        azimuth = np.arctan2(y, x) + np.pi / 2
        across = np.sin(polar)
        return np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)])

    field: lcfem.Term = lcfem.Magnetic((0, 0, 1.2), 1)
    if typed:
        field = lcfem.BulkEnergy(lambda x, n, grad: -0.72 * n[:, 2] ** 2)
    mesh = lcfem.mesh.rectangle((-6, -6), (6, 6), 12 / cells)
    return lcfem.Problem(mesh, [lcfem.Frank(1, 0.7, 1.3, k4=0, q0=1), field]), start


def smooth_square(cells: int) -> Case:
    """Three unequal constants on a flat square, with no defect."""

    def field(points: Array) -> Array:
        x, y, _ = points.T
        return np.column_stack([np.cos(x + y), np.sin(x + y), 0.8 * y])

    mesh = lcfem.mesh.rectangle((0, 0), (1, 1), 1 / cells)
    held = [lcfem.Dirichlet("boundary", field)]
    return lcfem.Problem(mesh, [lcfem.Frank(1, 0.6, 1.4)], held), field


def droplet(cells: int) -> Case:
    """A droplet with strong planar anchoring, whose two boojums have cores."""
    terms = [lcfem.Frank(1, 0.7, 1.5), lcfem.PlanarAnchoring("sphere", 3e3)]
    mesh = lcfem.mesh.ball(1 / cells)
    return lcfem.Problem(mesh, terms, oriented=False, core=1.8 / cells), (0, 1, 0)


def saturn_ring(cells: int) -> Case:
    """A homeotropic sphere in an oblique magnetic field."""
    mesh = lcfem.mesh.colloid(
        10 / cells, h_particle=1 / cells, radii=1, lower=(-4, -4, -4), upper=(4, 4, 4)
    )
    held = [lcfem.Dirichlet("particle", "normal"), lcfem.Dirichlet("walls", (0, 0, 1))]
    terms = [lcfem.Frank(1, 0.6, 1.4), lcfem.Magnetic((1, 0, 1), 1)]
    return lcfem.Problem(mesh, terms, held, oriented=False, core=0.2), (0, 0, 1)


def pixel(cells: int, volts: float = 3) -> Case:
    """One fringe-field finger in three dimensions, with so many cells in a micrometre."""
    mesh = lcfem.mesh.box(
        (0, 0, 0),
        (8 * MICRON, 12 * MICRON, 3 * MICRON),
        MICRON / cells * np.array([1, 1, 0.75]),
        periodic="xy",
        below={"nitride": 0.3 * MICRON},
        above={"glass": 3 * MICRON},
    )
    half_width = round(1.33 * cells) / cells + 0.01  # so that its edges lie on nodes

    def finger(points: Array) -> Array:
        x, y, z = points.T / MICRON
        return (z == 0) & (abs(x - 4) < half_width) & (abs(y - 6) < 4.01)

    material = lcfem.materials.get("E7")
    drive = material.electric({"nitride": 0, finger: volts}, dielectrics={"nitride": 7, "glass": 5})
    rubbing = (np.sin(np.radians(7)), np.cos(np.radians(7)), 0.03)
    held = [lcfem.Dirichlet(PLATES, rubbing)]
    return lcfem.Problem(mesh, [material.frank(), drive], held), rubbing
