"""The search for the highest saddle on a path, by turns of the string method and of climbing.

The string finds the right pass, but only roughly. The climb finds a saddle exactly, but only from
close by. So each round has three stages:

1. The string sweeps until it has settled.
2. Each peak that might be the highest climbs to its saddle, by the steps of `lcfem.saddle`.
3. The highest of those saddles takes the place of its nearest image.

If a climb finds no saddle, the string is refined for another round. If it meets a second unstable
mode, as it does after a symmetric guess, the string lies on a ridge, and is bent to slide off it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from copy import copy
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from ..equilibrium.line_search import line_search
from ..equilibrium.mode_following import (
    INDEX_TOL,
    SWEEP_TOL,
    Climb,
    step_down,
)
from ..equilibrium.spheres import Point
from ..equilibrium.stability import NEUTRAL, lowest_modes, modes_of
from ..equilibrium.tangent_hessian import TangentHessian
from .string import String, distance, local_maxima

CLIMB_STEPS = 100  # a climb that needs more began too far from its saddle
SETTLING_STEPS = 12  # a climb that does not slide converges in half as many, once its height stands
FURTHEST_SLIDE = 10  # times the settling's tolerance: a climb that falls by more has another saddle
LOWERING_STEPS = 20  # an image that is still above the saddle after these is in another valley
HEADROOM = 0.05  # of the height: a climb may always rise this far above its image
RIDGE = 0.3  # of the lowest eigenvalue: with a second one beyond this, a climb is wasted
ON_STRING = 2  # spacings: a saddle that is further from every image is another path's
NARROWEST = 2e-3  # radians: a barrier that is narrower than this is none
ROUNDING = 1e-9  # of the energy scale: a barrier that is lower than this is none


class Summit(NamedTuple):
    """The end of a climb. `error` is that of its energy if it slides, and otherwise zero."""

    point: Point
    error: float = 0.0


def saddle_search(string: String, tol: float) -> Generator[Point, None, Summit]:
    """Work on the string, and yield the point in hand after each sweep or step of a climb.

    Returns the saddle, which has one unstable mode and has become the string's highest image.
    """
    while True:
        is_settled = False
        while not is_settled:
            is_settled = string.sweep()
            yield string.images[string.energies.argmax()]
        _reveal_hidden_peak(string)
        saddle = yield from _climb_peaks(string, tol)
        if saddle is not None:
            return saddle


def _reveal_hidden_peak(string: String) -> None:
    """Bisect the interval at the higher end, until some image is above that end.

    The end is a minimum, so if no image is higher, the barrier lies between it and the next.
    """
    start = string.images[0]
    end = string.images[-1]
    rounding = ROUNDING * start.landscape.scales.energy_scale
    while string.energies.max() <= string.higher_end + rounding:
        index = 0 if start.energy > end.energy else len(string.images) - 2
        if distance(string.images[index], string.images[index + 1]) < NARROWEST:
            raise InputError(
                "There is no barrier: the energy never rises on the way from the higher end to "
                "the other. A symmetry joins the two, or that end is about to lose its stability."
            )
        string.bisect(index)


def _drop(energies: Array, peak: int) -> float:
    """How far the lower of a peak's two neighbours lies below it."""
    return float(np.ptp(energies[peak - 1 : peak + 2]))


def _climb_peaks(string: String, tol: float) -> Generator[Point, None, Summit | None]:
    """Climb from each peak that might be the highest. Returns the saddle, if the search is done."""
    energies = string.energies
    # A parabola's top exceeds its highest sample by at most an eighth of the drop. Allow double.
    bounds = {peak: energies[peak] + _drop(energies, peak) / 4 for peak in local_maxima(energies)}

    highest = None
    for peak in sorted(bounds, key=bounds.__getitem__, reverse=True):
        negligible = string.tolerance * string.height
        if highest is not None and bounds[peak] <= highest.point.energy + negligible:
            break
        saddle = yield from _climb_from(string, peak, tol)
        if saddle is None:
            return None
        if highest is None or saddle.point.energy > highest.point.energy:
            highest = saddle

    if highest is not None and _insert_saddle(string, highest.point, tol):
        return highest
    string.refine()
    return None


