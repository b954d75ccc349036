"""A problem that changes with time, and the moments at which it jumps."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._support.arguments import Array, finite
from .._support.errors import InputError
from .._support.values import own_copy
from ..problem import Problem

_consulted: ContextVar[set[Schedule] | None] = ContextVar("consulted", default=None)


class Schedule:
    """A value that changes in steps: `Schedule({0: 3, 0.1: 0})(t)` is 3 until t = 0.1, then 0.

    Before its first time it has the value `before`. With a `period` it repeats from its first
    time on. `evolve` stops at each step of any schedule that its problem uses.
    """

    def __init__(
        self, values: Mapping[float, Any], *, before: Any = 0, period: float | None = None
    ) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError("A schedule maps times to values, as in {0: 3, 0.1: 0}.")
        self._times = sorted(finite("A time of the schedule", time) for time in values)
        self._values = [own_copy(each) for each in (before, *map(values.get, sorted(values)))]
        self._period = None if period is None else finite("period", period)
        if self._period is not None and self._period <= self._times[-1] - self._times[0]:
            raise InputError(f"period must be longer than the schedule, and is {period:g}.")

    def __call__(self, time: float) -> Any:
        if (seen := _consulted.get()) is not None:
            seen.add(self)
        return self._values[bisect_right(self._times, time - self._elapsed(time))]

    def _elapsed(self, time: float) -> float:
        """The length of the whole periods that have passed."""
        return max((time - self._times[0]) // self._period, 0) * self._period if self._period else 0

    def _next_jump(self, time: float) -> float:
        times = np.add(self._times, self._elapsed(time))
        times = np.append(times, times + self._period) if self._period else times
        return float(times[times > time].min(initial=np.inf))


class Drive:
    """The problem at each time. Times closer than `tiny` are one moment."""

    def __init__(
        self, problem: Problem | Callable[[float], Problem], jumps: Iterable[float], tiny: float
    ) -> None:
        if not isinstance(problem, Problem) and not callable(problem):
            raise InputError("Give a Problem first, or a function from the time to a Problem.")
        self._source, self.tiny = problem, tiny
        self._jumps = {
            finite("Each of jumps", time)
            for time in np.ravel(list(jumps) if isinstance(jumps, Iterable) else jumps).tolist()
        }
        self._schedules: set[Schedule] = set()
        self._first: Problem | None = None

    def at(self, time: float) -> Problem:
        token = _consulted.set(self._schedules)
        try:
            problem = self._source if isinstance(self._source, Problem) else self._source(time)
        finally:
            _consulted.reset(token)
        if not isinstance(problem, Problem):
            raise InputError(f"At t = {time:g} the function gave {problem!r:.60}, not a Problem.")
        first = self._first = self._first or problem
        is_same = problem.mesh is first.mesh or all(
            np.array_equal(getattr(problem.mesh, name), getattr(first.mesh, name))
            for name in ("points", "cells", "owner")
        )
        if not is_same or (problem.oriented, problem.core) != (first.oriented, first.core):
            raise InputError(
                f"The problem at t = {time:g} has a different mesh, oriented= or core= from the "
                "first. Build the mesh once, outside the function."
            )
        return problem

    def next_jump(self, time: float) -> float:
        """The first that is known after this moment."""
        time += self.tiny
        known = [each for each in self._jumps if each > time]
        coming = min([*known, *(each._next_jump(time) for each in self._schedules)], default=np.inf)
        # A schedule that is built anew at each call must not pile up.
        self._jumps, self._schedules = {*known, coming}, set()
        return coming

    def find_jump(self, start: float, before: Problem, end: float, after: Problem) -> float | None:
        """The time of a jump between two problems, or None if they change smoothly.

        The interval is halved towards the change. A smooth one halves with it; a jump does not.
        """
        left, right = numbers(before), numbers(after)
        whole = _changes(left, right)
        if not whole.any():
            return None

        def share(one: list[Array], other: list[Array]) -> float:
            changes = _changes(one, other)
            if len(changes) != len(whole):
                return float(changes.any())
            return float((changes[whole > 0] / whole[whole > 0]).max())

        while end - start > self.tiny / 4:
            middle = (start + end) / 2
            inner = numbers(self.at(middle))
            early, late = share(left, inner), share(inner, right)
            if max(early, late) < 0.6:
                return None
            start, left, end, right = (
                (start, left, middle, inner) if early > late else (middle, inner, end, right)
            )
        self._jumps.add(end)
        return end


def numbers(problem: Problem) -> list[Array]:
    """All the numbers that a problem holds. Those inside a user's functions cannot be seen."""

    def within(value: Any) -> Iterator[Array]:
        if isinstance(value, Mapping | list | tuple):
            for item in value.values() if isinstance(value, Mapping) else value:
                yield from within(item)
        elif isinstance(value, float | int) or (
            isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiu"
        ):
            yield np.asarray(value, dtype=None if np.ndim(value) else float)
        elif issparse(value) and isinstance(value.data, np.ndarray):
            yield value.data

    return [problem._boundary_values, *within([vars(term) for term in problem.terms])]


def _changes(one: list[Array], other: list[Array]) -> Array:
    """The largest change in each array, less rounding; or a single 1 if they do not match up."""
    if [each.shape for each in one] != [each.shape for each in other]:
        return np.ones(1)
    changes = np.zeros(len(one))
    for number, (a, b) in enumerate(zip(one, other)):
        if a is not b and (change := np.abs(a - b).max(initial=0)) > 1e-12 * np.abs(a).max(
            initial=0
        ):
            changes[number] = change
    return changes


def is_unchanged(before: Problem, after: Problem) -> bool:
    """Whether that is certain."""
    if before is after:
        return True
    is_visible = all(type(term).__module__.startswith("lcfem.") for term in after.terms)
    return is_visible and not _changes(numbers(before), numbers(after)).any()
