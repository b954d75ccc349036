"""The problems next to a given one, and how each differs from it at one fixed director.

A derivative by a parameter is a difference of such problems. Its step must be long enough to show
above rounding, and short enough for the problem to be linear in it. The parameter's size does not
settle that, since it may be zero. So a step is judged by its *effect* on the problem, which has no
unit: it is about the angle, in radians, by which the director would turn in answer.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, SolverError
from .._support.vectors import largest
from ..equilibrium.spheres import Landscape, Point
from ..mesh.signs import aligned
from ..problem import Problem

RELATIVE_STEP = 1e-4  # of a parameter: the first step to be tried
LONGEST_RELATIVE_STEP = 1e-2  # a central difference then keeps at least four digits
# Effects of a step.
NEGLIGIBLE = 1e-10  # if the first step does less, the parameter is as good as zero
LEAST, AIM, MOST = 1e-6, 3e-5, 1e-3
JUMP = 10 * MOST  # if the opposite step does more than this, the problem has jumped
KINK = 0.01  # of a step's effect: slopes on the two sides that differ by less are one
# The search for a step where the parameter gives no scale. These span the SI values of any cell.
SHORTEST, LONGEST = 1e-24, 1e9
WIDEST_FACTOR = 1e4  # from one try to the next
MOST_TRIES = 40


def point_on(problem: Problem, point: Point) -> Point:
    """The same unknowns on a neighbouring problem, with that problem's Dirichlet data."""
    check_same_unknowns(problem, point.problem)
    # The point's own scales serve, which saves setting up a preconditioner.
    landscape = Landscape(problem, scales=point.landscape.scales)
    return landscape.point(problem.with_unknowns(point.values))


def check_same_unknowns(problem: Problem, base: Problem) -> None:
    """Raise unless the unknowns of two problems mean the same."""
    has_same_cells = problem.mesh is base.mesh or (
        np.array_equal(problem.mesh.cells, base.mesh.cells)
        and np.array_equal(problem.mesh.owner, base.mesh.owner)
    )
    if not has_same_cells:
        raise InputError(
            "make_problem must keep the same nodes and cells as its parameters change, though they "
            "may move. Make one mesh and move its points, or give a box a fixed number of layers."
        )
    has_same_core = (problem.core is None) == (base.core is None)
    has_same_model = has_same_core and problem.oriented == base.oriented
    if not has_same_model or not np.array_equal(problem.fixed, base.fixed):
        raise InputError(
            "make_problem must hold the same nodes as its parameters change, and must not switch "
            "`oriented` or the core on or off."
        )


class Slopes(NamedTuple):
    """Derivatives by one parameter, with the unknowns held.

    Attributes:
        gradient: ∂g/∂p, as (unknowns, 3), for the tangent gradient g.
        quantity: ∂Q/∂p, in the quantity's shape.
        step: that of the differences.
        has_kink: whether the slopes on the two sides differ. These are then their means.
    """

    gradient: Array
    quantity: Array
    step: float
    has_kink: bool


