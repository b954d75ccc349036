"""Pictures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._support.arguments import Array, direction, real_array, vector, whole
from ._support.errors import InputError
from .analysis import find_defects, sample
from .analysis.optics import Micrograph
from .analysis.section import Section, cut
from .fields import Field, nodal_directors
from .mesh.core import Mesh, checked_mesh
from .runs.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.tri import Triangulation

__all__ = ["convergence", "history", "micrograph", "slice"]

MAX_GLYPHS = 500
UNITS = {None: 1.0, "mm": 1e-3, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}


def slice(
    source: Result | Mesh,
    director: Field | None = None,
    *,
    normal: Any = "z",
    origin: Any = None,
    colour: str | Array | None = None,
    glyphs: int = 24,
    defects: bool = True,
    colourbar: bool = True,
    unit: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The director in a plane, as headless rods over a colour map.

    Args:
        source: a `Result`, or a `Mesh` followed by its `director`.
        normal, origin: the plane; by default through the middle of the mesh.
        colour: "x", "y" or "z" for a component; "energy", or a name in a result's `cell_data` or
            `point_data`; or one value for each node or cell. By default, the normal component.
        glyphs: rods along the longer side. A rod shortens as it points out of the plane.
        defects: mark them with their charge: filled near the plane, hollow if projected onto it.
        unit: "mm", "µm" or "nm", to label the axes of a mesh that is in metres.
        style: passed to `tripcolor`, as in cmap="magma", vmax=5.
    """
    glyphs = whole("glyphs", glyphs, least=0, most=MAX_GLYPHS)
    mesh = source.mesh if isinstance(source, Result) else checked_mesh(source)
    if director is None and not isinstance(source, Result):
        raise InputError("Give a Result, or a Mesh and then its director.")
    field = source.director if isinstance(source, Result) and director is None else director
    n = nodal_directors("The director", field, mesh.points)  # type: ignore[arg-type]
    axes, size = _plane_axes(direction("normal", normal)), _unit_size(unit)
    middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    section = cut(mesh, axes[2], (middle if origin is None else vector("origin", origin)) @ axes[2])
    label, values, defaults = _colour_values(source, mesh, n, colour, axes[2])
    u, v = (section.interpolate(mesh.points @ axis).ravel() for axis in axes[:2])

    ax = _axes(ax)
    mosaic = _mosaic(u / size, v / size)
    if len(values) == len(mesh.points):
        shading = {"shading": "gouraud"}
        values = section.interpolate(values).ravel()
    else:
        shading, values = {}, values[section.cells]
    style = {"rasterized": True, **({} if "norm" in style else defaults), **shading, **style}
    patches = ax.tripcolor(mosaic, values, **style)
    if colourbar:
        bar = ax.figure.colorbar(patches, cax=ax.inset_axes((1.04, 0, 0.045, 1)))
        # A symbol sits above the bar, where it cannot be taken for the next panel's label.
        (bar.ax.set_title if label.startswith("$") else bar.set_label)(label)
        if "norm" not in style:
            bar.ax.ticklabel_format(axis="y", scilimits=(-2, 3))
            bar.locator.set_params(nbins=4, steps=[1, 2, 5, 10])  # type: ignore[call-arg]
    if glyphs:
        _draw_rods(ax, _rods(mesh, n, axes, section, np.array([u, v]), glyphs) / size, glyphs)
    if defects:
        _mark_defects(ax, mesh, n, axes, section, size)
    ax.set(xlim=(u.min() / size, u.max() / size), ylim=(v.min() / size, v.max() / size))
    return _label(ax, axes, unit)


def _mosaic(u: Array, v: Array) -> Triangulation:
    """Consecutive triples as triangles. Slivers are hidden, as they would be drawn as lines."""
    from matplotlib.tri import Triangulation

    du, dv = (np.diff(x.reshape(-1, 3)).T for x in (u, v))
    areas = np.abs(du[0] * dv[1] - du[1] * dv[0])
    return Triangulation(u, v, np.arange(len(u)).reshape(-1, 3), areas < 1e-6 * areas.max())


def _plane_axes(normal: Array) -> Array:
    """Right, up and normal, with z upwards wherever the plane has some of it."""
    if abs(normal[2]) > 1 - 1e-12:
        return np.eye(3)
    right = np.cross([0, 0, 1], normal)
    right *= np.sign(right[np.abs(right).argmax()]) / np.linalg.norm(right)
    up = np.cross(normal, right)
    return np.array([right, up * np.sign(up[2]), normal])


