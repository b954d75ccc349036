"""Rectangular grids in two dimensions or three, and their cut into simplices.

A grid is given by its *axes*: one array of increasing coordinates for each direction. `box` and
`rectangle` are made from these steps, with or without layers.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, one_or_three, positive
from .._support.errors import InputError
from .checks import limit_nodes
from .topology import FACES

# The names of the low and the high side along each axis, by the number of axes.
SIDES = {
    2: (("left", "right"), ("bottom", "top")),
    3: (("left", "right"), ("front", "back"), ("bottom", "top")),
}


def steps_across(length: Array | float, h: Array | float) -> Array:
    """The fewest steps of at most h that cover a length. Rounding error does not add one."""
    return np.ceil(length / h * (1 - 1e-12))


def even_axes(lower: Array, upper: Array, h: ArrayLike, max_nodes: float) -> list[Array]:
    """The axes from one corner to the other, in equal steps of at most `h`."""
    if (upper <= lower).any():
        raise InputError(f"upper must exceed lower along each axis; got {lower} and {upper}.")
    counts = steps_across(upper - lower, one_or_three("h", h, len(lower))) + 1
    limit_grid(counts, max_nodes)
    return [np.linspace(low, high, int(count)) for low, high, count in zip(lower, upper, counts)]


def limit_grid(counts: Array, max_nodes: float) -> None:
    """Refuse a grid with these numbers of points along its axes, if its mesh would be too large."""
    copies = 2 if len(counts) == 2 else 1  # a flat mesh holds each point of the plane twice
    limit_nodes(copies * counts.prod(), positive("max_nodes", max_nodes))


def grid_points(axes: list[Array]) -> tuple[Array, Array]:
    """The (N, len(axes)) points, and their indices in an array that has the grid's shape."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    shape = [len(axis) for axis in axes]
    return points, np.arange(len(points)).reshape(shape)


def kuhn_simplices(index: Array) -> Array:
    """Kuhn's cut of a d-dimensional grid of node indices into (N, d + 1) simplices.

    A brick gives one simplex for each walk along its edges from its lowest corner to its highest:
    six tetrahedra, or two triangles. All bricks are cut alike, so their faces match, and the cut
    of a side of the grid gives the faces that lie there.
    """

    def corner(advanced: tuple[int, ...]) -> Array:
        """For every brick, the corner that is one step along each of these axes."""
        shifts = [slice(1, None) if axis in advanced else slice(-1) for axis in range(index.ndim)]
        return index[tuple(shifts)]

    corners = [
        corner(walk[:steps])
        for walk in permutations(range(index.ndim))
        for steps in range(index.ndim + 1)
    ]
    return np.stack(corners, axis=-1).reshape(-1, index.ndim + 1)


def kuhn_outer_faces(index: Array, cells: Array) -> Array:
    """The (F, 3) outward faces on the sides of a 3D grid, whose `kuhn_simplices` are these cells.

    A walk's last three corners lie on its brick's high side across its first step, and its first
    three on the low side across its last step. The faces come in the order that `outer_faces` gives
    them, so that a mesh is the same to the last digit when it is loaded from a file.
    """
    walks = list(permutations(range(3)))
    bricks = np.arange(len(cells) // len(walks)).reshape(np.subtract(index.shape, 1))
    # A walk whose axes are in cyclic order gives a positive cell.
    is_negative = np.array([(second - first) % 3 != 1 for first, second, _ in walks])

    def faces(step: int, end: int, opposite_corner: int) -> Array:
        """Those of the bricks at this end of the axis along which each walk takes this step."""
        chosen = [
            len(walks) * bricks.take(end, axis=walk[step]).ravel() + number
            for number, walk in enumerate(walks)
        ]
        numbers = np.sort(np.concatenate(chosen))
        triangles = cells[numbers][:, FACES[opposite_corner]]
        faces_in = is_negative[numbers % len(walks), None]
        return np.where(faces_in, triangles[:, [0, 2, 1]], triangles)

    on_high_sides = faces(step=0, end=-1, opposite_corner=0)
    on_low_sides = faces(step=2, end=0, opposite_corner=3)
    return np.concatenate([on_high_sides, on_low_sides])


def side_parts(index: Array) -> dict[str, Array]:
    """Part name → the triangles, or in two dimensions the segments, of each side of a grid."""
    parts = {}
    for axis, (low, high) in enumerate(SIDES[index.ndim]):
        parts[low] = kuhn_simplices(index.take(0, axis=axis))
        parts[high] = kuhn_simplices(index.take(-1, axis=axis))
    return parts
