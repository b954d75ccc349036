"""The director in a plane, as rods over a colour map.

`analysis.section` cuts the mesh, `colouring` paints the cut, and `rings` marks its defects. This
module chooses the plane and the part of it to show, and draws the rods.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, brief, either_spelling, real_array, vector, whole
from .._support.errors import InputError
from .._support.frames import direction
from ..analysis.locate import locate
from ..analysis.sampling import sample
from ..analysis.section import Section, cut, outline, plane_axes
from ..fields import Field
from ..mesh.mesh import Mesh
from ..models.signs import canonical
from ..runs.result import Result
from .axes import axes_or_new, axis_name, label_plane, shown_director, unit_size
from .colouring import SCALAR_COLOURS, Colouring, add_colourbar, colouring_of, field_label, paint
from .rings import mark_defects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_GLYPHS = 500  # along a side; more rods would merge into a blot
ROD_LENGTH = 0.76  # of the distance between rods, so that two in line do not touch
WIDEST_ROD = 1.6  # points
ALL_ROD_WIDTHS = 28  # points, shared among the rods along a side when there are many
# Layers are shown to this many times the crystal's own size on each side of it. That holds most of
# a fringing field, and leaves the crystal a fifth of the picture beside glass of any thickness.
LAYER_REACH = 2


@either_spelling
def slice(
    source: Result | Mesh,
    director: Field | None = None,
    *,
    normal: str | ArrayLike = "z",
    origin: ArrayLike | None = None,
    up: str | ArrayLike | None = None,
    window: ArrayLike | None = None,
    colour: str | Array | None = None,
    glyphs: int = 24,
    defects: bool = True,
    oriented: bool | None = None,
    colourbar: bool = True,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the director in a plane, as headless rods over a colour map.

    Args:
        source: a `Result`, or a `Mesh` followed by its director.
        director: (nodes, 3) values or a field. By default the result's.
        normal: of the plane: "x", "y", "z" (the default) or a vector.
        origin: a point in the plane, in the mesh's units. By default the middle of the mesh.
        up: the picture's upward direction. By default z, or y if the plane is level.
        window: (left, right, bottom, top) along the picture's axes, in the mesh's units. By
            default the whole section, but of thick layers only the part near the crystal.
        colour: "x", "y" or "z" for a component; "angle" for the direction within the plane;
            "energy", "error", or a name in a result's `cell_data` or `point_data`; or one value
            for each node or cell. By default, the normal component.
        glyphs: rods along the longer side, by default 24. A rod shortens as it points out of the
            plane.
        defects: ring them and give their charge, faintly if they lie off the plane; and ring the
            places where lines cross it, with their winding. More than four get symbols and a
            legend instead. By default True.
        oriented: False to ignore signs. By default, as the result is, or unless the signs jump.
        colourbar: whether to draw one. By default True.
        unit: "mm", "µm" or "nm", to label the axes of a mesh that is in metres. The problem is
            then taken to be in SI units, which the colour bar names. By default none.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **style: passed to matplotlib's `tripcolor`, as in cmap="magma", vmax=5.

    Returns:
        The axes.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.25)
        >>> ax = lcfem.plot.slice(mesh, lcfem.fields.twist(3.0), normal="y", glyphs=8)
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('$x$', '$z$')
    """
    glyphs = whole("glyphs", glyphs, least=0, most=MAX_GLYPHS)
    mesh, n, oriented = shown_director(source, director, oriented)
    size = unit_size(unit)
    axes = plane_axes(direction("normal", normal), up)
    level = _level(mesh, axes[2], origin)

    # A potential that reaches into dielectrics is drawn there too.
    outer_values = _values_on_whole_mesh(source, colour)
    if outer_values is None:
        canvas = mesh
        section = cut(canvas, axes[2], level)
    else:
        canvas = mesh.whole or mesh
        section = cut(canvas, axes[2], level)
        has_values = np.all(np.isfinite(outer_values[canvas.cells[section.cells]]), axis=1)
        section = section.part(has_values)
        if window is None:
            window = _near_crystal(mesh, canvas, section, axes)
    section, bounds = _within(section, canvas.points @ axes[:2].T, window)

    if outer_values is None:
        colouring = colouring_of(source, mesh, n, oriented, colour, section, axes, unit)
    else:
        at_vertices = section.interpolate(outer_values)
        colouring = Colouring(field_label(str(colour), unit), at_vertices, {"cmap": SCALAR_COLOURS})

    ax = axes_or_new(ax)
    u = section.interpolate(canvas.points @ axes[0]) / size
    v = section.interpolate(canvas.points @ axes[1]) / size
    painted = paint(ax, u, v, colouring, style)
    if colourbar:
        add_colourbar(ax, painted, colouring, has_norm="norm" in style)
    if glyphs:
        rods = _rods(mesh, n, oriented, axes, section.level, bounds, glyphs)
        _draw_rods(ax, rods / size, glyphs)
    if outer_values is not None:
        crystal_edge = outline(mesh, axes[2], section.level) @ axes[:2].T / size
        ax.plot(*crystal_edge.T, color="0.25", linewidth=0.6)
    ax.set(xlim=bounds[0] / size, ylim=bounds[1] / size)
    if defects:
        corner_heights = (canvas.points @ axes[2])[canvas.cells[section.cells]]
        cell_height = np.median(np.ptp(corner_heights, axis=1))
        mark_defects(ax, mesh, n, oriented, axes, section.level, cell_height, size)
    return label_plane(ax, axes, unit)