def _colour_values(
    source: Result | Mesh, mesh: Mesh, n: Array, colour: str | Array | None, normal: Array
) -> tuple[str, Array, dict[str, Any]]:
    """The label, the values at nodes or cells, and the style that suits them."""
    signed = {"cmap": "coolwarm", "vmin": -1, "vmax": 1}
    if colour is None:
        name = _axis_name(normal)
        return f"$n_{name}$" if name else "normal component", n @ normal, signed
    if not isinstance(colour, str):
        values = real_array("colour", colour)
        if values.shape not in ((len(mesh.points),), (len(mesh.cells),)):
            raise InputError("An array for colour must have one value for each node or each cell.")
        return "", values, {"cmap": "YlOrBr"}
    if colour in ("x", "y", "z"):
        return f"$n_{colour}$", n[:, "xyz".index(colour)], signed
    named: dict[str, tuple[str, Any]] = {}
    if isinstance(source, Result):
        densities = {**source.cell_data, "energy": sum(source.cell_data.values())}
        named = {key: (f"{key.replace('_', '-')} density", data) for key, data in densities.items()}
        named.update({key: (key, data) for key, data in source.point_data.items()})
    if colour not in named:
        raise InputError(f"There is no colour {colour!r}. Choose from {[*'xyz', *named]}.")
    return *named[colour], {"cmap": "YlOrBr"}


def _rods(mesh: Mesh, n: Array, axes: Array, section: Section, uv: Array, count: int) -> Array:
    """(rods, 2 ends, 2) coordinates, on a square grid in the plane."""
    lower, span = uv.min(axis=1), np.ptp(uv, axis=1)
    counts = np.round(count * span / span.max()).clip(min=1)
    lines = [
        start + (np.arange(k) + 0.5) * width / k for start, width, k in zip(lower, span, counts)
    ]
    centres = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    values = sample(mesh, n, centres @ axes[:2] + section.level * axes[2], outside="nan")
    half = 0.38 * (span / counts).min() * values @ axes[:2].T
    return np.stack([centres - half, centres + half], axis=1)[~np.isnan(values[:, 0])]


def _draw_rods(ax: Axes, rods: Array, count: int) -> None:
    from matplotlib.collections import LineCollection

    width = min(1.6, 28 / count)
    ax.add_collection(LineCollection(list(rods), colors="0.1", linewidths=width, capstyle="round"))


def _mark_defects(
    ax: Axes, mesh: Mesh, n: Array, axes: Array, section: Section, size: float
) -> None:
    reach = np.median(np.ptp((mesh.points @ axes[2])[mesh.cells[section.cells]], axis=1))
    for defect in find_defects(mesh, n):
        u, v, height = axes @ defect.position
        near = abs(height - section.level) <= reach
        ring = {"boxstyle": "circle,pad=0.15", "ec": "darkgreen", "fc": "white" if near else "none"}
        text = f"{defect.charge:+d}".replace("-", "−")
        ax.text(u / size, v / size, text, ha="center", va="center", size=7, bbox=ring, clip_on=True)


def micrograph(picture: Micrograph, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """An image from `lcfem.analysis.micrograph`. Grey is linear in the intensity."""
    ax, (left, right, bottom, top) = _axes(ax), np.divide(picture.extent, _unit_size(unit))
    grey: dict[str, Any] = {"cmap": "gray", "vmin": 0, "vmax": 1} if picture.image.ndim == 2 else {}
    ax.imshow(picture.image, origin="lower", extent=(left, right, bottom, top), **grey)
    return _label(ax, picture.axes, unit)


def history(result: Result, *, ax: Axes | None = None, **style: Any) -> Axes:
    """The energy against the step. `style` is passed to `plot`."""
    ax = _axes(ax)
    ax.plot(result.history.energy, **style)
    ax.set(xlabel="step", ylabel="energy")
    ax.grid(alpha=0.3)
    return ax


def convergence(
    sizes: Any, errors: Mapping[str, Any], *, xlabel: str = "$h$", ax: Axes | None = None
) -> Axes:
    """Each named series of `errors` against `sizes`, log-log, with its least-squares slope."""
    sizes = real_array("sizes", sizes)
    series = {name: real_array(name, values) for name, values in errors.items()}
    for name, values in {"sizes": sizes, **series}.items():
        if values.shape != (sizes.size,) or sizes.size < 2 or not (values > 0).all():
            raise InputError(f"{name} must hold one positive number for each of two sizes or more.")
    ax = _axes(ax)
    for (name, values), marker in zip(series.items(), "os^vD" * len(series)):
        slope, offset = np.polyfit(np.log(sizes), np.log(values), 1)
        (dots,) = ax.loglog(sizes, values, marker, label=f"{name}, slope {slope:.2f}")
        ax.loglog(sizes, np.exp(offset) * sizes**slope, color=dots.get_color(), linewidth=1)
    ax.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
    ax.set_xticks([], minor=True)
    ax.set(xlabel=xlabel, ylabel="error")
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(5.6, 4.4), dpi=150, layout="compressed")[1]


def _unit_size(unit: str | None) -> float:
    if unit not in UNITS:
        raise InputError(f"unit must be one of {list(UNITS)}, not {unit!r}.")
    return UNITS[unit]


def _axis_name(axis: Array) -> str:
    return "xyz"[axis.argmax()] if axis.max() > 1 - 1e-12 else ""


def _label(ax: Axes, axes: Array, unit: str | None) -> Axes:
    def text(axis: Array) -> str:
        name = _axis_name(axis)
        label = f"${name}$" if name else "along ({:.2g}, {:.2g}, {:.2g})".format(*axis.round(9) + 0)
        return f"{label} ({unit})" if unit else label

    ax.set(xlabel=text(axes[0]), ylabel=text(axes[1]), aspect="equal")
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return ax
