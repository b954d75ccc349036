"""The defects in a slice, each with a ring round it, or with a symbol where there are many.

`analysis` finds the defects. This module only decides how each is shown.
"""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support.arguments import Array
from ..analysis.defects import find_defects
from ..analysis.lines import Line, lines_and_nodes
from ..analysis.sampling import sample
from ..mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE_COLOUR = "darkgreen"
OFF_PLANE_OPACITY = 0.45

MOST_RINGS = 4  # the labels of more would crowd each other, so those get symbols and a legend
# A matplotlib marker and its colour. A −½ defect has threefold symmetry, and a −1 fourfold.
SYMBOLS = {"+½": ("o", "red"), "−½": ("^", "blue"), "+1": ("D", "red"), "−1": ("s", "blue")}
OTHER_MARKERS = "pXvP*h"
LEGEND_DROP = 16  # points below the axes, which clears the labels of the ticks

# These lengths are in cells, of the size that a disclination line passes through.
SHORTEST_LINE = 3  # a line that spans less in the plane is shown as a crossing
CROSSINGS_APART = 2  # closer crossings are one line that wavers about the plane
WINDING_RADII = 1.5, 1, 0.6  # a smaller circle is tried if one meets a wall or another line

CIRCLE_POINTS = 49  # close enough for the director to turn little between two of them
LEAST_IN_PLANE = 0.1  # the squared part of n in the plane, below which its angle means little
ON_PLANE = 1e-6  # of a cell's height: a point of a line this near the plane lies on it


class Mark(NamedTuple):
    """A defect in the picture: its coordinates (u, v), its charge as text, and how opaque it is."""

    place: Array
    text: str
    opacity: float = 1


def mark_defects(
    ax: Axes,
    mesh: Mesh,
    n: Array,
    oriented: bool,
    axes: Array,
    level: float,
    reach: float,
    size: float,
) -> None:
    """Mark the point defects in a slice, and the places where lines cross it.

    Args:
        ax: the slice's matplotlib axes, with their limits set.
        mesh: the mesh.
        n: its (nodes, 3) unit director.
        oriented: whether n and −n differ.
        axes: (3, 3) the picture's right, up and normal.
        level: the plane's height along that normal.
        reach: what lies this near the plane counts as in it.
        size: the unit of the picture's axes.
    """
    marks = _point_marks(mesh, n, oriented, axes, level, reach, size)
    if not (oriented or mesh.flat):
        marks += _trace_lines(ax, mesh, n, axes, level, reach, size)

    in_view = [mark for mark in marks if ax.viewLim.contains(*mark.place)]
    if len(in_view) > MOST_RINGS:
        _symbols_with_legend(ax, in_view)
    else:
        for mark in marks:
            _ring(ax, mark)


def _point_marks(
    mesh: Mesh, n: Array, oriented: bool, axes: Array, level: float, reach: float, size: float
) -> list[Mark]:
    """A mark for each point defect, which is faint if the defect lies off the plane."""
    marks = []
    for defect in find_defects(mesh, n, oriented=oriented):
        place = axes @ defect.position
        has_sign = oriented or mesh.flat
        text = f"{defect.charge:+g}" if has_sign else str(abs(defect.charge))
        text = text.replace("0.5", "½").replace(".5", "½").replace("-", "−")
        is_in_plane = abs(place[2] - level) <= reach
        marks.append(Mark(place[:2] / size, text, 1 if is_in_plane else OFF_PLANE_OPACITY))
    return marks


def _trace_lines(
    ax: Axes, mesh: Mesh, n: Array, axes: Array, level: float, reach: float, size: float
) -> list[Mark]:
    """Draw the lines that run in the plane, and return a mark for each crossing of the others."""
    marks = []
    for line, nodes in lines_and_nodes(mesh, n):
        u, v, height = axes @ polyline(line).T
        height = height - level
        cell_size = np.ptp(mesh.points[nodes] @ axes[:2].T, axis=1).max(axis=1).mean()
        span = np.hypot(np.ptp(u), np.ptp(v))
        if np.abs(height).max() <= reach and span > SHORTEST_LINE * cell_size:
            ax.plot(u / size, v / size, color=LINE_COLOUR, linewidth=1.2)  # it runs in the plane
            continue
        for crossing in _crossings(u, v, height, reach, cell_size):
            place = np.append(crossing, level)
            marks.append(Mark(crossing / size, _winding(mesh, n, axes, place, cell_size)))
    return marks


