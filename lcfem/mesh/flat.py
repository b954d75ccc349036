"""Flat meshes, for states that do not vary along z: `rectangle`, `disc` and `extrude`.

A flat mesh is one layer of prisms that is periodic along z. A P1 field on it is exactly a P1 field
on its triangles, so the solvers for tetrahedra serve the plane as they are.

Node i of the plane becomes the nodes 2i, at z = 0, and 2i + 1 above it. Triangle j becomes the
cells 3j to 3j + 2, and a segment becomes two triangles of a wall.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief, either_spelling, positive, real_array
from .._support.errors import InputError
from .._support.frames import padded
from .checks import MAX_NODES, checked_indices, checked_points, limit_nodes
from .geometry import RoundSurface
from .grids import even_axes, grid_points, kuhn_simplices, side_parts, steps_across
from .layers import with_layers
from .mesh import Mesh
from .periodic import Periodic, checked_periodic
from .subsets import checked_node_set, checked_region
from .topology import distinct_rows

LEVEL = 1e-7  # of the width: heights that differ by less are in one plane
# Corners are taken in their order along this direction, so walls are cut alike wherever they are.
# Its slope is irrational, so that no edge of a regular grid is at right angles to it.
SWEEP = np.array([1, 0.7548776662, 0])
RING_TURN = 0.382  # near the golden section, so that no two rings of a disc line up


def rectangle(
    lower: ArrayLike,
    upper: ArrayLike,
    h: ArrayLike,
    periodic: ArrayLike = "",
    *,
    thickness: float | None = None,
    below: Mapping[str, float] | None = None,
    above: Mapping[str, float] | None = None,
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """The flat `box` between two corners, in bricks that are each cut into two triangles.

    Args:
        lower: the corner (x, y) with the least coordinates, in the problem's length unit.
        upper: the opposite corner.
        h: the largest side of a brick: one length, or one for each axis.
        periodic: the axes along which opposite sides are one, as in "x", or a list of lattice
            vectors. By default there are none.
        thickness: the slab's height along z. With the default of 1, energies are per unit length.
        below: solid layers on the low side of y, as for `box`; by default none.
        above: the same, on the high side of y; by default none.
        max_nodes: a larger mesh is refused before it is built; 5 million by default. A flat mesh
            has two nodes for each point of the plane.

    Returns:
        The mesh, with the parts "left" and "right" (x), and "bottom" and "top" (y).

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.rectangle((0, 0), (2, 1), h=0.5, thickness=3)
        >>> len(mesh.points), round(float(mesh.volumes.sum()), 6)
        (30, 6.0)
    """
    axes = even_axes(_in_plane("lower", lower), _in_plane("upper", upper), h, max_nodes)
    build = partial(extrude, thickness=thickness)
    if below or above:
        return with_layers(build, axes, periodic, below, above, max_nodes)
    points, index = grid_points(axes)
    return build(points, kuhn_simplices(index), side_parts(index), periodic=periodic)


@either_spelling
def disc(
    h: float,
    *,
    radius: float = 1.0,
    centre: ArrayLike = (0, 0),
    thickness: float | None = None,
    max_nodes: float = MAX_NODES,
) -> Mesh:
    """A flat disc, with its nodes on concentric rings.

    Each ring is turned by an angle of its own, so that the mesh has no mirror line on which a
    symmetric state could stay at a saddle.

    Args:
        h: the largest distance between rings, in the problem's length unit.
        radius: the disc's radius, in that unit; 1 by default.
        centre: its centre (x, y); the origin by default.
        thickness: the slab's height along z. With the default of 1, energies are per unit length.
        max_nodes: a larger mesh is refused before it is built; 5 million by default. A flat mesh
            has two nodes for each point of the plane.

    Returns:
        The mesh, with the part "rim".

    Example:
        >>> import lcfem
        >>> well = lcfem.mesh.disc(0.05)
        >>> print(f"{well.volumes.sum():.2f}")
        3.14
    """
    radius = positive("radius", radius)
    centre = _in_plane("centre", centre)
    rings = float(steps_across(radius, positive("h", h)))
    point_count = 1 + 3 * rings * (rings + 1)
    limit_nodes(2 * point_count, positive("max_nodes", max_nodes))

    unit_points = _rings_of_unit_disc(int(rings))
    triangulation = scipy.spatial.Delaunay(unit_points)
    rim = RoundSurface(padded(centre)[None], np.array([radius]), cylindrical=True)
    return extrude(
        centre + radius * unit_points,
        triangulation.simplices,
        {"rim": triangulation.convex_hull},
        thickness=thickness,
        curved={"rim": rim},
    )


def _rings_of_unit_disc(rings: int) -> Array:
    """(N, 2) points: the centre, and then 6k evenly spaced ones on ring k."""
    numbers = np.arange(1, rings + 1)
    ring = numbers.repeat(6 * numbers)
    spacings = np.arange(len(ring)) + RING_TURN * ring**2
    angles = spacings * np.pi / (3 * ring)
    positions = np.append(0, ring / rings * np.exp(1j * angles))
    return np.column_stack([positions.real, positions.imag])


def _in_plane(name: str, point: object) -> Array:
    array = real_array(name, point)
    if array.shape != (2,) or not np.isfinite(array).all():
        raise InputError(f"{name} must be two finite numbers, x and y, not {brief(point)}.")
    return array


def extrude(
    points: ArrayLike,
    triangles: ArrayLike,
    boundaries: Mapping[str, ArrayLike] | None = None,
    *,
    thickness: float | None = None,
    periodic: ArrayLike = "",
    node_sets: Mapping[str, ArrayLike] | None = None,
    regions: Mapping[str, ArrayLike] | None = None,
    **labels: Any,
) -> Mesh:
    """The flat mesh of your own triangles.

    If you have an array on the points of the plane, `array[mesh.source_nodes]` is the same array on
    the nodes. The two nodes of a point share one unknown. So in `problem.gradient`, only the sum of
    their two rows has a meaning.

    Args:
        points: (N, 2) coordinates, or (N, 3) at one height, in the problem's length unit.
        triangles: (T, 3) indices of points, from 0.
        boundaries: part name → (S, 2) segments. By default there is one part, "boundary".
        thickness: the slab's height along z. With the default of 1, energies are per unit length.
        periodic: the axes of the plane along which opposite sides are one, or a list of lattice
            vectors. By default there are none.
        node_sets: part name → indices or a mask of the points; by default none.
        regions: region name → indices or a mask of the triangles; by default none.
        **labels: `tags`, `region_tags` and `curved`, as for `Mesh`.

    Returns:
        The mesh. Point i is its nodes 2i and 2i + 1, and triangle j its cells 3j to 3j + 2.

    Example:
        >>> import lcfem
        >>> lcfem.mesh.extrude([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)], {"base": [(0, 1)]})
        Mesh(6 nodes, 3 cells, parts ['base'], flat with thickness 1)
    """
    plane = checked_points(padded(real_array("points", points)))
    given_triangles = checked_indices("triangles", triangles, 3, len(plane))
    triangles = distinct_rows(given_triangles)
    is_thickness_given = thickness is not None
    thickness = positive("thickness", thickness) if is_thickness_given else 1.0
    if not len(triangles) or not is_level(plane[triangles.ravel()]):
        raise InputError(
            "A flat mesh needs triangles that all lie in the xy plane, or level with it."
        )
    periodic = _also_along_z(checked_periodic(periodic), thickness)

    points = plane.repeat(2, axis=0)
    points[:, 2] = np.tile([0, thickness], len(plane))
    walls = {
        name: prisms(points, 2 * checked_indices(f"part {name!r}", segments, 2, len(plane)))
        for name, segments in (boundaries or {}).items()
    }
    node_sets = {
        name: _copies_of(checked_node_set(name, members, len(plane)), 2)
        for name, members in (node_sets or {}).items()
    }
    regions = {
        name: _copies_of(checked_region(name, members, given_triangles, triangles), 3)
        for name, members in (regions or {}).items()
    }
    mesh = Mesh(
        points,
        prisms(points, 2 * triangles),
        walls,
        node_sets=node_sets,
        regions=regions,
        periodic=periodic,
        flat=True,
        **labels,
    )
    return mesh._with(_is_thickness_given=is_thickness_given)


def _also_along_z(periodic: Periodic, thickness: float) -> Periodic:
    """The periods of the plane, and last the one that joins floor and ceiling."""
    if isinstance(periodic, str):
        return periodic + "z"
    if any(vector[2] != 0 for vector in periodic):
        raise InputError("The lattice vectors of a flat mesh lie in the xy plane. Leave z out.")
    return (*periodic, (0, 0, thickness))


def _copies_of(numbers: Array, copies: int) -> Array:
    """From the numbers of the plane's nodes or triangles to those of their 2 or 3 copies."""
    return (copies * numbers[:, None] + np.arange(copies)).ravel()


