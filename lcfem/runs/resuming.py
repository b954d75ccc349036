"""Going on with an earlier run: from its checkpoint, or from its `Result`."""

from __future__ import annotations

from dataclasses import astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, warn
from ..fields import Field
from ..problem import Problem
from .fingerprint import Fingerprint, director_marks
from .result import Result, Settings
from .starts import Start, first_director
from .state import State

if TYPE_CHECKING:
    from .run import Row, Run

Saved = TypeVar("Saved")

SAME = 1e-9  # relative: energies that agree so well differ only by rounding or by an inner solve
SAME_START = 1e-6  # radians: a start that an earlier solve gives may differ so much from run to run

# Options that only say when to stop, so that a resumed run honours them in full.
STOPPING = {"solver", "max_steps", "tol"}
LEFT_OUT = {"order": 1, "escape": False, "unpin": False}  # of the settings, with these values
START_AGAIN = "To start again, delete the checkpoint or name another."


class Resumed(NamedTuple):
    """The last state of an earlier run, its history, its settings and its fingerprint."""

    state: State
    rows: list[Row]
    settings: Settings
    fingerprint: Fingerprint
    is_from_checkpoint: bool = False


def resumed(run: Run, initial: Field, resume: bool) -> Resumed | None:
    """The run to go on with, or None if a new one is to begin at `initial`.

    That is the checkpoint's if `resume` is set. Otherwise it is the run that gave `initial`, if it
    was of this solver and this problem, and its director has not been edited since.
    """
    given = initial if isinstance(initial, Result) and initial.solver == run.solver else None
    marks = None if given is None else given.fingerprint
    saved = from_checkpoint(Result, run.solver, run.driver.checkpoint, resume, marks)
    if saved is not None:
        check_same_problem(saved.fingerprint, run.fingerprint)
        earlier = _last_state(run, saved)[0]
        warn_of_another_start(run.problem, initial, saved.fingerprint, earlier.state.nodal_values)
        return earlier._replace(is_from_checkpoint=True)

    if isinstance(initial, Result) and len(initial.director) != len(run.problem.mesh.points):
        raise InputError(
            "The initial result is of a different problem, on another mesh. Carry its director "
            "over with lcfem.analysis.transfer(result.mesh, result.director, problem.mesh)."
        )
    if given is None or first_difference(given.fingerprint, run.fingerprint):
        return None
    earlier, is_unchanged = _last_state(run, given)
    return earlier if is_unchanged else None


def _last_state(run: Run, earlier: Result) -> tuple[Resumed, bool]:
    """The state at which a run of this problem ended, and whether it has the energy on record.

    If not, the director was edited, or the file is older than a correction of the model.
    """
    problem = run.problem
    history = earlier.history
    values = problem.space.join(earlier.director, earlier.order)
    n = problem.with_unknowns(problem.unknowns.pick(values))
    energy, gradient = run.total.evaluate(n)
    tolerance = SAME * abs(energy) + problem.scales.rounding(energy)
    is_unchanged = abs(energy - earlier.energy) <= tolerance

    state = replace(
        State.at_rest(problem, n, energy, gradient),
        step=earlier.steps,
        time=float(history.time[-1]),
        iterations=int(history.iterations[-1]),
        residual=float(history.residual[-1]),
        memory=earlier.memory,
    )
    if is_unchanged:
        state = replace(
            state, energy=earlier.energy, converged=earlier.converged, stable=earlier.stable
        )
    rows = list(zip(*astuple(history)))
    marks = with_start_of(earlier.fingerprint, run.fingerprint)
    return Resumed(state, rows, earlier.settings, marks), is_unchanged


def with_start_of(saved: Fingerprint, current: Fingerprint) -> Fingerprint:
    """The fingerprint of a resumed run, whose start is still that of the saved one."""
    return {**current, "start": saved["start"]} if "start" in saved else current


def warn_of_another_start(
    problem: Problem, initial: Field, saved: Fingerprint, last: Array
) -> None:
    """Warn unless `initial` is where the saved run began, or a state that it has reached.

    `last` holds its last (nodes, 3) nodal values.
    """
    if "start" not in saved:
        return
    if isinstance(initial, Result) and initial.fingerprint.get("start") == saved["start"]:
        return
    try:
        marks = director_marks(problem.mesh, first_director(problem, initial))
    except InputError:
        return  # it is no start at all, so only the checkpoint can be meant
    director, order = problem.space.split(last)
    from_last = first_director(problem, Start(director, order))
    for known in (saved["start"], director_marks(problem.mesh, from_last)):
        if np.allclose(marks, known, rtol=0, atol=SAME_START):
            return
    warn(
        "The run to be resumed began from a different director, so `initial` has no effect. "
        f"{START_AGAIN}"
    )


def warn_of_other_options(earlier: Settings, now: Settings, steps: int) -> None:
    """Warn of options that the checkpoint's `steps` lack, or that they cannot be rid of."""
    before = {**LEFT_OUT, **earlier}
    after = {**LEFT_OUT, **now}
    changed = [name for name in after if name not in STOPPING and before.get(name) != after[name]]
    if after["escape"] and "escape" in changed:
        changed.remove("escape")  # it acts only at an equilibrium, so it is never too late for it
    if changed and steps:
        options = " and ".join(f"{name}={before.get(name)}" for name in changed)
        warn(
            f"The checkpoint's {steps} steps were taken with {options}, and they are kept. So the "
            f"result may differ from that of a new run with these options. {START_AGAIN}"
        )


def from_checkpoint(
    kind: type[Saved],
    solver: str,
    path: Path | None,
    resume: bool,
    given: Fingerprint | None = None,
) -> Saved | None:
    """What the checkpoint holds, if it is to be resumed and exists.

    Without `resume`, the file is about to be overwritten. That is refused if it holds an unfinished
    run, unless the new one goes on from a result with the same fingerprint, `given`.
    """
    if resume and path is None:
        raise InputError('resume=True needs the file to resume from: checkpoint="run.npz".')
    if path is None or not path.exists():
        return None
    from ..io.results import load

    saved = load(path)
    if resume:
        if saved.solver != solver or not isinstance(saved, kind):
            raise InputError(
                f"{path} was written by {saved.solver}. Resume it with that solver, or start from "
                "its director with another checkpoint."
            )
        return saved
    if not saved.converged and (given is None or first_difference(saved.fingerprint, given)):
        raise InputError(
            f"{path} holds an unfinished run of {saved.steps} steps. Pass resume=True to go on "
            "with it, or delete it to start again."
        )
    return None


def first_difference(saved: Fingerprint, current: Fingerprint) -> str:
    """The name of a part in which two problems differ, or "" if they are the same."""
    if not saved:
        return "mesh"
    for part, numbers in current.items():
        if part == "start" or part not in saved:  # a run that was cut short may not know it
            continue
        if len(saved[part]) != len(numbers) or not np.allclose(saved[part], numbers, 1e-10, 0):
            return part
    return ""


def check_same_problem(saved: Fingerprint, current: Fingerprint) -> None:
    part = first_difference(saved, current)
    if part:
        raise InputError(
            f"The run to be resumed is of a different problem: they differ in the {part}. To start "
            "a new run from its director, pass the loaded result as `initial`, with another "
            "checkpoint."
        )
