"""`evolve`: the director at the times asked for.

It checks the arguments, and joins the parts: a `Drive` gives the problem at each time, a `Stepper`
takes the steps, and a `FrameRecorder` keeps the frames. The `Driver` that all solvers share adds
the callback, checkpoints, progress and Ctrl-C.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Array, FilePath, brief, finite, positive, real_array
from .._support.errors import InputError, keeping
from .._support.threads import solver_threads
from ..checks.standard import checks_of_run
from ..fields import Field
from ..problem import Problem
from ..runs.driver import Callback, Driver
from ..runs.result import Result
from ..runs.resuming import from_checkpoint
from ..runs.state import State
from .bdf2 import Stepper
from .drive import Drive
from .pace import PaceCheck, refuse_if_endless
from .recorder import FrameRecorder
from .trajectory import Settings, Trajectory


@solver_threads()
def evolve(
    problem: Problem | Callable[[float], Problem],
    initial: Field | Result,
    times: ArrayLike,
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
    """Follow the director in physical time: γ₁ ∂n/∂t = the tangential part of −δE/δn.

    The fluid is taken to be at rest. The steps are implicit and of second order, and choose their
    own length. In SI units, all times are in seconds. A conductor that is driven, and is then left
    floating, keeps its charge.

    Args:
        problem: a `Problem`, or a function from the time to one, always on the same mesh.
        initial: the director at `start`: a vector, a function of (N, 3) points, a (nodes, 3) array
            or a `Result`.
        times: the increasing times at which to keep the director.
        viscosity: the rotational viscosity γ₁, in Pa·s.
        rtol: the error of each step, as a share of its move. By default 1e-3.
        start: the time of `initial`. By default 0, or the first of `times` if that is earlier.
        jumps: times at which the problem jumps; by default none. Those of a `Schedule` are known,
            and a lasting jump is found; name those of any pulse that could fall between two steps.
        max_step: the longest step in time. By default there is no limit.
        callback: a function that gets the `State` after each step. By default none.
        progress: whether to show the progress. By default, on a terminal or in a notebook.
        checkpoint: an .npz file in which to keep the run so far. By default none.
        checkpoint_every: the number of steps between two checkpoints. By default 100.
        resume: whether to go on from the checkpoint, if that exists. By default False.

    Returns:
        A `Trajectory`, with one frame for each of `times`. On Ctrl-C or any error once the run has
        a first state, the exception's `result` is the trajectory so far.

    Notes:
        The test of a step's error is relative, so even a tiny tilt grows at the right rate. Steps
        end exactly on each frame, and the formula starts afresh after each jump of the drive. Under
        a constant drive, the energy never rises by more than rounding error. With a core, the
        degree of order relaxes with the same γ₁. A new voltage is cheap, since the matrices and the
        last potential are reused.

        If your drive or your own term raises an error, the checkpoint holds the last whole step.
        Mend the fault, and go on with `resume=True`.

        A checkpoint records the drive at each step. You may change the drive's future before you
        resume, but a change of its past is refused, even if it is only of a voltage's sign. So is
        another `viscosity`, `rtol` or `start`. Another `initial`, or a `max_step` that the past
        steps exceed, gets a warning.

    Example:
        In a magnetic field, the tangent of a free director's tilt grows as exp(χH²t/γ₁).

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=1)
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 1), 1)])
        >>> trajectory = lcfem.evolve(problem, (1, 0, 0.1), [0, 1], viscosity=1)
        >>> x, _, z = trajectory.directors[-1, 0]
        >>> print(f"{z / x:.2f}")
        0.27
    """
    times = _checked_times(times)
    driver = Driver(callback, progress, checkpoint, checkpoint_every)
    start = min(0.0, times[0]) if start is None else finite("start", start)
    if start > times[0]:
        raise InputError(f"start is {start:g}, which is after the first of times, {times[0]:g}.")
    settings = Settings(
        solver="evolve",
        start=float(start),
        viscosity=positive("viscosity", viscosity),
        rtol=positive("rtol", rtol),
    )
    longest_step = math.inf if max_step is None else positive("max_step", max_step)
    drive = Drive(problem, jumps, start, times[-1])

    def new_recorder() -> FrameRecorder:
        first = drive.at(start)
        refuse_if_endless(drive, first, len(times), longest_step)
        _ = first.problem.scales  # refuses a problem with no elasticity, before any checkpoint
        return FrameRecorder(drive, first, times, settings, driver.checkpoint is not None)

    saved = from_checkpoint(Trajectory, "evolve", driver.checkpoint, resume)
    if saved is None:
        recorder = new_recorder()
        recorder.begin(initial)
    else:
        with keeping(lambda: saved, lambda: "at the checkpoint"):
            recorder = new_recorder()
            recorder.resume(saved, initial, longest_step)
    states = _states(drive, recorder, settings, longest_step)
    return driver.follow(states, recorder, checks_of_run(recorder.state))


def _states(
    drive: Drive, recorder: FrameRecorder, settings: Settings, max_step: float
) -> Iterator[State]:
    """The state after each step. The driver adds each to the recorder before it asks for more."""
    viscosity = settings["viscosity"]
    stepper = Stepper(drive, recorder.recorded.past, viscosity, settings["rtol"], max_step)
    relaxation_time = viscosity / (np.pi**2 * stepper.solver.natural_damping)
    pace = PaceCheck(drive, relaxation_time)

    while not recorder.is_finished:
        evaluations_before = stepper.solver.evaluations
        director_before = stepper.past.values[-1]
        stepper.advance(recorder.next_time)
        yield recorder.state_after(stepper, stepper.solver.evaluations - evaluations_before)
        move = stepper.solver.rms(stepper.past.values[-1] - director_before)
        pace.see(stepper.moment, move)


def _checked_times(given: ArrayLike) -> Array:
    """The user's times, as a new (frames,) array."""
    times = np.atleast_1d(real_array("times", given)).copy()
    is_a_list = times.ndim == 1 and len(times) > 0
    if not is_a_list or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"times must be finite numbers that increase, not {brief(times)}.")
    return times
