"""Following an equilibrium as one parameter changes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array, finite, positive
from .._support.errors import InputError, Interrupted, SolverError
from ..fields import Field
from ..problem import Problem
from ..runs.result import Result, director_of
from ..runs.scales import scales_of
from .lbfgs import minimize
from .second_variation import Stability, stability

Family = Callable[[float], Problem]


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """Equilibria along a parameter.

    Attributes:
        values: the parameter values, in the order given.
        results: the `Result` at each.
        eigenvalues, stable: the lowest eigenvalue at each, and the verdict.
        critical: the first value at which the branch loses its stability, or None.
    """

    values: Array
    results: list[Result]
    eigenvalues: Array
    stable: Array
    critical: float | None

    def __repr__(self) -> str:
        rows = [
            f"{value:12.6g}{result.energy:14.7g}{lowest:14.5g}  {'yes' if stable else 'no'}"
            for value, result, lowest, stable in zip(
                self.values, self.results, self.eigenvalues, self.stable
            )
        ]
        loss = [] if self.critical is None else [f"stability is lost at {self.critical:.6g}"]
        return "\n".join([f"{'value':>12}{'energy':>14}{'eigenvalue':>14}  stable", *rows, *loss])


@dataclass(eq=False)
class _Solved:
    value: float
    result: Result
    spectrum: Stability

    @property
    def lowest(self) -> float:
        return float(self.spectrum.eigenvalues.min(initial=np.inf))


def continuation(
    make_problem: Family,
    values: Iterable[float],
    initial: Field | Result,
    *,
    escape: bool = False,
    rtol: float = 1e-4,
) -> Branch:
    """Minimise `make_problem(value)` for each value in turn, starting from the last equilibrium.

    The problems must share their nodes. Stability is lost where the lowest eigenvalue turns
    negative, or where the branch ends and the director moves to another; the first such value is
    located to `rtol`. With `escape=True`, unstable states are left for stable ones.

    On a `SolverError` or Ctrl-C, the exception's `result` is the `Branch` so far.
    """
    values, rtol = [finite("Each value", value) for value in values], positive("rtol", rtol)
    if not callable(make_problem) or not values:
        raise InputError("Give a function from a number to a Problem, and at least one value.")
    points: list[_Solved] = []
    critical, start = None, director_of(initial)
    try:
        for value in values:
            point = _solve(make_problem, value, start)
            if critical is None and points and points[-1].spectrum.stable:
                critical = _locate(make_problem, points[-1], point, rtol)
            if escape and not point.spectrum.stable:
                point = _solve(make_problem, value, point.result.director, escape=True)
            points.append(point)
            start = point.result.director
    except (SolverError, KeyboardInterrupt) as error:
        stop = (
            error if isinstance(error, SolverError) else Interrupted("See this error's `result`.")
        )
        stop.result = _branch(points, critical)
        raise stop from None
    return _branch(points, critical)


def _branch(points: list[_Solved], critical: float | None) -> Branch:
    return Branch(
        np.array([point.value for point in points]),
        [point.result for point in points],
        np.array([point.lowest for point in points]),
        np.array([point.spectrum.stable for point in points]),
        critical,
    )


def _solve(make_problem: Family, value: float, start: Field, escape: bool = False) -> _Solved:
    problem = make_problem(value)
    result = minimize(problem, start, escape=escape, progress=False)
    return _Solved(value, result, stability(problem, result, count=1))


def _locate(make_problem: Family, good: _Solved, after: _Solved, rtol: float) -> float | None:
    """The value between the two at which the branch through `good` stops being stable, if any."""
    from scipy.optimize import brentq

    resolution = rtol * max(abs(good.value), abs(after.value))
    if not after.spectrum.stable and not good.spectrum.neutral[0]:

        def lowest(value: float) -> float:
            return _solve(make_problem, value, good.result.director).lowest

        return float(brentq(lowest, good.value, after.value, xtol=resolution))

    home, home_energy = make_problem(good.value), good.result.energy

    def is_on_branch(point: _Solved) -> bool:
        """A jump to another branch shows as hysteresis: going back gives a different state."""
        back = minimize(home, point.result.director, progress=False)
        return (
            point.spectrum.stable
            and abs(back.energy - home_energy) < 1e-8 * scales_of(home).energy_scale
        )

    if is_on_branch(after):
        return None
    while abs(after.value - good.value) > resolution:
        middle = _solve(make_problem, (good.value + after.value) / 2, good.result.director)
        good, after = (middle, after) if is_on_branch(middle) else (good, middle)
    return (good.value + after.value) / 2