def polyline(line: Line) -> Array:
    """The (P, 3) points of a line. A loop ends where it starts."""
    if line.closed:
        return np.concatenate([line.points, line.points[:1]])
    return line.points


def _crossings(u: Array, v: Array, height: Array, reach: float, cell_size: float) -> list[Array]:
    """The places (u, v) at which a line's (P,) heights above the plane change sign."""
    # Points on the plane count as on the side that most of the line is not on. So a line that
    # ends on a wall crosses the slice of that wall.
    threshold = ON_PLANE * reach * np.sign(height.sum())
    changes_side = np.diff(height > threshold)
    crossings: list[Array] = []
    for segment in np.flatnonzero(changes_side):
        ends = slice(segment, segment + 2)
        place = np.array([u[ends].mean(), v[ends].mean()])
        if all(np.linalg.norm(place - other) > CROSSINGS_APART * cell_size for other in crossings):
            crossings.append(place)
    return crossings


def _winding(mesh: Mesh, n: Array, axes: Array, place: Array, cell_size: float) -> str:
    """The winding of the director's part in the plane, on a small circle about a line.

    As a complex number, that part's square is the same for n and −n, and turns twice as fast. A
    twist line's director leaves the plane, so its winding has no sign.
    """
    angles = np.linspace(0, 2 * np.pi, CIRCLE_POINTS)
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(CIRCLE_POINTS)])
    for radius in WINDING_RADII:
        points = (place + radius * cell_size * circle) @ axes
        around = sample(mesh, n, points, outside="nan", oriented=False)
        squares = (around @ axes[:2].T @ [1, 1j]) ** 2
        if not (np.abs(squares) > LEAST_IN_PLANE).all():
            continue
        half_turns = round(np.angle(squares[1:] / squares[:-1]).sum() / (2 * np.pi))
        if half_turns == 1:
            return "+½"
        if half_turns == -1:
            return "−½"
    return "½"


def _ring(ax: Axes, mark: Mark) -> None:
    """An open ring with the text beside it, so that the defect itself stays in view."""
    (u, v), text, opacity = mark
    ax.plot(u, v, "o", ms=13, mfc="none", mec=LINE_COLOUR, mew=1.2, alpha=opacity)
    backing = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8 * opacity}
    ax.annotate(
        text,
        (u, v),
        xytext=(7, 7),
        textcoords="offset points",
        size=8,
        color=LINE_COLOUR,
        alpha=opacity,
        bbox=backing,
    )


def _symbols_with_legend(ax: Axes, marks: list[Mark]) -> None:
    """A small symbol on each defect, and under the picture a legend of their charges."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    other_markers = cycle(OTHER_MARKERS)
    handles = []
    for text in sorted({mark.text for mark in marks}):
        marker, colour = SYMBOLS.get(text) or (next(other_markers), LINE_COLOUR)
        alike = [mark for mark in marks if mark.text == text]
        u, v = np.transpose([mark.place for mark in alike])
        colours = [(colour, mark.opacity) for mark in alike]
        ax.scatter(u, v, s=60, color=colours, marker=marker, edgecolors="white", zorder=3)
        handles.append(Line2D([], [], linestyle="", marker=marker, color=colour, label=text))

    below_ticks = offset_copy(ax.transAxes, ax.figure.figure, y=-LEGEND_DROP, units="points")
    ax.legend(
        handles=handles,
        loc="upper right",
        bbox_to_anchor=(1, 0),
        bbox_transform=below_ticks,
        ncols=2,
        frameon=False,
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.3,
    )