def _level(mesh: Mesh, normal: Array, origin: ArrayLike | None) -> float:
    """The plane's height along its normal."""
    if mesh.flat and axis_name(np.abs(normal)) != "z":
        raise InputError("A flat mesh has only its own plane. For a line in it, use plot.profile.")
    if origin is None or mesh.flat:
        middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
        return float(middle @ normal)
    return float(vector("origin", origin) @ normal)


def _values_on_whole_mesh(source: Result | Mesh, colour: str | Array | None) -> Array | None:
    """The nodal values of an output that reaches beyond the crystal, if `colour` names one."""
    if isinstance(source, Result) and isinstance(colour, str):
        return source.whole_data.get(colour)
    return None


def _near_crystal(mesh: Mesh, canvas: Mesh, section: Section, axes: Array) -> Array | None:
    """The window that leaves out the far parts of thick layers, or None if nothing is near."""
    bounds = []
    for axis in axes[:2]:
        crystal = mesh.points @ axis
        shown = section.interpolate(canvas.points @ axis)
        reach = LAYER_REACH * np.ptp(crystal)
        lower = max(shown.min(), crystal.min() - reach)
        upper = min(shown.max(), crystal.max() + reach)
        if lower >= upper:
            return None
        bounds += [lower, upper]
    return np.array(bounds)


def _within(section: Section, places: Array, window: ArrayLike | None) -> tuple[Section, Array]:
    """The triangles that reach into the window, and its (2 axes, 2 ends) bounds.

    `places` holds the (nodes, 2) coordinates in the picture.
    """
    vertices = np.array([section.interpolate(coordinate) for coordinate in places.T])
    lowest = vertices.min(axis=2)  # (2 axes, T)
    highest = vertices.max(axis=2)
    full_bounds = np.column_stack([lowest.min(axis=1), highest.max(axis=1)])
    if window is None:
        return section, full_bounds

    bounds = real_array("window", window)
    if bounds.size == 4 and np.isfinite(bounds).all():
        bounds = bounds.reshape(2, 2)
        lower = bounds[:, :1]
        upper = bounds[:, 1:]
        is_seen = ((highest > lower) & (lowest < upper)).all(axis=0)
        if (lower < upper).all() and is_seen.any():
            return section.part(is_seen), bounds
    raise InputError(
        "window must be (left, right, bottom, top) in the mesh's units, and overlap the slice's "
        f"{tuple(full_bounds.ravel().tolist())}; it is {brief(window)}."
    )


def _rods(
    mesh: Mesh, n: Array, oriented: bool, axes: Array, level: float, bounds: Array, count: int
) -> Array:
    """The (rods, 2 ends, 2) coordinates of the director's projection, on a square grid."""
    lower = bounds[:, 0]
    sides = np.ptp(bounds, axis=1)
    counts = np.round(count * sides / sides.max()).clip(min=1)
    grid_lines = []
    for start, side, count_along in zip(lower, sides, counts):
        grid_lines.append(start + (np.arange(count_along) + 0.5) * side / count_along)
    centres = np.stack(np.meshgrid(*grid_lines), axis=-1).reshape(-1, 2)
    places = centres @ axes[:2] + level * axes[2]

    # `sample` would repeat a periodic mesh, but only its one cell has colours.
    cells, _ = locate(mesh, places)
    is_inside = cells >= 0
    centres = centres[is_inside]
    directors = sample(mesh, n, places[is_inside], outside="nan", oriented=oriented)
    if not oriented:
        directors = canonical(directors)

    spacing = (sides / counts).min()
    half_rods = ROD_LENGTH / 2 * spacing * directors @ axes[:2].T
    return np.stack([centres - half_rods, centres + half_rods], axis=1)


def _draw_rods(ax: Axes, rods: Array, count: int) -> None:
    from matplotlib.collections import LineCollection

    width = min(WIDEST_ROD, ALL_ROD_WIDTHS / count)
    ax.add_collection(LineCollection(list(rods), colors="0.1", linewidths=width, capstyle="round"))
