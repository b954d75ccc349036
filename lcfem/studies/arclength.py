"""Following a branch round its folds, by continuation in its arclength.

A branch is a curve (n(s), p(s)) on which the tangent gradient g(n, p) is zero. At a fold p turns
back, but the arclength s goes on. So each step goes a length along the curve's tangent, and
Newton's method returns to the curve. With the tangent Hessian H, a Newton step (v, q) solves

    H v + q ∂g/∂p = −g,

and holds whichever changes faster along the curve, as in Rheinboldt's local parametrisation.

- If that is p, then q = 0, and it is one solve with H.
- Otherwise it is n's amplitude along the tangent's turn t, so v is at right angles to t. With H
  restricted to such vectors, two solves give v = −H⁻¹g − q H⁻¹∂g/∂p, and the equation along t
  gives q. At a fold H is singular, but its null vector is t, so these solves stay sound.

Lengths are pure numbers: the root mean square turn of n in radians, and the change of p as a share
of the whole range.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._support.arguments import Array
from .._support.errors import InputError, SolverError, quietly, warn
from .._support.threads import solver_threads
from .._support.vectors import dot, largest
from ..equilibrium.cores import point_of, state_of
from ..equilibrium.spheres import Landscape, Point
from ..equilibrium.stability import SecondVariation, Stability
from ..equilibrium.tangent_hessian import TangentHessian
from ..runs.fingerprint import fingerprint
from ..runs.result import Settings
from ..runs.run import bare_result, completed
from .family import Equilibrium, Family
from .variants import check_same_unknowns, point_on

LONGEST_STEP = 0.1  # of arclength
LARGEST_TURN = 0.3  # radians: of any one director in a step
LARGEST_BEND = 0.3  # radians: of the tangent in a step
SHORTEST_STEP = 1e-6  # where even this fails, the branch ends
NEWTON_STEPS = 10
SOLVE_TOL = 1e-6  # of the solves with H
PARAMETER_STEP = 1e-6  # of the range: for the difference ∂g/∂p
FARTHEST = 3  # ranges: how far before its first value the branch is followed
MOST_STEPS = 1000


class Direction(NamedTuple):
    """A change of the (unknowns, 3) directors, and of the parameter."""

    turn: Array
    change: float


class Station(NamedTuple):
    """An equilibrium on the way, with its Morse index, and whether it is at a fold."""

    equilibrium: Equilibrium
    morse_index: int
    is_fold: bool


@dataclass(eq=False)
class _Place:
    """A point of the curve, with the unit tangent that leads on from it."""

    value: float
    variation: SecondVariation
    tangent: Direction
    is_fold: bool = False

    @property
    def point(self) -> Point:
        return self.variation.point

    @property
    def curvature(self) -> float:
        """t·Ht for the tangent's turn t. Next to a fold, it has the sign of the eigenvalue."""
        turn = self.tangent.turn
        return float(np.vdot(turn, self.variation.hessian.times(turn)))

    @cached_property
    def spectrum(self) -> Stability:
        """Enough of the lowest eigenvalues to give the index."""
        return self.variation.unstable_modes(1)


class _Lost(Exception):
    """A step did not lead back to the branch, and must be shorter."""


