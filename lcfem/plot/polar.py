"""A display's transmittance or contrast over the directions from which it is seen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, either_spelling, real_array
from .._support.errors import InputError
from ..analysis.optics.display import HORIZON

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BANDS = 12  # of colour, roughly, unless the user gives levels
REACH = 100  # logarithmic levels span this factor on each side of the median
# The circle is closed if the gap left in it is no wider than the other steps, up to rounding.
EVEN_GAP = 1.001


@either_spelling
def viewing_angle(
    polar: ArrayLike,
    azimuth: ArrayLike,
    values: ArrayLike,
    *,
    label: str = "",
    colourbar: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw contours on polar axes, with the polar angle as the radius, in degrees.

    Args:
        polar: radians, as given to `analysis.transmittance`; or (P,) for (P, A) values.
        azimuth: likewise; or (A,).
        values: a two-dimensional grid of transmittances, or of contrasts.
        label: of the colour bar. By default none.
        colourbar: whether to draw one. By default True.
        ax: matplotlib axes with projection="polar". By default, those of a new figure.
        **style: passed to matplotlib's `contourf`, as in levels=[1, 10, 100], norm="log". By
            default the levels are even, but logarithmic for a contrast with a high peak.

    Returns:
        The axes.

    Example:
        >>> import lcfem
        >>> import numpy as np
        >>> polar, azimuth = np.radians([[0], [30], [60]]), np.radians(np.arange(0, 360, 30))
        >>> ax = lcfem.plot.viewing_angle(polar, azimuth, (np.sin(polar) * np.sin(azimuth)) ** 2)
        >>> round(ax.get_ylim()[1])
        60
    """
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    polar, azimuth, values = _closed(*_grid(polar, azimuth, values))
    if ax is None:
        figure = plt.figure(figsize=(5.6, 4.4), dpi=150, layout="constrained")
        ax = figure.add_subplot(projection="polar")
    if ax.name != "polar":
        raise InputError('ax must be polar. Make it with subplot_kw={"projection": "polar"}.')

    # Where a contrast is infinite, matplotlib would leave a hole.
    values = np.where(np.isposinf(values), values[np.isfinite(values)].max(initial=0), values)
    defaults: dict[str, Any] = {"cmap": "viridis"}
    if "norm" not in style and "levels" not in style:
        defaults.update(_levels(values))
    degrees = np.degrees(polar)
    contours = ax.contourf(azimuth, degrees, values, **{**defaults, **style})
    ax.set_ylim(0, degrees.max())
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 10], prune="both"))
    ax.yaxis.set_major_formatter("{x:g}°")
    backing = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}
    for text in ax.get_yticklabels():
        text.set(bbox=backing, size=8)
    ax.grid(alpha=0.4)
    if colourbar:
        ax.figure.colorbar(contours, ax=ax, label=label, format="%g", pad=0.08, shrink=0.85)
    return ax


def _levels(values: Array) -> dict[str, Any]:
    """Even levels, or logarithmic ones for a contrast that those would put mostly in one band.

    A contrast peaks wherever the dark state is perfect, so its scale is set by the median.
    """
    ratios = values[values > 0]
    if not len(ratios) or ratios.max() <= max(1, BANDS * np.median(ratios)):
        return {"levels": BANDS}
    least = max(ratios.min(), np.median(ratios) / REACH)
    greatest = min(ratios.max(), np.median(ratios) * REACH)
    decades = np.arange(np.floor(np.log10(least)), np.log10(greatest) + 1)
    ladder = np.outer(10**decades, (1, 3)).ravel()
    levels = ladder[: np.searchsorted(ladder, greatest) + 1]
    return {"levels": levels, "norm": "log", "extend": "both"}


def _grid(polar: ArrayLike, azimuth: ArrayLike, values: ArrayLike) -> tuple[Array, Array, Array]:
    """All three as (P, A) arrays, with the azimuth changing along each row."""
    polar = real_array("polar", polar)
    azimuth = real_array("azimuth", azimuth)
    values = real_array("values", values)
    problem = (
        "values must be a grid over two or more polar angles and azimuths, as from "
        f"transmittance(polar=polar[:, None], azimuth=azimuth). It has shape {values.shape}, for "
        f"polar {polar.shape} and azimuth {azimuth.shape}."
    )
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(problem)
    if polar.ndim == 1 and azimuth.ndim == 1:
        polar = polar[:, None]
    try:
        polar = np.broadcast_to(polar, values.shape)
        azimuth = np.broadcast_to(azimuth, values.shape)
    except ValueError:
        raise InputError(problem) from None

    if not ((polar >= 0) & (polar <= HORIZON)).all():
        raise InputError("polar must be in radians, from 0 to π/2. For degrees, use np.radians.")
    if not np.ptp(azimuth) <= 2 * np.pi * EVEN_GAP:
        raise InputError("azimuth must be in radians, within a turn. For degrees, use np.radians.")
    if np.ptp(azimuth[0]) == 0:
        return polar.T, azimuth.T, values.T
    return polar, azimuth, values


def _closed(polar: Array, azimuth: Array, values: Array) -> tuple[Array, Array, Array]:
    """The grid, with its first column again a turn later if it stops one step short of that."""
    gap = azimuth[0, 0] + 2 * np.pi - azimuth[0, -1]
    if not 0 < gap <= EVEN_GAP * np.diff(azimuth[0]).max():
        return polar, azimuth, values
    polar = np.hstack([polar, polar[:, :1]])
    azimuth = np.hstack([azimuth, azimuth[:, :1] + 2 * np.pi])
    values = np.hstack([values, values[:, :1]])
    return polar, azimuth, values
