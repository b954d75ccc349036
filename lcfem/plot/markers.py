"""Defects, drawn in space. `rings` marks them in a slice.

`analysis` finds the defects. This module only decides how each is shown.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from .._support.arguments import Array
from .._support.errors import quietly
from .._support.vectors import dot
from ..analysis.boojums import find_boojums
from ..analysis.defects import find_defects
from ..analysis.lines import find_lines
from ..analysis.section import level_set
from ..fields import Field
from ..mesh import Mesh
from ..mesh.graphs import pieces
from ..runs.result import Result
from .axes import shown_director, unit_size, with_unit
from .rings import LINE_COLOUR, polyline
from .slices import slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpl_toolkits.mplot3d import Axes3D

POINT_COLOUR = "firebrick"
PARTICLE_COLOUR = (0.8, 0.8, 0.8, 0.45)  # a translucent grey
CORE_COLOUR = (0.2, 0.7, 0.3, 1.0)
CORE_ORDER = 0.5  # the degree of order on the surface that is drawn round a core
ABOVE_LINES = 3  # matplotlib's lines have the zorder 2
PARTICLE_MARGIN = 0.15  # of the size of the particles and defects, left around them in space


def defects(
    source: Result | Mesh,
    director: Field | None = None,
    *,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw disclination lines, point defects, boojums and particles in space.

    A result with a core also shows the surface on which its degree of order is ½, which is a tube
    round each line. For a flat mesh it draws the plane, as `plot.slice` does.

    Args:
        source: a `Result`, or a `Mesh` followed by its director.
        director: (nodes, 3) values or a field. By default the result's.
        unit: "mm", "µm" or "nm", to label the axes of a mesh that is in metres. By default none.
        ax: matplotlib axes with projection="3d", or ordinary ones for a flat mesh. By default,
            those of a new figure.

    Returns:
        The axes.
    """
    mesh, n, oriented = shown_director(source, director)
    size = unit_size(unit)
    if mesh.flat:
        return slice(mesh, n, oriented=oriented, unit=unit, ax=ax)

    space = _axes_in_space(ax)
    space.computed_zorder = False  # point defects stay in front of the translucent particles
    particles = _particles(mesh)
    cores = np.empty((0, 3, 3))
    if isinstance(source, Result) and source.order is not None and director is None:
        cores = _core_surfaces(mesh, source.order)
    _draw_surfaces(space, mesh.points[particles] / size, cores / size)
    defect_points = _draw_in_space(space, mesh, n, oriented, size)

    lower = mesh.points.min(axis=0)
    upper = mesh.points.max(axis=0)
    if len(particles):
        # Particles are small beside their cell, so the view closes in on them.
        shown = np.concatenate([mesh.points[particles.ravel()], *defect_points])
        margin = PARTICLE_MARGIN * np.ptp(shown, axis=0).max()
        lower = np.maximum(lower, shown.min(axis=0) - margin)
        upper = np.minimum(upper, shown.max(axis=0) + margin)
    for name, low, high in zip("xyz", lower / size, upper / size):
        space.set(**{f"{name}lim": (low, high), f"{name}label": with_unit(f"${name}$", unit)})
    space.set_box_aspect(upper - lower, zoom=0.88)
    space.locator_params(nbins=4)
    return cast("Axes", space)


def _axes_in_space(ax: Axes | None) -> Axes3D:
    """The user's 3D axes, or those of a new figure."""
    import matplotlib.pyplot as plt

    if ax is not None:
        return ax
    return plt.figure(figsize=(5.6, 5), dpi=150).add_subplot(projection="3d")


def _core_surfaces(mesh: Mesh, order: Array) -> Array:
    """The (T, 3 corners, 3) triangles on which the order is CORE_ORDER, facing the higher order."""
    surface = level_set(mesh, order, CORE_ORDER)
    corners = np.stack([surface.interpolate(coordinate) for coordinate in mesh.points.T], axis=2)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inner_nodes, outer_nodes = surface.edges[:, 0].T
    outwards = mesh.points[outer_nodes] - mesh.points[inner_nodes]
    faces_inwards = dot(normals, outwards) < 0
    corners[faces_inwards] = corners[faces_inwards, ::-1]
    return corners


def _draw_surfaces(ax: Axes3D, particles: Array, cores: Array) -> None:
    """Draw two sets of (T, 3, 3) triangles as one, so that the nearer hides the farther."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    triangles = np.concatenate([particles, cores])
    if not len(triangles):
        return
    colours = np.repeat([PARTICLE_COLOUR, CORE_COLOUR], [len(particles), len(cores)], axis=0)
    surfaces = Poly3DCollection(triangles, facecolors=colours, linewidths=0, shade=True)
    if len(cores):
        # A line is to be hidden by its tube, and to show wherever the mesh gives it none.
        surfaces.set_zorder(ABOVE_LINES)
    ax.add_collection3d(surfaces)


def _draw_in_space(ax: Axes, mesh: Mesh, n: Array, oriented: bool, size: float) -> list[Array]:
    """Draw lines, point defects as dots and boojums as triangles. Return each one's points."""
    drawn = []
    if not oriented:
        for line in find_lines(mesh, n):
            ax.plot(*polyline(line).T / size, color=LINE_COLOUR, linewidth=2.5)
            drawn.append(line.points)
    with quietly():  # the lines are drawn too, so nothing is missing
        boojums = find_boojums(mesh, n)
    point_defects = find_defects(mesh, n, oriented=oriented)
    for found, marker in ((point_defects, "o"), (boojums, "^")):
        for defect in found:
            ax.plot(*defect.position / size, marker, color=POINT_COLOUR, zorder=ABOVE_LINES + 1)
            drawn.append(defect.position[None])
    return drawn


def _particles(mesh: Mesh) -> Array:
    """The (F, 3) triangles of the surfaces that do not reach the bounding box."""
    piece_of_node = pieces(mesh.surface, len(mesh.points))
    is_lowest = mesh.points == mesh.points.min(axis=0)
    is_highest = mesh.points == mesh.points.max(axis=0)
    outer_pieces = piece_of_node[(is_lowest | is_highest).any(axis=1)]
    piece_of_triangle = piece_of_node[mesh.surface[:, 0]]
    return mesh.surface[~np.isin(piece_of_triangle, outer_pieces)]
