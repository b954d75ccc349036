"""One run towards an equilibrium: its first state, its history, and its `Result`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._support.arguments import Array, whole
from .._support.errors import warn
from .._support.values import Deferred
from .._support.vectors import normalised
from ..energy.total import TotalEnergy
from ..fields import Field
from ..mesh import Mesh
from ..problem import Problem, checked_problem
from .driver import Check, Driver
from .fingerprint import Fingerprint, director_marks, fingerprint
from .result import History, Result, Settings
from .resuming import resumed, warn_of_other_options
from .starts import first_director
from .state import State

if TYPE_CHECKING:
    from ..analysis.estimate import Estimate
    from ..checks.data_misfit import Misfit

# One step of the history, in the order of History's fields.
Row = tuple[float, ...]


class Run:
    """A solver calls `begin` for its first state, and then `finish` to take its steps.

    The run is the driver's `Recorder`.
    """

    def __init__(self, solver: str, problem: Problem, max_steps: int, driver: Driver) -> None:
        self.solver = solver
        self.problem = checked_problem(problem)
        self.max_steps = whole("max_steps", max_steps)
        self.driver = driver
        self.fingerprint = fingerprint(problem)
        self.total = problem.total()
        self._longest_way = 1e-9  # for the progress bar

    def begin(self, initial: Field, resume: bool) -> Settings:
        """Set up the first state. Returns the settings of the run that this one resumes, if any."""
        self._earlier = resumed(self, initial, resume)
        if self._earlier is not None:
            self.state = self._earlier.state
            self._rows = self._earlier.rows
            self.fingerprint = self._earlier.fingerprint
            return self._earlier.settings
        n = first_director(self.problem, initial)
        self.fingerprint["start"] = director_marks(self.problem.mesh, n)
        self.state = State.at_rest(self.problem, n, *self.total.evaluate(n))
        self._rows = [_row(self.state)]
        return Settings()

    def finish(
        self,
        steps: Callable[[State], Iterator[State]],
        options: Settings,
        checks: list[Check] | None = None,
        own_checks: Sequence[Check] = (),
    ) -> Result:
        """Follow `steps(first state)` until it converges, or until `max_steps`.

        The `checks` watch the run. By default they are those of a search for a minimum. Any that
        only this solver needs come after them.
        """
        if checks is None:
            from ..checks.standard import checks_of_descent

            checks = checks_of_descent(self.state)
        self.settings: Settings = {"solver": self.solver, "max_steps": self.max_steps, **options}
        earlier = self._earlier
        if earlier is not None and earlier.is_from_checkpoint:
            warn_of_other_options(earlier.settings, self.settings, self.state.step)
        if not len(self.problem.unknowns):
            self.state = replace(self.state, converged=True, stable=True)
        elif (
            earlier is not None
            and {**earlier.settings, "max_steps": self.max_steps} != self.settings
        ):
            # A resumed run that had converged has more to do if its options have changed.
            self.state = replace(self.state, converged=False, stable=None)

        result = self.driver.follow(self._until_the_last(steps), self, [*checks, *own_checks])
        if not result.converged:
            warn(
                f"{self.solver} did not converge within max_steps = {self.max_steps}: its residual "
                f"is {self.state.residual:.2g}, and tol is {options['tol']:.2g}. Raise max_steps; "
                "to go on from here, pass this result as `initial`."
            )
        return result

    def _until_the_last(self, steps: Callable[[State], Iterator[State]]) -> Iterator[State]:
        if self.state.converged or self.state.step >= self.max_steps:
            return
        for state in steps(self.state):
            if state.converged or state.step >= self.max_steps:
                yield replace(state, last=True)
                return
            yield state

    @property
    def is_finished(self) -> bool:
        return self.state.converged

    def add(self, state: State) -> None:
        self._rows[state.step :] = [_row(state)]
        self.state = state

    def progress(self) -> tuple[str, float]:
        """The residual falls about geometrically, so its logarithm measures the way to go."""
        state = self.state
        tol = self.settings["tol"]
        way = math.log(max(state.residual / tol, 1))
        self._longest_way = max(self._longest_way, way)
        text = (
            f"{self.solver}: step {state.step}, E {state.energy:.7g}, "
            f"residual {state.residual:.1e} (tol {tol:.0e})"
        )
        return text, 1 - way / self._longest_way

    def position(self) -> str:
        return f"after step {self.state.step}"

    def bare_outcome(self) -> Result:
        rows = self._rows[: self.state.step + 1]
        return bare_result(self.state, self.settings, self.fingerprint, rows)

    def outcome(self, is_final: bool) -> Result:
        return completed(self.bare_outcome(), self.state, self.total, with_estimate=is_final)


def _row(state: State) -> Row:
    return state.energy, state.err_1, state.err_inf, state.iterations, state.time, state.residual


def bare_result(
    state: State, settings: Settings, marks: Fingerprint, rows: list[Row] | None = None
) -> Result:
    """The result at a state, without anything that the terms report. `rows` is its history."""
    columns = zip(*(rows or [_row(state)]))
    return Result(
        mesh=state.problem.mesh,
        director=state.director.copy(),
        history=History(*map(np.array, columns)),
        converged=bool(state.converged),
        settings=settings,
        point_data={} if state.order is None else {"order": state.order.copy()},
        cell_data={},
        fingerprint=marks,
        memory=state.memory,
        stable=state.stable,
        oriented=state.problem.oriented,
    )


def completed(bare: Result, state: State, total: TotalEnergy, with_estimate: bool = True) -> Result:
    """The bare result at this state, with the terms' outputs and the error estimate."""
    n = state.nodal_values
    result = replace(
        bare,
        director=state.problem.space.presented(bare.mesh, state.director),
        point_data=total.point_data(n),
        cell_data=total.cell_data(n),
        other_energies=total.other_energies(n),
        outputs=total.outputs(n),
    )
    if not with_estimate:
        return result

    # The estimate costs several evaluations, so it waits until it is read. But by then the user's
    # code may give other answers.
    problem = state.problem
    unit = problem.space.join(normalised(state.director), state.order)
    estimate = Deferred(partial(_estimate, bare.mesh, total, unit, problem.data_misfit))
    if any(term.calls_user_code for term in total.terms):
        try:
            estimate()
        except Exception as error:
            warn(f"The result has no error estimate, since a term failed in it: {error!r}")
            return result
    return replace(result, estimate=estimate)


def _estimate(mesh: Mesh, total: TotalEnergy, n: Array, misfits: list[Misfit]) -> Estimate:
    from ..analysis.estimate import estimate

    return estimate(mesh, total, n, misfits)