class Variants:
    """Differences about one point, for one parameter after another.

    Args:
        point: the equilibrium.
        quantity: Q at any point.
        probe: (unknowns, 3), a smooth tangent step of some tenths of a radian. It leads to a state
            that feels every term, where the equilibrium may not: one with no twist ignores k₂.
    """

    def __init__(self, point: Point, quantity: Callable[[Point], Array], probe: Array) -> None:
        self._point = point
        self._quantity = quantity
        self._probe = probe
        # Parameters that are zero often have one unit, so each search begins where the last ended.
        self._last_searched = SHORTEST

    def slopes(self, shifted: Callable[[float], Problem], value: float) -> Slopes:
        """Those by a parameter of this value. `shifted(step)` is the problem at value + step."""

        def variant(step: float) -> Point:
            return point_on(shifted(step), self._point)

        try:
            step, ahead = self._step(variant, value, sign=1)
        except ValueError:  # the value may be the largest that is allowed
            step, ahead = self._step(variant, value, sign=-1)

        is_central = True
        try:
            stencil = [(1 / 2, ahead), (-1 / 2, variant(-step))]
        except ValueError:  # it is at an end of its range, as is a strength of zero
            is_central = False
            stencil = [(-3 / 2, variant(0.0)), (2, ahead), (-1 / 2, variant(2 * step))]
        _, other = stencil[-1]
        if _effect(self._point, other) > JUMP:
            raise _jump()
        gradient = sum(weight * point.tangent_gradient for weight, point in stencil)
        quantity = sum(weight * self._quantity(point) for weight, point in stencil)
        has_kink = is_central and self._has_kink(variant, step, ahead, other)
        return Slopes(np.divide(gradient, step), np.divide(quantity, step), step, has_kink)

    def _has_kink(
        self, variant: Callable[[float], Point], step: float, ahead: Point, behind: Point
    ) -> bool:
        """For a tenth of the step, a smooth problem's second difference falls to a hundredth, and
        a kink's only to a tenth."""
        bend = _bend(behind, self._point, ahead)
        if bend < max(LEAST, KINK * _effect(self._point, ahead)):
            return False
        return _bend(variant(-step / 10), self._point, variant(step / 10)) > bend / 30

    def _step(
        self, variant: Callable[[float], Point], value: float, sign: int
    ) -> tuple[float, Point]:
        """A step of this sign, and the point that it gives."""
        if value == 0:
            found = self._search(variant, sign * self._last_searched)
            return found or (sign * LEAST, variant(sign * LEAST))

        step = sign * RELATIVE_STEP * abs(value)
        ahead = variant(step)
        effect = self._any_effect(ahead)
        if effect < LEAST:
            effect = max(effect, self._share_of_quantity(ahead))
        if effect < NEGLIGIBLE or effect > MOST:
            return self._search(variant, step) or (step, ahead)
        if effect < LEAST:
            step *= min(AIM / effect, LONGEST_RELATIVE_STEP / RELATIVE_STEP)
            ahead = variant(step)
        return step, ahead

    def _search(self, variant: Callable[[float], Point], step: float) -> tuple[float, Point] | None:
        """A step whose effect is within bounds, or None if none that is allowed has any effect."""
        is_growing = False
        for _ in range(MOST_TRIES):
            try:
                ahead = variant(step)
            except ValueError:
                if is_growing:
                    return None
                if abs(step) <= SHORTEST:
                    raise
                step /= WIDEST_FACTOR
                continue
            effect = self._any_effect(ahead)
            if LEAST <= effect <= MOST:
                self._last_searched = abs(step)
                return step, ahead
            # The root suits an effect that is quadratic in the step, and is safe for a linear one.
            factor = np.sqrt(AIM / effect) if effect else np.inf
            step *= float(np.clip(factor, 1 / WIDEST_FACTOR, WIDEST_FACTOR))
            is_growing = factor > 1
            if abs(step) > LONGEST:
                return None
        raise _jump()

    def _any_effect(self, variant: Point) -> float:
        """The effect at the equilibrium or, if that is too small, at the probe."""
        effect = _effect(self._point, variant)
        if effect >= LEAST:
            return effect
        probed = self._probed
        return max(effect, _effect(probed, point_on(variant.problem, probed)))

    @cached_property
    def _probed(self) -> Point:
        return point_on(self._point.problem, self._point.retracted(self._probe))

    def _share_of_quantity(self, variant: Point) -> float:
        """The quantity's own relative change. With no voltage, only that feels a permittivity."""
        change = np.abs(self._quantity(variant) - self._own_quantity).max(initial=0)
        return min(float(change / (np.abs(self._own_quantity).max(initial=0) or np.inf)), AIM)

    @cached_property
    def _own_quantity(self) -> Array:
        return self._quantity(self._point)


def _jump() -> SolverError:
    return SolverError(
        "The problem jumps as a parameter changes, so there is no derivative. Let make_problem "
        "depend smoothly on it, and keep its nodes in the same order."
    )


def _effect(point: Point, variant: Point) -> float:
    """How much two problems differ at the same unknowns: the largest of four pure numbers."""
    gradient_change = variant.tangent_gradient - point.tangent_gradient
    on_energy = _size(point, variant.energy - point.energy, gradient_change)
    before, after = point.director, variant.director
    if not point.problem.oriented:
        after = aligned(after, before)
    data_turn = largest(after - before)
    move = largest(variant.problem.mesh.points - point.problem.mesh.points)
    return max(on_energy, data_turn, move / point.landscape.scales.length)


def _bend(behind: Point, point: Point, ahead: Point) -> float:
    """The size of the second difference of three problems, as a pure number."""
    energy = ahead.energy - 2 * point.energy + behind.energy
    gradient = ahead.tangent_gradient - 2 * point.tangent_gradient + behind.tangent_gradient
    return _size(point, energy, gradient)


def _size(point: Point, energy_change: float, gradient_change: Array) -> float:
    """The larger of the energy's relative change, and the turn that answers the gradient's."""
    energy_scale = point.landscape.scales.energy_scale
    load = point.projection(gradient_change)
    turn = np.sqrt(abs(np.vdot(load, point.precondition(load))) / energy_scale)
    return float(max(turn, abs(energy_change) / (energy_scale + abs(point.energy))))
