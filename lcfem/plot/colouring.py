"""The colour map under a slice's rods: what it shows, and how its triangles are painted.

A `Section` is a set of separate triangles. Their coordinates u and v in the picture, and any
field that is linear on them, are (T, 3) arrays with a value at each vertex.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arguments import Array, real_array
from .._support.errors import InputError
from .._support.frames import direction
from ..analysis.section import Section
from ..mesh.mesh import Mesh
from ..mesh.refinement import QUARTERS
from ..runs.result import Result
from .axes import axis_name, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection
    from matplotlib.colors import Colormap

MOST_TRIANGLES = 60_000  # of one colour each: they look smooth, and still draw quickly
NEEDLE = 64  # a needle's squared length is more than this many times its area
NEEDLE_SHARE = 0.01  # of the picture's area, above which the streaks on needles catch the eye
SLIVER = 1e-6  # of the largest triangle's area
SCALAR_COLOURS = "YlOrBr"  # pale enough for dark rods to show


@dataclass(frozen=True, eq=False)
class Colouring:
    """The values to paint on a section.

    Attributes:
        label: of the colour bar.
        values: (T, 3) at the vertices, or (T,) for whole triangles.
        style: the colour map and range that suit them, as keywords of `tripcolor`.
        is_angle: whether the values are (n·right + i n·up)², of which half the phase is shown.
    """

    label: str
    values: Array
    style: dict[str, Any]
    is_angle: bool = False


def colouring_of(
    source: Result | Mesh,
    mesh: Mesh,
    n: Array,
    oriented: bool,
    colour: str | Array | None,
    section: Section,
    axes: Array,
    unit: str | None,
) -> Colouring:
    """What the `colour` of `plot.slice` stands for, on a section with these (3, 3) axes."""
    if colour is None:
        return _component(n, oriented, axes[2], section)
    if not isinstance(colour, str):
        label = ""
        values = real_array("colour", colour)
        if values.shape not in ((len(mesh.points),), (len(mesh.cells),)):
            raise InputError("An array for colour must have one value for each node or each cell.")
    elif colour in ("x", "y", "z"):
        return _component(n, oriented, direction("colour", colour), section)
    elif colour == "angle":
        squares = (n @ axes[:2].T @ [1, 1j]) ** 2  # the same for n and −n
        style = {"cmap": _cyclic_colours(), "vmin": 0, "vmax": 180}
        label = "angle in the plane (degrees)"
        return Colouring(label, section.interpolate(squares), style, is_angle=True)
    else:
        label, values = _named_output(source, colour, unit)

    if len(values) == len(mesh.points):
        return Colouring(label, section.interpolate(values), {"cmap": SCALAR_COLOURS})
    return Colouring(label, values[section.cells], {"cmap": SCALAR_COLOURS})


def _component(n: Array, oriented: bool, axis: Array, section: Section) -> Colouring:
    """n·axis, or its size if n and −n are one state."""
    name = axis_name(axis)
    if oriented:
        label = f"$n_{name}$" if name else "normal component"
        style = {"cmap": "coolwarm", "vmin": -1, "vmax": 1}
        return Colouring(label, section.interpolate(n @ axis), style)
    label = f"$|n_{name}|$" if name else r"$|n \cdot \nu|$"
    style = {"cmap": "Oranges", "vmin": 0, "vmax": 1}
    return Colouring(label, section.interpolate(np.abs(n @ axis)), style)


def _named_output(source: Result | Mesh, name: str, unit: str | None) -> tuple[str, Array]:
    """The label of one of a result's outputs, and its values at the nodes or in the cells."""
    outputs: dict[str, tuple[str, Array]] = {}
    if isinstance(source, Result):
        if name == "error" and source.cell_error is not None:
            return _with_si_unit("error of the energy, by cell", "J", unit), source.cell_error
        total = np.sum(list(source.cell_data.values()), axis=0)
        for key, density in {**source.cell_data, "energy": total}.items():
            label = f"{key.replace('_', '-')} density"
            outputs[key] = (_with_si_unit(label, "J/m³", unit), density)
        for key, values in source.point_data.items():
            outputs[key] = (field_label(key, unit), values)
    if name not in outputs:
        choices = ["x", "y", "z", "angle", *outputs]
        raise InputError(f"There is no colour {name!r}. Choose from {choices}.")
    return outputs[name]


