"""The user's problem at one time, and how much it differs from that at another.

The user's function builds a new `Problem` for each time, and does not say what has changed. So the
two are compared by the numbers that they hold: their Dirichlet data, and each term's constants.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import issparse

from .._support.arguments import Array
from ..problem import Problem
from .schedule import Readings

ROUNDING = 1e-12  # of a number's size: a smaller change is no change


@dataclass(frozen=True, eq=False)
class Moment:
    """The problem at one time.

    Attributes:
        time: that time.
        problem: what the user's function gave for it.
        readings: each schedule that the function called, with its argument. That argument is the
            schedule's clock, and need not be the time itself.
    """

    time: float
    problem: Problem
    readings: Readings

    @property
    def clocks(self) -> list[float]:
        """The argument of each schedule that was read."""
        return [clock for _, clock in self.readings]

    @property
    def clocks_are_the_time(self) -> bool:
        """Whether every schedule was read at the time itself, neither shifted nor scaled."""
        return all(clock == self.time for clock in self.clocks)

    @cached_property
    def schedule_steps(self) -> list[int]:
        """How many steps each schedule has made so far."""
        return [schedule._steps_until(clock) for schedule, clock in self.readings]

    @cached_property
    def numbers(self) -> list[Array]:
        """All the numbers that the problem holds. Those inside a user's functions are not seen."""
        numbers = [self.problem.boundary_values]
        for term, defining in zip(self.problem.discrete_terms, self._defining_numbers):
            if defining is not None:
                numbers += _arrays_within(defining)
            else:
                numbers += _arrays_within(term.visible_numbers())
        return numbers

    @cached_property
    def _defining_numbers(self) -> list[list[object] | None]:
        """Those of each term, or None for a term that no numbers are known to determine."""
        return [term.defining_numbers() for term in self.problem.discrete_terms]

    @cached_property
    def _layout(self) -> tuple[list[str], list[tuple[int, ...]]]:
        names = [term.name for term in self.problem.discrete_terms]
        shapes = [array.shape for array in self.numbers]
        return names, shapes

    def is_comparable_to(self, other: Moment) -> bool:
        """Whether the two have the same kinds of terms, and `numbers` of the same shapes."""
        return self._layout == other._layout

    def is_same_as(self, other: Moment) -> bool:
        """Whether the two problems are certainly the same."""
        if self.problem is other.problem:
            return True
        if any(numbers is None for numbers in self._defining_numbers):
            return False
        return not changes(self, other).any()


def changes(one: Moment, other: Moment) -> Array:
    """The largest change in each array of `numbers`; or a single 1 if they cannot be compared."""
    if not one.is_comparable_to(other):
        return np.ones(1)
    largest = np.zeros(len(one.numbers))
    for place, (old, new) in enumerate(zip(one.numbers, other.numbers)):
        if old is new:
            continue
        change = np.abs(old - new).max(initial=0)
        if change and change > ROUNDING * np.abs(old).max():
            largest[place] = change
    return largest


def _arrays_within(value: object) -> Iterator[Array]:
    """Each number and array of numbers in a nest of lists and dicts, in a fixed order."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _arrays_within(item)
    elif isinstance(value, float | int):
        yield np.asarray(value, dtype=float)
    elif isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "fiu":  # floats and integers
            yield np.asarray(value, dtype=None if value.ndim else float)
    elif value is None:  # it keeps its place, as a floating conductor does among the voltages
        yield np.zeros(0)
    elif issparse(value):
        entries = getattr(value, "data", None)
        if isinstance(entries, np.ndarray):
            yield entries