def is_level(points: Array) -> bool:
    """Whether the (N, 3) points lie at one height."""
    width = np.ptp(points[:, :2], axis=0).max()
    return bool(np.ptp(points[:, 2]) <= LEVEL * width)


def prisms(points: Array, floors: Array) -> Array:
    """The (k N, k + 1) simplices above the (N, k) triangles or segments of nodes at z = 0.

    For corners a, b, c with the copies a′, b′, c′, they are abcc′, abb′c′ and aa′b′c′. Two prisms
    cut the wall between them alike, as both take its corners in the same order.
    """
    order = (points @ SWEEP)[floors].argsort(axis=1)
    floors = np.take_along_axis(floors, order, axis=1)
    ceilings = floors + 1
    corners = floors.shape[1]
    # Each simplex walks along the floor, steps up at one corner, and goes on along the ceiling.
    simplices = [
        np.hstack([floors[:, : step_up + 1], ceilings[:, step_up:]])
        for step_up in reversed(range(corners))
    ]
    return np.stack(simplices, axis=1).reshape(-1, corners + 1)


def floor_of(mesh: Mesh) -> Array:
    """A flat mesh's (T, 3) anticlockwise triangles at z = 0."""
    # A prism's first cell is abcc′; or abc′c, if abc is clockwise and the cell was turned over.
    first_cells = mesh.cells[::3]
    is_turned = first_cells[:, 2] % 2 == 1
    return np.where(is_turned[:, None], first_cells[:, [1, 0, 3]], first_cells[:, :3])


def feet_of(walls: Array) -> Array:
    """The (S, 2) segments at z = 0 of the (2 S, 3) triangles of a wall."""
    is_on_floor = walls % 2 == 0
    stands_on_an_edge = is_on_floor.sum(axis=1) == 2
    return walls[is_on_floor & stands_on_an_edge[:, None]].reshape(-1, 2)
