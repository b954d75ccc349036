"""Where a branch of equilibria crosses into instability, folds, or turns a rounded corner.

`continuation` solves at the user's values. The functions here solve between them, to find the
first threshold and to tell its kind:

- a crossing, where the lowest eigenvalue passes through zero, as at a pitchfork;
- a fold, where the branch ends and the director jumps to another;
- a rounded threshold, or imperfect pitchfork, where a broken symmetry keeps the branch stable.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._support.arguments import Array
from .._support.vectors import dot, largest, scale
from ..mesh.signs import aligned
from .family import Equilibrium

# Turns of a director, in radians.
LARGEST_TURN = 0.3  # in one step along the branch; a longer one might hide a jump
SMALLEST_JUMP = 0.02  # a step that turns less is taken to be on the branch
# Steps of the parameter.
FINEST_STEP = 1e-6  # relative; over it, a square root turns n by much less than SMALLEST_JUMP
NEAR_ZERO = 1e-3  # of the span: nearer to zero than this, a relative step would have no end
SECANT = 0.1  # of a step: the part next to a threshold over which the eigenvalue is about linear
STRAIGHT = 0.2  # of a step's turn: how far the state halfway may lie from the middle of the chord
# The marks of a rounded threshold, against the side of it on which the state moves less.
EIGENVALUE_DIP = 0.5  # the lowest eigenvalue falls below this share
SAMPLED_DIP = 0.8  # and below this one at the values next to it
PEAK_SPEED = 3  # the state moves this many times as fast
LEVEL = 0.9  # the peak of that speed is found once its neighbours reach this share of it
# Mean turns, in multiples of the solver's tolerance.
SOLVER_ERROR = 10  # a shorter one may be nothing else
RESOLVED_TURN = 500  # a shorter one gives too inexact a speed to compare with its neighbours'

# The equilibrium at a value, solved from another nearby.
Solve = Callable[[float, Equilibrium], Equilibrium]


class Threshold(NamedTuple):
    """A threshold, with what the estimate of its error needs.

    Attributes:
        value, kind, rounding: as `Branch` has them, where the value is called `critical`.
        point: the equilibrium there.
        wave: the index of the critical mode's wavevector; None at a fold, whose mode is periodic.
        reference: another equilibrium of the branch, which gives slopes along the parameter.
    """

    value: float
    kind: str
    point: Equilibrium
    wave: int | None
    reference: Equilibrium
    rounding: float = 0.0


def loss_of_stability(
    solve: Solve, path: list[Equilibrium], goal: Equilibrium, rtol: float
) -> Threshold | None:
    """Where the branch stops being stable between the end of `path` and `goal`, if it does.

    If it does not, the points on the way are added to `path`.
    """
    way, has_jumped = _follow(solve, path[-1], goal, min(rtol, FINEST_STEP))
    end = way[-1]
    if not end.spectrum.stable:
        return _crossing(solve, path[-1], end, rtol)
    if has_jumped:
        return Threshold(end.value, "fold", end, None, path[0])
    path += way[1:]
    return None


def _crossing(solve: Solve, stable: Equilibrium, unstable: Equilibrium, rtol: float) -> Threshold:
    """The first zero of any wavevector's eigenvalue, between two points of one branch.

    Only the most unstable wavevector is followed to its zero. If another is unstable there, it
    crossed earlier, and is followed in turn.
    """
    resolution = rtol * max(abs(stable.value), abs(unstable.value))
    wave = unstable.lowest_wave
    followed = {wave}
    while True:
        threshold = _crossing_of(wave, solve, stable, unstable, resolution)
        unstable = threshold.point
        eigenvalues = unstable.eigenvalues
        earlier = []
        for other, spectrum in enumerate(unstable.spectra):
            is_symmetry = spectrum.neutral[0] and stable.spectra[other].neutral[0]
            if other not in followed and not is_symmetry and eigenvalues[other] < 0:
                earlier.append(other)
        if not earlier:
            return threshold
        wave = min(earlier, key=lambda other: eigenvalues[other])
        followed.add(wave)


def _crossing_of(
    wave: int, solve: Solve, stable: Equilibrium, unstable: Equilibrium, resolution: float
) -> Threshold:
    """The zero of one wavevector's lowest eigenvalue, to this resolution in the parameter."""
    points = {stable.value: stable}

    def point_at(value: float) -> Equilibrium:
        if value not in points:
            points[value] = solve(value, stable)
        return points[value]

    def eigenvalue(value: float) -> float:
        return float(point_at(value).spectrum_at(wave).eigenvalues[0])

    if not stable.spectrum_at(wave).neutral[0] and eigenvalue(unstable.value) < 0:
        root = float(brentq(eigenvalue, stable.value, unstable.value, xtol=resolution))
        # The slope is that of a short secant, which ends well clear of the root's own error.
        nearby = root + SECANT * (stable.value - root)
        if abs(nearby - root) < resolution:
            nearby = unstable.value if root == stable.value else stable.value
        slope = (eigenvalue(nearby) - eigenvalue(root)) / (nearby - root)
        # One more step along it costs no solve, and keeps the search's error below the mesh's.
        last_step = float(np.clip(-eigenvalue(root) / slope, -resolution, resolution))
        return Threshold(root + last_step, "crossing", point_at(root), wave, point_at(nearby))

    # A neutral mode hides the one that crosses, so only the verdict can be used: bisect. Only on
    # the unstable side is the critical mode the lowest, so the slope is taken there.
    end = unstable
    while abs(unstable.value - stable.value) > resolution:
        middle = solve((stable.value + unstable.value) / 2, stable)
        if middle.spectrum_at(wave).stable:
            stable = middle
        else:
            unstable = middle
    beyond = solve(unstable.value + SECANT * (end.value - unstable.value), unstable)
    return Threshold((stable.value + unstable.value) / 2, "crossing", unstable, wave, beyond)


