"""Graphs and images of what the solvers and `analysis` return."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, real_array
from .._support.errors import InputError
from .._support.graphs import loglog
from .axes import axes_or_new, label_plane, unit_size, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..analysis.optics import Micrograph
    from ..analysis.profiles import Profile
    from ..paths.outcome import Barrier
    from ..runs.result import Result
    from ..studies.equilibria import Equilibria

GRID_OPACITY = 0.3

# In the picture of equilibria: a share of the range of energies, and two shares of an index.
MARKER_HEIGHT = 0.04
MARKER_SPACING = 0.2
ROW_WIDTH = 1.0


def micrograph(picture: Micrograph, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a polarised micrograph. Grey is linear in the intensity.

    Args:
        picture: what `analysis.micrograph` returned.
        unit: "mm", "µm" or "nm", to label the axes of a mesh that is in metres. By default none.
        ax: the matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    left, right, bottom, top = np.divide(picture.extent, unit_size(unit))
    extent = (left, right, bottom, top)
    ax = axes_or_new(ax)
    if picture.image.ndim == 2:
        ax.imshow(picture.image, origin="lower", extent=extent, cmap="gray", vmin=0, vmax=1)
    else:
        ax.imshow(picture.image, origin="lower", extent=extent)
    return label_plane(ax, picture.axes, unit)


def history(result: Result, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the energy against the step.

    Args:
        result: what a solver returned.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **style: passed to matplotlib's `plot`, as in color="black".

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    ax.plot(result.history.energy, **style)
    ax.set(xlabel="step", ylabel="energy")
    ax.grid(alpha=GRID_OPACITY)
    return ax


def barrier(path: Barrier, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the energy along a path between two minima, with a star on the saddle.

    Args:
        path: what `lcfem.barrier` returned.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **style: passed to matplotlib's `plot`, as in color="black".

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    rise = path.energies - path.energies[0]
    style = {"marker": ".", **style}
    (curve,) = ax.plot(path.positions, rise, **style)
    saddle = np.abs(rise - path.height).argmin()
    ax.plot(path.positions[saddle], path.height, "*", color=curve.get_color(), markersize=12)
    ax.set(xlabel="share of the path", ylabel="energy above the start")
    ax.grid(alpha=GRID_OPACITY)
    return ax


def equilibria(found: Equilibria, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw each equilibrium's energy against its index, with lines to those that it leads down to.

    Each has its number in the table. States of one index and about one energy stand side by side.
    An open marker is a family with a neutral mode.

    Args:
        found: what `lcfem.equilibria` returned.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **style: passed to matplotlib's `plot` for the markers, as in color="black".

    Returns:
        The axes.
    """
    if not len(found):
        raise InputError("There are no equilibria to draw. Search again with a higher max_energy.")
    ax = axes_or_new(ax)
    energies = np.array([result.energy for result in found.results])
    places = _side_by_side(found.indices, energies)
    for pair in found.connections:
        ends = list(pair)
        ax.plot(places[ends], energies[ends], color="grey", linewidth=0.6, alpha=0.6, zorder=1)

    is_family = found.neutral_modes > 0
    style = {"marker": "o", "linestyle": "", **style}
    (dots,) = ax.plot(places[~is_family], energies[~is_family], **style)
    hollow = {**style, "color": dots.get_color(), "markerfacecolor": "white"}
    ax.plot(places[is_family], energies[is_family], **hollow)
    for number, place in enumerate(zip(places, energies)):
        offset = (0, 7) if number % 2 else (0, -8)  # in points; neighbours take turns
        ax.annotate(
            str(number), place, offset, textcoords="offset points", ha="center", va="center", size=7
        )
    ax.set(xlabel="Morse index", ylabel="energy", xticks=range(found.indices.max() + 1))
    ax.margins(y=0.08)
    return ax


def _side_by_side(indices: Array, energies: Array) -> Array:
    """The (states,) abscissae: each index, shifted where markers would overlap. Energies ascend."""
    places = indices.astype(float)
    overlap = MARKER_HEIGHT * np.ptp(energies)
    for index in np.unique(indices):
        column = np.flatnonzero(indices == index)
        gaps = np.flatnonzero(np.diff(energies[column]) > overlap)
        for row in np.split(column, gaps + 1):
            spacing = min(MARKER_SPACING, ROW_WIDTH / len(row))
            places[row] += spacing * (np.arange(len(row)) - (len(row) - 1) / 2)
    return places


def convergence(
    sizes: ArrayLike,
    errors: Mapping[str, ArrayLike],
    *,
    xlabel: str = "$h$",
    ax: Axes | None = None,
) -> Axes:
    """Draw errors against mesh sizes, log-log, each series with its least-squares slope.

    Args:
        sizes: (S,) positive mesh sizes or time steps, two at least.
        errors: the name of each series, and its (S,) positive errors.
        xlabel: the label of the sizes. By default `"$h$"`.
        ax: the matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    sizes = real_array("sizes", sizes)
    series = {name: real_array(name, values) for name, values in errors.items()}
    for name, values in {"sizes": sizes, **series}.items():
        if values.shape != (sizes.size,) or sizes.size < 2 or not (values > 0).all():
            raise InputError(f"{name} must hold one positive number for each of two sizes or more.")
    return loglog(sizes, series, xlabel, ax)


def profile(
    line: Profile, *, unit: str | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the tilt and the twist along a line, in degrees.

    Args:
        line: what `analysis.profile` returned.
        unit: "mm", "µm" or "nm", to label the distance in a mesh that is in metres. By default
            none.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **style: passed to matplotlib's `plot`, as in linestyle="--".

    Returns:
        The axes.
    """
    distance = line.distance / unit_size(unit)
    ax = axes_or_new(ax)
    for name, angle in (("tilt", line.tilt), ("twist", line.twist)):
        labelled = {"label": name, **style}
        ax.plot(distance, np.degrees(angle), **labelled)
    ax.set(xlabel=with_unit("distance", unit), ylabel="angle (degrees)")
    ax.grid(alpha=GRID_OPACITY)
    ax.legend()
    return ax