def field_label(name: str, unit: str | None) -> str:
    """The colour bar's label for the nodal output of this name."""
    if name == "order":
        return "degree of order $S$"
    if name == "potential":
        return _with_si_unit(name, "V", unit)
    return name


def _with_si_unit(label: str, si_unit: str, length_unit: str | None) -> str:
    """A label with its SI unit. With no unit of length, the problem may be in any units."""
    return with_unit(label, si_unit if length_unit else None)


def _cyclic_colours() -> Colormap:
    """Pale hues of even lightness, on which dark rods show."""
    from matplotlib.colors import ListedColormap

    phases = 2 * np.pi * (np.linspace(0, 1, 256)[:, None] - np.arange(3) / 3)
    return ListedColormap(0.74 + 0.25 * np.cos(phases))


def paint(ax: Axes, u: Array, v: Array, colouring: Colouring, style: dict[str, Any]) -> Collection:
    """Paint the triangles with (T, 3) coordinates u and v. The user's `style` has the last word."""
    from matplotlib.tri import Triangulation

    defaults: dict[str, Any] = {"rasterized": True}
    if "norm" not in style:  # matplotlib refuses a range beside a norm
        defaults.update(colouring.style)

    values = colouring.values
    if colouring.is_angle:
        # Colours cannot be blended from 180° to 0°, so small triangles get one colour each.
        u, v, squares = _subdivided(u, v, values)
        values = np.angle(squares.sum(axis=1), deg=True) / 2 % 180
    elif values.ndim == 2 and _has_needles(u, v):
        u, v, values = _subdivided(u, v, values)
        defaults["shading"] = "flat"
    elif values.ndim == 2:
        defaults["shading"] = "gouraud"

    areas = _areas(u, v)
    is_sliver = areas < SLIVER * areas.max()  # it would be drawn as a line
    triangles = Triangulation(u.ravel(), v.ravel(), np.arange(u.size).reshape(-1, 3), is_sliver)
    return ax.tripcolor(triangles, values.ravel(), **{**defaults, **style})


def add_colourbar(ax: Axes, painted: Collection, colouring: Colouring, has_norm: bool) -> None:
    """A bar beside the picture, and as tall as it. A user's norm keeps its own ticks."""
    bar = ax.figure.colorbar(painted, cax=ax.inset_axes((1.04, 0, 0.045, 1)))
    if colouring.label.startswith("$"):
        # A symbol sits above the bar, where it cannot be taken for the next panel's label.
        bar.ax.set_title(colouring.label)
    else:
        bar.set_label(colouring.label)
    if colouring.is_angle:
        bar.set_ticks(range(0, 181, 45))
    elif not has_norm:
        bar.ax.ticklabel_format(axis="y", scilimits=(-2, 3))
        bar.locator.set_params(nbins=4, steps=[1, 2, 5, 10])  # type: ignore[call-arg]


def _subdivided(u: Array, v: Array, values: Array) -> tuple[Array, Array, Array]:
    """The same (T, 3) linear fields, on triangles that are quartered until they are small."""
    while 4 * len(u) < MOST_TRIANGLES:
        u = _quartered(u)
        v = _quartered(v)
        values = _quartered(values)
    return u, v, values


def _quartered(values: Array) -> Array:
    """(4T, 3) values from (T, 3), with new vertices in the middle of each edge."""
    midpoints = (values + np.roll(values, -1, axis=1)) / 2
    return np.hstack([values, midpoints])[:, QUARTERS].reshape(-1, 3)


def _areas(u: Array, v: Array) -> Array:
    """The (T,) areas of the triangles: half the cross product of two edges."""
    du = np.diff(u).T
    dv = np.diff(v).T
    return np.abs(du[0] * dv[1] - du[1] * dv[0]) / 2


def _has_needles(u: Array, v: Array) -> bool:
    """Whether long thin triangles, on which matplotlib's blending draws false streaks, abound."""
    areas = _areas(u, v)
    squared_lengths = np.ptp(u, axis=1) ** 2 + np.ptp(v, axis=1) ** 2
    is_needle = squared_lengths > NEEDLE * areas
    return bool(areas[is_needle].sum() > NEEDLE_SHARE * areas.sum())
