"""Animations: a slice or a micrograph for each frame of a trajectory."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._support.arguments import either_spelling
from .._support.errors import InputError
from ..analysis.optics import micrograph as take_micrograph
from ..dynamics.trajectory import Trajectory
from .axes import axes_or_new
from .colouring import field_label
from .curves import micrograph
from .slices import slice

FRAME_MILLISECONDS = 80


class Player(FuncAnimation):
    """A matplotlib animation that a notebook plays, without any setting."""

    def _repr_html_(self) -> str:
        """What Jupyter shows: the format chosen in rcParams, or else a JavaScript player."""
        html = super()._repr_html_() or self.to_jshtml()  # type: ignore[misc]
        plt.close(self._fig)  # type: ignore[attr-defined]  # or a still would follow the player
        return str(html)


@either_spelling
def animate(
    trajectory: Trajectory,
    *,
    optics: dict[str, Any] | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> FuncAnimation:
    """Animate the director in a plane, or its micrograph.

    Args:
        trajectory: what `lcfem.evolve` returned.
        optics: the keywords of `analysis.micrograph`, to show micrographs. By default it shows
            slices.
        ax: the matplotlib axes to draw on. By default, those of a new figure.
        **options: passed to `plot.slice`, or with `optics` to `plot.micrograph`. `colour` may
            also be "order" or a name in the trajectory's `point_data`, such as "potential".

    Returns:
        A matplotlib animation. Write it with `.save("film.gif")`. As the last line of a
        notebook's cell, it plays there.
    """
    if not isinstance(trajectory, Trajectory) or not len(trajectory.times):
        raise InputError("Give what lcfem.evolve returned, with at least one frame.")
    canvas = axes_or_new(ax)

    def draw(frame: int) -> list[Artist]:
        canvas.clear()
        if optics is None:
            _draw_slice(canvas, trajectory, frame, options)
        else:
            picture = take_micrograph(trajectory.mesh, trajectory.directors[frame], **optics)
            micrograph(picture, ax=canvas, **options)
        canvas.set_title(f"$t$ = {trajectory.times[frame]:.4g}")
        return []

    draw(0)  # so that a bad option fails here
    figure = canvas.figure.figure  # the whole figure, also for axes in a subfigure
    return Player(figure, draw, len(trajectory.times), interval=FRAME_MILLISECONDS)


def _draw_slice(ax: Axes, trajectory: Trajectory, frame: int, options: dict[str, Any]) -> None:
    """One frame, with what `slice` would have taken from a `Result`."""
    options = {"oriented": trajectory.oriented, **options}
    fields = dict(trajectory.point_data)
    if trajectory.orders is not None:
        fields["order"] = trajectory.orders
    name = str(options.get("colour"))
    if name in fields:
        values = fields[name]
        options["colour"] = values[frame]
        if "norm" not in options:  # one range of colours serves all the frames
            options.setdefault("vmin", 0 if name == "order" else np.nanmin(values))
            options.setdefault("vmax", 1 if name == "order" else np.nanmax(values))

    slice(trajectory.mesh, trajectory.directors[frame], ax=ax, **options)
    colourbar = ax.collections[0].colorbar
    if name in fields and colourbar is not None:
        colourbar.set_label(field_label(name, options.get("unit")))
