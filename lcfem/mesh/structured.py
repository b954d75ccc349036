"""The box: a grid of bricks cut into tetrahedra, built with NumPy alone."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .._support.arguments import vector
from .checks import MAX_NODES
from .grids import even_axes, grid_points, kuhn_outer_faces, kuhn_simplices, side_parts
from .layers import with_layers
from .mesh import KnownBoundary, Mesh


def box(
    lower: ArrayLike,
    upper: ArrayLike,
    h: ArrayLike,
    periodic: ArrayLike = "",
    *,
    below: Mapping[str, float] | None = None,
    above: Mapping[str, float] | None = None,
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """The box between two corners, in bricks that are each cut into six tetrahedra.

    Args:
        lower: the corner (x, y, z) with the least coordinates, in the problem's length unit.
        upper: the opposite corner.
        h: the largest side of a brick: one length, or one for each axis.
        periodic: the axes along which opposite faces are one, as in "xy", or a list of lattice
            vectors. By default there are none.
        below: solid layers under the box as {name: thickness}, the nearest first; by default none.
            Each is a region, and its far face is the part of the same name. The box itself is then
            the region "crystal".
        above: the same, over the box; by default none.
        max_nodes: a larger mesh is refused before it is built; 5 million by default.

    Returns:
        The mesh, with the parts "left" and "right" (x), "front" and "back" (y), and "bottom" and
        "top" (z).

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (2, 1, 1), h=0.5)
        >>> len(mesh.points), len(mesh.cells)
        (45, 96)
    """
    axes = even_axes(vector("lower", lower), vector("upper", upper), h, max_nodes)
    if below or above:
        return with_layers(Mesh, axes, periodic, below, above, max_nodes)
    points, index = grid_points(axes)
    cells = kuhn_simplices(index)
    sides = KnownBoundary(side_parts(index), kuhn_outer_faces(index, cells))
    return Mesh(points, cells, sides, periodic=periodic)