def _climb_from(string: String, peak: int, tol: float) -> Generator[Point, None, Summit | None]:
    """Returns the saddle near an image. If there is none, the string is set for another round.

    A skyrmion may leave a disc anywhere on its rim. Only the mesh tells those saddles apart, and a
    climb may slide among them for hundreds of steps, and far from the string. So it also stops
    once its height has settled, and the energies that it has met give that height's error.
    """
    energies = string.energies
    # A climb that leaves this range of energies has lost the path.
    floor = min(energies[0], energies[-1])
    ceiling = energies[peak] + max(_drop(energies, peak), HEADROOM * string.height)

    # The second mode is only watched, since it is unstable on a ridge.
    image = string.images[peak]
    modes = modes_of(image, lowest_modes(image, 2, SWEEP_TOL))
    climb = Climb(image, 1, modes, longest=string.spacing)
    home = copy(climb)  # the climb as it was when it was last on the string
    recent: deque[float] = deque(maxlen=SETTLING_STEPS)
    off_ridge = None  # the way down from a ridge, once a second unstable mode has been met
    for point in islice(climb, CLIMB_STEPS):
        yield point
        if not floor < point.energy < ceiling:
            break
        if _nearest_image(string, point) is not None:
            home = copy(climb)

        lowest, second = climb.eigenvalues
        if second < -NEUTRAL and off_ridge is None:
            off_ridge = _across_path(point, climb.modes, string.tangent(peak, point))
        if second < min(RIDGE * lowest, -NEUTRAL):
            break

        recent.append(point.energy)
        if point.residual <= tol:
            spectrum = lowest_modes(point, 2, INDEX_TOL)
            if spectrum.index > 1:
                modes = modes_of(point, spectrum)
                off_ridge = _across_path(point, modes, string.tangent(peak, point))
                break
            # The top of a plateau, on which a wall moves freely, has a neutral mode instead.
            if spectrum.index == 0 and not spectrum.neutral[0]:
                break
            if home.point is point:
                return Summit(point)
            reached = [point.energy]
        elif len(recent) == SETTLING_STEPS and np.ptp(recent) < np.sqrt(tol) * string.height:
            reached = list(recent)
        else:
            continue

        # It slides. The path needs a top that lies on the string, so it comes to rest there.
        top = home.at_rest()
        error = float(np.ptp([top.energy, *reached]))
        if error < FURTHEST_SLIDE * np.sqrt(tol) * string.height:
            return Summit(top, error)
        break

    if off_ridge is None:
        string.refine()
    else:
        string.bend(off_ridge)
    return None


def _nearest_image(string: String, point: Point) -> int | None:
    """The index of the nearest inner image, or None if the point is not on the string."""
    distances = [distance(point, image) for image in string.images[1:-1]]
    if min(distances) > ON_STRING * string.spacing:
        return None
    return 1 + int(np.argmin(distances))


def _across_path(point: Point, modes: Array, tangent: Array) -> Array:
    """The (nodes, 3) mix of two (unknowns, 3) modes that is across the path, and not uphill."""
    unknowns = point.problem.unknowns
    weights = point.landscape.scales.weights
    overlaps = np.einsum("z,zi,kzi->k", weights, unknowns.pick(tangent), modes)
    angle = np.arctan2(overlaps[1], overlaps[0])  # of the tangent, in the plane of the modes
    mode = np.cos(angle) * modes[1] - np.sin(angle) * modes[0]
    if np.vdot(mode, point.tangent_gradient) > 0:
        mode = -mode
    return unknowns.expand(mode)


def _insert_saddle(string: String, saddle: Point, tol: float) -> bool:
    """Put the saddle in the place of its nearest image, and lower any image that is above it.

    Returns whether the saddle lies on the string, and has become its top.
    """
    nearest = _nearest_image(string, saddle)
    if nearest is None:
        return False
    images = string.images
    images[nearest] = saddle

    for index in range(1, len(images) - 1):
        images[index] = _lowered(string, index, saddle.energy, tol)

    # On a plateau, images differ by no more than the tolerance can tell.
    return bool(string.energies.max() <= saddle.energy + tol * string.height)


def _lowered(string: String, index: int, level: float, tol: float) -> Point:
    """An image after it has descended across the path, until it is below this energy if it can."""
    point = string.images[index]
    for _ in range(LOWERING_STEPS):
        if point.energy <= level or point.residual <= tol:
            break
        hessian = TangentHessian(point)
        along = point.problem.unknowns.pick(string.tangent(index, point))
        step = step_down(hessian, hessian.orthonormal(along[None]), string.spacing)
        lower, _, _ = line_search(point, step)
        if lower is None:
            break
        point = lower.exact()
    return point
