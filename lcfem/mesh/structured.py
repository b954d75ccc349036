"""Meshes built with NumPy alone."""

from __future__ import annotations

from itertools import permutations
from typing import Any

import numpy as np

from .._support.arguments import Array, one_or_three, positive, vector
from .._support.errors import InputError
from .checks import MAX_NODES, limit_nodes
from .core import Mesh
from .geometry import RoundSurface

SIDES = (("left", "right"), ("front", "back"), ("bottom", "top"))


def box(
    lower: Any, upper: Any, h: Any, periodic: str = "", *, max_nodes: float = MAX_NODES
) -> Mesh:
    """The box between two corners, in bricks no larger than `h`, each cut into six tetrahedra.

    `h` is one number or one an axis. The parts are left and right (x), front and back (y),
    bottom and top (z). `periodic="xy"` makes the opposite faces across x and y one.
    """
    lower, upper = vector("lower", lower), vector("upper", upper)
    if (upper <= lower).any():
        raise InputError(f"upper must exceed lower along each axis; got {lower} and {upper}.")
    bricks = np.ceil((upper - lower) / one_or_three("h", h) * (1 - 1e-12))
    limit_nodes((bricks + 1).prod(), positive("max_nodes", max_nodes))

    points, index = _lattice(lower, upper, bricks.astype(int) + 1)
    parts = {
        name: _simplices(index.take(end, axis=axis))
        for axis, names in enumerate(SIDES)
        for name, end in zip(names, (0, -1))
    }
    return Mesh(points, _simplices(index), parts, periodic=periodic)


def inflated_cube(h: float) -> Mesh:
    """A unit ball with the part "sphere", for machines without gmsh.

    Each concentric cube of a lattice is mapped onto a sphere. The eight octants mirror each
    other, so that no cell has all of its corners on the surface. The inner nodes are then shaken
    a little, since on a symmetric mesh a symmetric start would stay on its saddle.
    """
    half = int(np.ceil(1 / h))
    points, index = _lattice(-np.ones(3), np.ones(3), np.full(3, 2 * half + 1))
    radii = np.maximum(np.linalg.norm(points, axis=1), h / 2)
    points *= (np.abs(points).max(axis=1) / radii)[:, None]
    inner = index[1:-1, 1:-1, 1:-1].ravel()
    points[inner] += np.random.default_rng(0).uniform(-0.05, 0.05, (len(inner), 3)) / half
    halves = slice(half, None), slice(half, None, -1)
    cells = np.concatenate(
        [_simplices(index[x, y, z]) for x in halves for y in halves for z in halves]
    )
    sphere = {"sphere": RoundSurface(np.zeros((1, 3)), np.ones(1))}
    return Mesh(points, cells, {"sphere": Mesh(points, cells).surface}, curved=sphere)


def _lattice(lower: Array, upper: Array, counts: Array) -> tuple[Array, Array]:
    """The (N, 3) lattice points, and their indices in an array of shape `counts`."""
    axes = [np.linspace(*spec) for spec in zip(lower, upper, counts)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    return points, np.arange(len(points)).reshape(counts)


def _simplices(index: Array) -> Array:
    """Kuhn's cut of a lattice: a simplex for each walk along a brick's edges to its far corner."""

    def corner(advanced: tuple[int, ...]) -> Array:
        shifted = [slice(1, None) if a in advanced else slice(-1) for a in range(index.ndim)]
        return index[tuple(shifted)]

    corners = [
        corner(walk[:steps])
        for walk in permutations(range(index.ndim))
        for steps in range(index.ndim + 1)
    ]
    return np.stack(corners, axis=-1).reshape(-1, index.ndim + 1)
