"""`evolve`: frames at the times asked for, with a callback, checkpoints, progress and Ctrl-C."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from .._support.arguments import Array, FilePath, finite, positive, real_array, whole
from .._support.errors import InputError, Interrupted, SolverError
from .._support.files import writable
from .._support.threads import solver_threads
from ..analysis.artefacts import warn_of_defects
from ..fields import Field
from ..mesh.signs import canonical, combed
from ..problem import Problem
from ..runs.fingerprint import check_same_problem, fingerprint
from ..runs.progress import display
from ..runs.result import Result, nodal_start
from ..runs.run import Callback, checked_callback, earlier_run, write_checkpoint
from ..runs.state import State
from ..runs.trajectory import Trajectory
from .bdf2 import Past, Stepper
from .drive import Drive

MAX_FRAME_NODES = 200_000_000  # frames times nodes, at 24 bytes each


@solver_threads()
def evolve(
    problem: Problem | Callable[[float], Problem],
    initial: Field | Result,
    times: Any,
    *,
    viscosity: float,
    rtol: float = 1e-3,
    start: float | None = None,
    jumps: Iterable[float] = (),
    max_step: float | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: int = 100,
    resume: bool = False,
) -> Trajectory:
    """Solve γ₁ ∂n/∂t = the tangential part of −δE/δn, and return the director at each of `times`.

    Args:
        problem: a `Problem`, or a function from the time to one, always on the same mesh.
        viscosity: the rotational viscosity γ₁.
        rtol: the error of each step, as a share of its move.
        start: the time of `initial`. By default 0, or the first of `times` if that is earlier.
        jumps: times at which the problem jumps. Those of a `Schedule` are known, and a lasting
            jump is found; name those of any pulse that could fall between two steps.
        max_step: the longest step.

    The other options are those of `gradient_flow`. On Ctrl-C or a `SolverError`, the exception's
    `result` holds the frames so far.
    """
    times, callback = _checked_times(times), checked_callback(callback)
    start = min(0.0, times[0]) if start is None else finite("start", start)
    if start > times[0]:
        raise InputError(f"start is {start:g}, which is after the first of times, {times[0]:g}.")
    settings = {"viscosity": positive("viscosity", viscosity), "rtol": positive("rtol", rtol)}
    longest = math.inf if max_step is None else positive("max_step", max_step)
    every = whole("checkpoint_every", checkpoint_every)
    path = None if checkpoint is None else writable(checkpoint, ".npz")
    drive = Drive(problem, jumps, tiny=1e-13 * max(abs(start), abs(times[-1])))
    film = _Film(drive, times, {"solver": "evolve", "start": float(start), **settings})
    saved = earlier_run("evolve", path, resume, None)
    past = film.begin(initial) if saved is None else film.resume(saved)
    stepper = Stepper(drive, past, **settings, longest=longest)

    def outcome() -> Trajectory:
        trajectory = film.trajectory()
        write_checkpoint(trajectory, path)
        return trajectory

    try:
        with display(progress) as show:
            while film.frames < len(times):
                spent = stepper.implicit.evaluations
                stepper.advance(times[film.frames])
                state = film.after(stepper, stepper.implicit.evaluations - spent)
                if callback is not None:
                    callback(state)
                if path and not state.last and state.step % every == 0:
                    outcome()
                done = (state.time - start) / (times[-1] - start)
                show(f"evolve: step {state.step}, t {state.time:.4g}, E {state.energy:.7g}", done)
    except KeyboardInterrupt:
        stop = Interrupted(f"Stopped at t = {film.state.time:g}. See this error's `result`.")
        stop.result = outcome()
        raise stop from None
    except SolverError as error:
        error.result = outcome()
        raise
    trajectory = outcome()
    warn_of_defects(stepper.problem, film.state.director, film.state.order)
    return trajectory


def _checked_times(times: Any) -> Array:
    times = np.atleast_1d(real_array("times", times)).copy()
    if (
        times.ndim != 1
        or not len(times)
        or not np.isfinite(times).all()
        or (np.diff(times) <= 0).any()
    ):
        raise InputError(f"times must be finite numbers that increase, not {times!r:.60}.")
    return times


class _Film:
    """The frames so far, and the last state."""

    def __init__(self, drive: Drive, times: Array, settings: dict[str, Any]) -> None:
        self._drive, self._times, self._settings = drive, times, settings
        self._first = drive.at(settings["start"])
        if (size := len(times) * len(self._first.mesh.points)) > MAX_FRAME_NODES:
            raise InputError(
                f"Frames times nodes is {size:.2g}, past the limit of {MAX_FRAME_NODES:.0e}. Ask "
                "for fewer times, and use a callback for the rest."
            )
        self._rows: list[tuple[Any, ...]] = []
        self._evaluations = 0

    @property
    def frames(self) -> int:
        return len(self._rows)

    def begin(self, initial: Field | Result) -> Past:
        problem, start = self._first, self._settings["start"]
        n = nodal_start(problem, initial)
        n, total = n if problem.oriented else canonical(n), problem.total()
        state = State(problem, n, n, *total.evaluate(n), time=start, start=start).at(n)
        self._keep(state, Past([start], [n], state.energy), total)
        return self._past

    def resume(self, saved: Trajectory) -> Past:
        past = Past(**saved.memory)
        check_same_problem(saved.fingerprint, self._fingerprint(past))
        later = self._times[len(saved.times) :]
        is_same = np.array_equal(saved.times, self._times[: len(saved.times)])
        if not is_same or (later <= past.times[-1]).any() or saved.settings != self._settings:
            raise InputError(
                f"The run to be resumed has other times or settings: {saved.settings}. Times may "
                "only be added after its last step."
            )
        columns = [getattr(saved, name) for name in Trajectory.COLUMNS]
        self._rows = list(zip(*(repeat(None) if each is None else each for each in columns)))
        n, self._past, self._evaluations = past.values[-1], past, saved.evaluations
        numbers = {"step": saved.steps, "time": past.times[-1], "start": self._settings["start"]}
        self.state = State(self._first, n, n, past.energy, 0 * n, **numbers).at(n)
        return past

    def after(self, stepper: Stepper, evaluations: int) -> State:
        past, problem = stepper.past, stepper.problem
        state = self.state.next(
            past.values[-1],
            problem=problem,
            energy=past.energy,
            gradient=past.gradient,
            time=past.times[-1],
            tau=past.times[-1] - self.state.time,
            iterations=evaluations,
            last=past.times[-1] == self._times[-1],
        )
        self._evaluations += evaluations
        self._keep(state, past, stepper.total)
        return state

    def _keep(self, state: State, past: Past, total: Any) -> None:
        rows, problem = [], state.problem
        if state.time == self._times[self.frames]:
            director = state.director if problem.oriented else combed(problem.mesh, state.director)
            found = [term._outputs(state.scaled).get("capacitance") for term in total.terms]
            capacitance = next((each for each in found if each is not None), np.nan)
            rows.append((director, state.order, state.energy, past.dissipation, capacitance))
        self.state, self._past, self._rows[self.frames :] = state, past, rows

    def _fingerprint(self, past: Past) -> dict[str, Any]:
        """Of the problem at the start, and in the middle of the last step."""
        later = fingerprint(self._drive.at((past.times[-2:][0] + past.times[-1]) / 2))
        return {**fingerprint(self._first), "energy at the last step": later["energy"]}

    def trajectory(self) -> Trajectory:
        mesh, size = self._first.mesh, len(self._first.mesh.points)
        columns = dict(zip(Trajectory.COLUMNS, zip(*self._rows) if self._rows else repeat(())))
        orders = columns.pop("orders")
        return Trajectory(
            mesh=mesh,
            times=self._times[: self.frames],
            directors=np.reshape(columns.pop("directors"), (-1, size, 3)),
            orders=np.reshape(orders, (-1, size)) if self._first.core else None,
            **{name: np.array(column) for name, column in columns.items()},
            steps=self.state.step,
            evaluations=self._evaluations,
            converged=self.frames == len(self._times),
            oriented=self._first.oriented,
            settings=self._settings,
            fingerprint=self._fingerprint(self._past),
            memory=vars(replace(self._past, gradient=None)),
        )
