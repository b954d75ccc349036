"""The exact cut of a mesh by a plane, and the axes of a picture in that plane.

A plane cuts a tetrahedron in a triangle or a quadrilateral, whose vertices lie on its edges. A P1
field is linear on each, so `plot.slice` can draw it without resampling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief
from .._support.errors import InputError
from .._support.frames import direction
from ..mesh import Mesh
from ..mesh.topology import triangle_edges

# With a cell's corners sorted by height, and one, two or three of them below the plane: the
# triangles of the cut, each as the three edges that it crosses.
TRIANGLES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# The plane moves inwards by this share of the mesh's height. That keeps it off nodes and faces,
# and inside a wall that it lies on.
INWARD_SHIFT = 1e-9
ALONG_AXIS = 1 - 1e-12  # a unit vector with a component this large lies along that axis
PARALLEL = 1e-18  # the squared sine below which two directions are one


@dataclass(frozen=True, eq=False)
class Section:
    """The T triangles in which a plane cuts a mesh.

    Attributes:
        level: the plane's height along its normal.
        cells: (T,) the cell that holds each triangle.
        edges: (T, 3, 2) for each vertex, the nodes of its edge: below the plane, then above it.
        share: (T, 3) how far along that edge the vertex lies, from 0 to 1.
    """

    level: float
    cells: Array
    edges: Array
    share: Array

    def part(self, chosen: Array) -> Section:
        """The triangles that a (T,) mask chooses."""
        return Section(self.level, self.cells[chosen], self.edges[chosen], self.share[chosen])

    def interpolate(self, values: Array) -> Array:
        """(T, 3) values at the vertices, from (nodes,) values."""
        below = values[self.edges[..., 0]]
        above = values[self.edges[..., 1]]
        return below + self.share * (above - below)


def plane_axes(normal: Array, up: str | ArrayLike | None = None) -> Array:
    """The rows right, up and normal of a picture. By default z is upwards, or y in a level plane.

    Right is the way in which its largest coordinate grows, whichever side the plane is seen from.
    """
    if up is None:
        up = "y" if abs(normal[2]) > ALONG_AXIS else "z"
    wanted = direction("up", up)
    right = np.cross(wanted, normal)
    if right @ right < PARALLEL:
        raise InputError(f"up must not lie along the line of sight, as {brief(up)} does.")
    largest = right[np.abs(right).argmax()]
    right *= np.sign(largest) / np.linalg.norm(right)
    upwards = np.cross(normal, right)
    upwards *= np.sign(upwards @ wanted)
    return np.array([right, upwards, normal]) + 0  # adding zero turns −0 into 0


def cut(mesh: Mesh, normal: Array, level: float) -> Section:
    """The section in the plane x·normal = level."""
    heights = mesh.points @ normal
    lowest = heights.min()
    highest = heights.max()
    shift = INWARD_SHIFT * (highest - lowest)
    is_in_lower_half = 2 * level <= lowest + highest
    shifted = level + shift if is_in_lower_half else level - shift

    section = level_set(mesh, heights, float(shifted))
    if not len(section.cells):
        raise InputError(
            f"The plane at {level:g} misses the mesh, which reaches from {lowest:g} to {highest:g} "
            "along its normal. Move the origin."
        )
    return section


def level_set(mesh: Mesh, heights: Array, level: float) -> Section:
    """The surface on which a P1 field, with these (nodes,) values, equals `level`.

    The field is linear in each cell, so there the surface is a plane.
    """
    corners_below = (heights < level)[mesh.cells].sum(axis=1)
    cells = []
    edges_by_case = []
    for count, triangles in TRIANGLES.items():
        chosen = np.flatnonzero(corners_below == count)
        corners = mesh.cells[chosen]
        rising = np.take_along_axis(corners, heights[corners].argsort(axis=1), axis=1)
        cells.append(np.repeat(chosen, len(triangles)))
        edges_by_case.append(rising[:, np.array(triangles)].reshape(-1, 3, 2))
    edges = np.concatenate(edges_by_case)

    below = heights[edges[..., 0]]
    above = heights[edges[..., 1]]
    share = (level - below) / (above - below)
    return Section(level, np.concatenate(cells), edges, share)


def outline(mesh: Mesh, normal: Array, level: float) -> Array:
    """The (S, 2 ends, 3) segments in which the plane meets the surface."""
    ends = mesh.points[triangle_edges(mesh.surface)]
    heights = ends @ normal - level
    is_crossed = (heights[:, 0] < 0) != (heights[:, 1] < 0)
    tails, heads = ends[is_crossed].swapaxes(0, 1)
    tail_heights, head_heights = heights[is_crossed].T
    share = tail_heights / (tail_heights - head_heights)
    crossings = tails + share[:, None] * (heads - tails)
    # The plane crosses two edges of a triangle or none, so the crossings come in pairs.
    return crossings.reshape(-1, 2, 3)
