"""The energy on the product of unit spheres, one for each unknown."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arguments import Array
from ..problem import Problem
from ..vectors import normalised, tangential


class Point:
    """A unit director and its energy. `unit`, `slope` and `descent` have shape (unknowns, 3)."""

    def __init__(
        self, problem: Problem, director: Array, known: tuple[float, Array] | None = None
    ) -> None:
        self.problem, self.director = problem, director
        self.energy, self.gradient = known or problem.evaluate(director)
        self.unit = problem.unknowns.pick(director)
        self.slope = tangential(self.unit, problem.unknowns.reduce(self.gradient))

    def moved(self, step: Array) -> Point:
        """The point (n + step) / |n + step|."""
        return Point(self.problem, self.problem.with_unknowns(normalised(self.unit + step)))

    def precondition(self, force: Array) -> Array:
        return tangential(self.unit, self.problem.preconditioner(force))

    @cached_property
    def descent(self) -> Array:
        return -self.precondition(self.slope)

    @cached_property
    def residual(self) -> float:
        """√(g·S⁻¹g / energy scale): roughly the mean angle, in radians, still to be turned."""
        return float(np.sqrt(abs(np.vdot(self.slope, self.descent)) / self.problem.energy_scale))
