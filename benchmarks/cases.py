"""The problems that the benchmarks solve. A `Case` is one with its starting director."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import lcfem
from lcfem.fields import Array, Field

Case = tuple[lcfem.Problem, Field]

HEDGEHOG = lcfem.fields.radial()
FREEDERICKSZ_K, FREEDERICKSZ_CHI, FREEDERICKSZ_H = (2.3, 1.5, 4.8), 1.21, 9.5


def helein_problem(mesh: lcfem.Mesh) -> lcfem.Problem:
    """The hedgehog in the unit ball, with constants for which it is unstable."""
    return lcfem.Problem(mesh, [lcfem.Frank(1, 0.1, 1)], [lcfem.Dirichlet("sphere", HEDGEHOG)])


def helein(mesh: lcfem.Mesh) -> Case:
    return helein_problem(mesh), HEDGEHOG


def degree_two(mesh: lcfem.Mesh, k: Sequence[float]) -> Case:
    field = lcfem.fields.degree(2)
    return lcfem.Problem(mesh, [lcfem.Frank(*k)], [lcfem.Dirichlet("sphere", field)]), field


def freedericksz(h: float) -> Case:
    """A splay cell with free sides, just above its threshold of H = 8.663."""

    def start(points: Array) -> Array:
        x, y, z = points.T
        bump = 128 * (x * (1 - x) * y * (1 - y)) ** 2 * z * (0.5 - z)
        return np.column_stack([np.ones_like(x), np.zeros_like(x), bump])

    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 0.5), h)
    terms = [lcfem.Frank(*FREEDERICKSZ_K), lcfem.Magnetic((0, 0, FREEDERICKSZ_H), FREEDERICKSZ_CHI)]
    return lcfem.Problem(mesh, terms, [lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))]), start


def colloid(mesh: lcfem.Mesh, field: float) -> Case:
    """A homeotropic particle in a box held along z, under a magnetic field along y."""

    def start(points: Array) -> Array:
        near_walls = (4 - points**2).prod(axis=1, keepdims=True)
        gap = np.linalg.norm(points, axis=1, keepdims=True) - 0.75
        return near_walls * points + 100 * gap * np.array([0, 0, 1])

    terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, field, 0), chi=1)]
    fixed = [
        lcfem.Dirichlet("particle", lcfem.fields.radial()),
        lcfem.Dirichlet("walls", (0, 0, 1)),
    ]
    return lcfem.Problem(mesh, terms, fixed), start


def smooth_cube(h: float, k: Sequence[float] = (1, 0.6, 1.4)) -> Case:
    """Three unequal constants, and boundary data that splay, twist and bend without a defect."""

    def field(points: Array) -> Array:
        x, y, z = points.T
        tilt, turn = 0.6 * np.sin(np.pi * x) * np.cos(np.pi * y) + 0.4 * z, 1.5 * z + 0.5 * x * y
        return np.column_stack(
            [np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)]
        )

    mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h)
    return lcfem.Problem(mesh, [lcfem.Frank(*k)], [lcfem.Dirichlet("boundary", field)]), field
