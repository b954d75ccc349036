"""The energy on the product of unit spheres, one for each unknown."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._support.arguments import Array
from .._support.vectors import dot, normalised, tangential
from ..energy.total import TotalEnergy
from ..problem import Problem
from ..runs.scales import scales_of


class Landscape:
    """What one solve descends on.

    Attributes:
        smooth: an approximate inverse of the Hessian for one component.
        noise: how far apart two energies must be to differ, where that exceeds their rounding.
    """

    def __init__(self, problem: Problem, total: TotalEnergy | None = None) -> None:
        self.problem, self.scales = problem, scales_of(problem)
        self.total = total or problem.total()
        self.noise = 0.0

    @cached_property
    def smooth(self) -> Callable[[Array], Array]:
        return self.scales.preconditioner

    def point(self, director: Array, known: tuple[float, Array] | None = None) -> Point:
        return Point(self, director, known)


class Point:
    """A unit director and its energy. `values`, `slope` and `descent` have shape (unknowns, 3)."""

    def __init__(
        self, landscape: Landscape, director: Array, known: tuple[float, Array] | None = None
    ) -> None:
        self.landscape, self.problem, self.director = landscape, landscape.problem, director
        self.energy, self.gradient = known or landscape.total.evaluate(director)
        self.values = self.problem.unknowns.pick(director)
        self.slope = self.allowed(self.problem.unknowns.reduce(self.gradient))

    def allowed(self, vectors: Array) -> Array:
        """The part of the vectors along which the director may move."""
        return tangential(self.values, vectors)

    def moved(self, step: Array) -> Point:
        """The point (n + step) / |n + step|."""
        return self.landscape.point(self.problem.with_unknowns(normalised(self.values + step)))

    def rate(self, direction: Array, length: float) -> float:
        """dE/dt along `moved(t direction)`, if this point is the one at t = length."""
        squares = dot(direction, direction)
        return float(dot(self.slope, direction) @ (1 / np.sqrt(1 + length**2 * squares)))

    def precondition(self, force: Array) -> Array:
        return self.allowed(self.landscape.smooth(force))

    @cached_property
    def descent(self) -> Array:
        return -self.precondition(self.slope)

    @cached_property
    def residual(self) -> float:
        """√(g·S⁻¹g / energy scale): roughly the mean angle, in radians, still to be turned."""
        size = abs(np.vdot(self.slope, self.descent))
        return float(np.sqrt(size / self.landscape.scales.energy_scale))