def _follow(
    solve: Solve, here: Equilibrium, goal: Equilibrium, finest_step: float
) -> tuple[list[Equilibrium], bool]:
    """The points of the branch from `here` towards `goal`, and whether a jump comes after them.

    Hysteresis would not do as the sign of a jump, as its loop can be narrower than a step. So
    steps are halved until each is short and nearly straight, which a jump never becomes.
    """
    span = abs(goal.value - here.value)
    way = [here]
    ahead = [goal]  # a stack, with the nearest point last
    while ahead:
        there = ahead[-1]
        chord = _change(here, there)
        turn = largest(chord)
        shortest_step = finest_step * max(abs(here.value), NEAR_ZERO * span)
        can_be_halved = abs(there.value - here.value) > shortest_step

        if turn > SMALLEST_JUMP and can_be_halved:
            middle = solve((here.value + there.value) / 2, here)
            is_bent = largest(_change(here, middle) - chord / 2) > STRAIGHT * turn
            if turn > LARGEST_TURN or is_bent:
                ahead.append(middle)
                continue
        elif turn > SMALLEST_JUMP:
            # `there` was reached by a longer step, which may have left a branch that goes on.
            there = solve(there.value, here)
            if largest(_change(here, there)) > SMALLEST_JUMP:
                return way, True
            is_at_goal = len(ahead) == 1
            ahead = [there]
            if not is_at_goal:
                ahead.insert(0, solve(goal.value, there))

        here = ahead.pop()
        way.append(here)
    return way, False


def rounded_threshold(solve: Solve, path: list[Equilibrium], rtol: float) -> Threshold | None:
    """The first pitchfork on a path that is stable throughout. As a rule it is imperfect.

    Its amplitude x solves x³ − μx = ε, and dx/dμ is largest exactly at μ = 0, the threshold of
    the perfect system. So it is found as a peak of the state's speed. The eigenvalue's minimum lies
    off the threshold, and is too shallow to find if the mode has a low eigenvalue anyway.
    """
    distinct = [path[0]]
    for previous, point in pairwise(path):
        if point.value != previous.value:
            distinct.append(point)

    # speeds[i] is that of the step which ends at point i. There is none beyond either end.
    speeds = [0.0, *_speeds(distinct), 0.0]
    for peak in range(1, len(distinct)):
        if speeds[peak] > 0 and speeds[peak] >= max(speeds[peak - 1], speeds[peak + 1]):
            threshold = _threshold_at_peak(solve, distinct, speeds, peak, rtol)
            if threshold is not None:
                return threshold
    return None