class Arclength:
    """The branch of a family through an equilibrium at the first of the user's monotonic `values`.

    Args:
        tol: the residual to which each equilibrium is solved.
        rtol: the share of a step to which a fold is located, and the arclength to which a change of
            the index is looked into.
    """

    def __init__(self, family: Family, values: list[float], tol: float, rtol: float) -> None:
        self._family = family
        self._values = values
        self._range = values[-1] - values[0]
        self._tol = tol
        self._rtol = rtol

    def stations(self, first: Equilibrium) -> Iterator[Station]:
        """The first equilibrium and those after it, up to the one at the last value."""
        here = self._start(first)
        yield Station(first, here.spectrum.index, is_fold=False)
        length = LONGEST_STEP
        for _ in range(MOST_STEPS):
            try:
                places, length = self._advance(here, length)
            except _Lost:
                self._warn_of_end("cannot be followed further", here)
                return
            for place in places:
                yield self._station(place)
                if place.value == self._values[-1]:
                    return
            here = places[-1]
            if (self._values[0] - here.value) / self._range > FARTHEST:
                self._warn_of_end("has turned back, and leads away", here)
                return
        self._warn_of_end(f"may be a closed loop: {MOST_STEPS} steps have not left it", here)

    def _warn_of_end(self, reason: str, here: _Place) -> None:
        warn(
            f"The branch {reason} at the value {here.value:.6g}, so it stops short of "
            f"{self._values[-1]:g}. To go on with another branch, start from a state on that one, "
            "or leave out arclength."
        )

    @solver_threads()
    def _start(self, first: Equilibrium) -> _Place:
        point = point_of(Landscape(self._family.problem(first.value)), first.result)
        if not len(point.values):
            raise InputError("Every node is fixed, so there is no branch. Leave out arclength.")
        self._weights = point.landscape.scales.weights / point.landscape.scales.weights.sum()
        onwards = Direction(np.zeros(point.values.shape), self._range)
        return self._place(first.value, point, onwards, held=None)

    @solver_threads()
    def _advance(self, here: _Place, length: float) -> tuple[list[_Place], float]:
        """One step. Returns the places on it, the last at its end, and a length for the next."""
        length = min(length, LARGEST_TURN / (largest(here.tangent.turn) or LARGEST_TURN))
        while length >= SHORTEST_STEP:
            try:
                with quietly():
                    ends = [here, *self._step(here, length)]
                    places = []
                    for start, end in pairwise(ends):
                        places += [*self._at_users_values(start, end), end]
                return places, min(1.5 * length, LONGEST_STEP)
            except (_Lost, SolverError):
                length /= 2
        raise _Lost

    def _step(self, here: _Place, length: float) -> list[_Place]:
        """The place at this distance, after any fold on the way to it."""
        last = self._values[-1]
        if here.tangent.change * (last - here.value) > 0:
            length = min(length, (last - here.value) / here.tangent.change)
        if np.isclose(length * here.tangent.change, last - here.value, rtol=1e-9, atol=0):
            there = self._corrected(here, length * here.tangent.turn, last)
        else:
            there = self._along(here, length)
        if self._product(here.tangent, there.tangent) < np.cos(LARGEST_BEND):
            raise _Lost
        has_turned = here.tangent.change * there.tangent.change < 0
        # A branch also turns at the tip of a pitchfork, but there its eigenvalue only touches zero.
        if has_turned and here.curvature * there.curvature < 0:
            return [self._fold(here, there, length), there]
        if there.spectrum.index != here.spectrum.index:
            self._check_crossing(here, there, length)
        return [there]

    def _fold(self, here: _Place, there: _Place, length: float) -> _Place:
        """Where the tangent's part along the parameter is zero."""
        places = {0.0: here, length: there}

        def slope(distance: float) -> float:
            if distance not in places:
                places[distance] = self._along(here, distance)
            return places[distance].tangent.change

        distance = brentq(slope, 0.0, length, xtol=self._rtol * length)
        return replace(places[distance], is_fold=True)

    def _check_crossing(self, here: _Place, there: _Place, length: float) -> None:
        """The index has changed with no fold. Either another branch crosses this one, or the step
        has cut the corner of a rounded threshold, and landed on another. Bisection tells which."""
        index = here.spectrum.index
        while length > self._rtol:
            length /= 2
            middle = self._along(here, length)
            if self._product(middle.tangent, there.tangent) < np.cos(LARGEST_BEND):
                raise _Lost
            if middle.spectrum.index == index:
                here = middle

    def _at_users_values(self, start: _Place, end: _Place) -> list[_Place]:
        """The places at those that lie between two others, in the order in which they are met."""
        lower, upper = sorted([start.value, end.value])
        between = [value for value in self._values if lower < value < upper]
        chord = start.point.projection(end.point.values - start.point.values)
        places = []
        for value in sorted(between, reverse=end.value < start.value):
            share = (value - start.value) / (end.value - start.value)
            places.append(self._corrected(start, share * chord, value))
        return places

    # Predictor and corrector.

    def _along(self, here: _Place, length: float) -> _Place:
        """The place at about this distance along the tangent."""
        turn, change = here.tangent
        holds_value = abs(change / self._range) > np.sqrt(1 / 2)
        held = None if holds_value else turn
        return self._corrected(here, length * turn, here.value + length * change, held)

    def _corrected(
        self, here: _Place, step: Array, value: float, held: Array | None = None
    ) -> _Place:
        """Take a tangent step to a value, and return to the curve by Newton's method.

        It keeps the amplitude along the (unknowns, 3) vector `held`, or else the value.
        """
        point = here.point
        for _ in range(NEWTON_STEPS):
            point = self._moved(point, step, value)
            if point.residual <= self._tol and largest(step) <= np.sqrt(self._tol):
                return self._place(value, point, here.tangent, held)
            hessian = TangentHessian(point)
            if held is None:
                step = hessian.solve(-point.tangent_gradient, SOLVE_TOL)
            else:
                step, change = self._answer(hessian, value, point.tangent_gradient, held)
                value += change
            if largest(step) > LARGEST_TURN:
                break
        raise _Lost

    def _answer(self, hessian: TangentHessian, value: float, load: Array, t: Array) -> Direction:
        """The (v, q) with H v + q ∂g/∂p = −load, and with v across t."""
        slope = self._slope(hessian.point, value)
        to_load = hessian.solve(-load, SOLVE_TOL, across=t[None])
        to_slope = hessian.solve(-slope, SOLVE_TOL, across=t[None])
        t = hessian.point.projection(t)
        Ht = hessian.times(t)
        left_over = float(np.vdot(Ht, to_load) + np.vdot(t, load))
        left_over_per_q = float(np.vdot(Ht, to_slope) + np.vdot(t, slope))
        q = -left_over / left_over_per_q
        return Direction(to_load + q * to_slope, q)

    def _moved(self, point: Point, step: Array, value: float) -> Point:
        """The point after a tangent step, on the problem at this value."""
        try:
            problem = self._family.problem(value)
        except ValueError:
            if min(self._values) <= value <= max(self._values):
                raise
            raise _Lost from None  # the branch has strayed to where there is no problem
        check_same_unknowns(problem, point.problem)
        return Landscape(problem).point(problem.with_unknowns(point.retraction(step)))

    def _slope(self, point: Point, value: float) -> Array:
        """∂g/∂p, as (unknowns, 3), by a difference towards the middle of the range."""
        middle = self._values[0] + self._range / 2
        step = np.copysign(PARAMETER_STEP * self._range, middle - value)
        shifted = point_on(self._family.problem(value + step), point)
        return (shifted.tangent_gradient - point.tangent_gradient) / step

    def _place(self, value: float, point: Point, onwards: Direction, held: Array | None) -> _Place:
        """The place at an equilibrium. Its tangent (v, q) has H v + q ∂g/∂p = 0, and points to the
        same side as `onwards`."""
        variation = SecondVariation(point)
        hessian = variation.hessian
        if held is None:
            velocity = Direction(hessian.solve(-self._slope(point, value), SOLVE_TOL), 1.0)
        else:
            across, change = self._answer(hessian, value, hessian.times(held), held)
            velocity = Direction(point.projection(held) + across, change)
        speed = np.sqrt(self._product(velocity, velocity))
        factor = float(np.copysign(1 / speed, self._product(onwards, velocity)))
        return _Place(value, variation, Direction(factor * velocity.turn, factor * velocity.change))

    def _product(self, one: Direction, other: Direction) -> float:
        """The inner product in which lengths are measured."""
        of_turns = self._weights @ dot(one.turn, other.turn)
        return float(of_turns + one.change * other.change / self._range**2)

    @solver_threads()
    def _station(self, place: _Place) -> Station:
        point = place.point
        state = replace(state_of(point), converged=True)
        settings: Settings = {"solver": "continuation", "tol": self._tol}
        bare = bare_result(state, settings, fingerprint(point.problem))
        result = completed(bare, state, point.landscape.total)
        equilibrium = Equilibrium(self._family, place.value, result, place.spectrum)
        return Station(equilibrium, place.spectrum.index, place.is_fold)
