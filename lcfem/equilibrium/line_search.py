"""How far to go along a direction on the spheres."""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.vectors import dot
from .spheres import Point

DECREASE, FLATTENING = 1e-4, 0.9  # Wolfe's two constants
MAX_TANGENT = 2.0  # of the angle by which one step may turn a director
MAX_TRIALS = 12


def line_search(start: Point, direction: Array) -> tuple[Point | None, float, int]:
    """A point of sufficiently lower energy or None, its step length, and the number of trials.

    The step shrinks until the energy falls, or grows until the slope has flattened.
    """
    first_slope, squares = float(np.vdot(start.slope, direction)), dot(direction, direction)
    if not first_slope < 0:
        return None, 0.0, 0
    longest, rounding = (
        MAX_TANGENT / squares.max() ** 0.5,
        start.landscape.scales.rounding(start.energy),
    )
    best, best_length, length, trials = None, 0.0, min(1.0, longest), 0
    while trials < MAX_TRIALS:
        point, trials = start.moved(length * direction), trials + 1
        slope = point.rate(direction, length)
        change = point.energy - start.energy
        if max(abs(change), -length * first_slope, -first_slope) < rounding:
            # The two energies differ only by rounding, but the slopes still tell them apart.
            change = length * (first_slope + slope) / 2
            point.energy = min(point.energy, start.energy)

        if change <= DECREASE * length * first_slope:
            was_shrunk, best, best_length = best is None and trials > 1, point, length
            if slope >= FLATTENING * first_slope or length >= longest or was_shrunk:
                break
            length = min(4 * length, longest)
        elif best is None:
            parabola = first_slope * length / (2 * (first_slope * length - change))
            length *= np.clip(parabola, 0.1, 0.5)
        else:
            break
    return best, float(best_length), trials