def _threshold_at_peak(
    solve: Solve, path: list[Equilibrium], speeds: list[float], peak: int, rtol: float
) -> Threshold | None:
    """The rounded threshold near the step that ends at `path[peak]`, if that is one."""
    # The quiet side is the one on which the state moves less. Each side begins at its far end.
    before = path[:peak]
    after = path[peak:][::-1]
    slowest_before = min(speeds[1:peak], default=np.inf)
    slowest_after = min(speeds[peak + 1 : -1], default=np.inf)
    if slowest_before <= slowest_after:
        quiet_side = before
        other_end = after[0]
    else:
        quiet_side = after
        other_end = before[0]

    # Eigenvalues are compared with that of a point well away from the threshold.
    candidates = quiet_side[0], quiet_side[len(quiet_side) // 2]
    reference = max(candidates, key=lambda point: point.lowest)
    has_dip = min(path[peak - 1].lowest, path[peak].lowest) < SAMPLED_DIP * reference.lowest
    if reference.spectrum.neutral[0] or not has_dip:
        return None

    fastest = _fastest(solve, path[max(peak - 2, 0) : peak + 2], rtol)
    if fastest is None:
        return None
    point, speed = fastest
    goes_on = _distance(reference, other_end) > _distance(reference, point)
    is_fast = speed > PEAK_SPEED * min(slowest_before, slowest_after)
    if not (goes_on and is_fast and point.lowest < EIGENVALUE_DIP * reference.lowest):
        return None

    # A perfect pitchfork looks the same to one who comes down its bent branch. But there the quiet
    # side goes on past the threshold, as an unstable branch.
    past = solve(point.value + SECANT * (point.value - reference.value), reference)
    if not past.spectrum.stable:
        return _crossing(solve, reference, past, rtol)

    # How far the parameter would have to go on to use up what is left of the eigenvalue.
    rounding = abs(point.value - reference.value) * max(point.lowest, 0) / reference.lowest
    return Threshold(point.value, "rounded", point, point.lowest_wave, reference, rounding)


def _fastest(
    solve: Solve, points: list[Equilibrium], rtol: float
) -> tuple[Equilibrium, float] | None:
    """Where the state moves fastest, and how fast; or None if that is at an end of `points`.

    Of the fastest step and its two neighbours, the widest is halved, again and again.
    """
    resolution = rtol * max(abs(point.value) for point in points)
    tol = points[0].result.settings["tol"]

    def halfway(step: int) -> Equilibrium:
        return solve((points[step].value + points[step + 1].value) / 2, points[step])

    while True:
        speeds = _speeds(points)
        widths = np.abs(np.diff([point.value for point in points]))
        fastest = int(np.argmax(speeds))
        nearby = range(max(fastest - 1, 0), min(fastest + 2, len(speeds)))
        widest = max(nearby, key=lambda step: widths[step])

        is_inside = len(nearby) == 3
        is_level = is_inside and min(speeds[step] for step in nearby) > LEVEL * speeds[fastest]
        # Any closer to an end, the solver's own error would make a peak.
        is_too_short = _distance(points[fastest], points[fastest + 1]) < RESOLVED_TURN * tol
        if is_level or is_too_short or widths[widest] <= resolution:
            if not is_inside:
                return None
            return halfway(fastest), speeds[fastest]
        points.insert(widest + 1, halfway(widest))


def _speeds(points: list[Equilibrium]) -> list[float]:
    """The mean turn per unit of the parameter, over each step between these points."""
    return [_distance(start, end) / abs(end.value - start.value) for start, end in pairwise(points)]


def _distance(start: Equilibrium, end: Equilibrium) -> float:
    """The root mean square turn; none, if it is within the solver's tolerance."""
    change = _change(start, end)
    mean_square = np.average(dot(change, change), weights=start.result.mesh.node_volumes)
    turn = float(np.sqrt(mean_square))
    if turn <= SOLVER_ERROR * start.result.settings["tol"]:
        return 0.0
    return turn


def _change(start: Equilibrium, end: Equilibrium) -> Array:
    """The (nodes, 3) change of the director, weighted by the degree of order if there is one."""
    before = start.result.director
    after = end.result.director
    if not end.result.oriented:
        after = aligned(after, before)

    # In a core the direction can swing round while the state hardly changes.
    full_order = np.ones(len(before))
    order_before = start.result.point_data.get("order", full_order)
    order_after = end.result.point_data.get("order", full_order)
    return scale(np.minimum(order_before, order_after), after - before)
