"""`barrier`, the function that users call: it checks the arguments, and begins or resumes a run."""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array, FilePath, positive, whole
from .._support.errors import InputError, keeping, warn
from .._support.threads import solver_threads
from ..equilibrium.cores import point_of
from ..equilibrium.spheres import Landscape
from ..fields import Field
from ..problem import Problem, checked_problem
from ..runs.driver import Driver
from ..runs.fingerprint import Fingerprint, director_marks, fingerprint
from ..runs.result import Result, Settings
from ..runs.resuming import SAME_START, START_AGAIN, first_difference, from_checkpoint
from .first_guess import Via, states_in
from .outcome import Barrier, ViaMarks
from .run import PathRun


@solver_threads()
def barrier(
    problem: Problem,
    start: Field | Result,
    end: Field | Result,
    *,
    via: Via = None,
    tol: float = 1e-6,
    max_steps: int = 1000,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: int = 5,
    resume: bool = False,
) -> Barrier:
    """Find the path of least energy from one minimum to another, and the highest saddle on it.

    The string method finds the path, and its highest images then climb to their saddles. Like a
    minimum, the path is the one near the first guess. Without `via` there are two guesses, and the
    lower saddle is kept: all directors turn at once, or a front sweeps across.

    Args:
        problem: any problem.
        start: a minimum of it, as a `Result` or a field.
        end: another.
        via: a state, or a list of them, for the first guess to pass through; or an earlier path.
            By default none.
        tol: the residual of the saddle, as in `minimize`. By default 1e-6.
        max_steps: the number of sweeps over the path and steps towards a saddle at which to give
            up, with a warning. By default 1000.
        progress: whether to show progress. By default, on a terminal or in a notebook.
        checkpoint: an .npz file to write on the way and at the end. By default none.
        checkpoint_every: the number of steps between two writes. By default 5.
        resume: whether to go on from `checkpoint`, if that exists. It must be of this problem,
            these ends and this `via`. A new `tol` or `max_steps` is honoured. False by default.

    Returns:
        The `Barrier`. On Ctrl-C or any error, the exception's `result` is the path so far.

    Raises:
        InputError: if an end is unstable, the two are one state, or no barrier parts them.

    Notes:
        The method has five steps.

        - Guess. Every director turns at an even rate, from `start` through any states in `via` to
          `end`. Where two directors are opposite, all turn to the same side. With a core they may
          melt instead, if that costs less.
        - Relax the string. The guess is cut into a string of images, so many that no director turns
          by more than about half a radian from one to the next. In each sweep, every image takes a
          step downhill, and the images are then spaced evenly again.
        - Climb. Each image that might be the highest moves to its saddle, by the steps of `saddle`.
          If a second mode is unstable there, the string is bent along that mode and relaxed again.
        - Try a front. An even turn keeps every symmetry of the two ends, and the best path may not.
          So a second string starts from a front, in which the turn travels across the sample from
          one side. Its saddle is kept if it is lower by at least 1% of the height.
        - Check the dips. Each dip of the path descends to its minimum. If that is one of the ends,
          the string had made a detour, and the descent replaces it.

        The front is not tried if you give `via`, so `via=[]` turns it off. Nor is it tried on a
        column that is one brick wide, or if the first path slips through the mesh, so that the
        director jumps within one tetrahedron.

        These cases get a warning.

        - An end is not an equilibrium. The minimum near it is used.
        - The path passes minima that are deeper than 1% of the height. They are in its `minima`.
        - The path leaves a minimum, climbs by over 1% of the height, and comes back to it. So it is
          not the lowest path, and its `least_energy` is False.
        - `max_steps` is reached. You get the path so far. If the front was being tried, that has
          the first string's saddle.

        A resumed run evaluates each saved image once, and repeats only a climb that was under way.
        `max_steps` counts the earlier steps too. Without a checkpoint, you can go on from an
        unfinished path by passing it as `via`.

    Example:
        To turn over in a magnetic field H, a free director must pass the energy ½ χ H².

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 4), periodic="xy")
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1), lcfem.Magnetic((1, 0, 0), 1)])
        >>> round(lcfem.barrier(problem, (1, 0, 0), (-1, 0, 0)).height, 4)
        0.5
    """
    landscape = Landscape(checked_problem(problem))
    settings = Settings(
        solver="barrier", tol=positive("tol", tol), max_steps=whole("max_steps", max_steps)
    )
    driver = Driver(None, progress, checkpoint, checkpoint_every)
    stops = states_in(problem, via)
    via_marks = _marks_of(problem, via, stops)
    earlier = via.fingerprint if isinstance(via, Barrier) else None
    saved = from_checkpoint(Barrier, "barrier", driver.checkpoint, resume, earlier)

    def new_run(marks: Fingerprint) -> PathRun:
        ends = [point_of(landscape, start), point_of(landscape, end)]
        return PathRun(ends, stops, via_marks, _is_front_due(via), settings, marks)

    if saved is None:
        run = new_run(fingerprint(problem))
    else:
        with keeping(lambda: saved, lambda: f"after step {saved.steps}"):
            marks = fingerprint(problem)
            part = first_difference(saved.fingerprint, marks)
            if part:
                raise InputError(
                    f"The path to be resumed is of a different problem: they differ in the {part}. "
                    "To begin from it, pass the loaded path as `via`, with another checkpoint."
                )
            _check_same_via(saved, via, via_marks)
            run = new_run(marks)
            run.resume(saved)

    # No check looks at each state, since a path is judged as a whole.
    path = driver.follow(run.states(), run, checks=[])
    with keeping(lambda: path, run.position):
        run.report(path)
    return path


def _marks_of(problem: Problem, via: Via, stops: list[Array]) -> ViaMarks:
    marks = [director_marks(problem.mesh, problem.space.canonical(stop)) for stop in stops]
    return ViaMarks(is_given=via is not None, states=marks)


def _check_same_via(saved: Barrier, via: Via, marks: ViaMarks) -> None:
    """A saved path has left its first guess behind, so it cannot take another."""
    if saved.memory is None or "via" not in saved.memory or len(saved.energies) == 2:
        return  # an earlier release wrote it, or it has no path yet
    first = saved.memory["via"]
    if isinstance(via, Barrier) and via.memory is not None and via.memory.get("via") == first:
        return  # it is the same path, at some stage
    if first["is_given"] and via is None:
        warn(f"The path to be resumed began with a `via`, and keeps to that route. {START_AGAIN}")
        return
    is_same_kind = first["is_given"] == marks["is_given"]
    is_same_length = len(first["states"]) == len(marks["states"])
    is_alike = is_same_kind and is_same_length
    if not (is_alike and np.allclose(first["states"], marks["states"], rtol=0, atol=SAME_START)):
        raise InputError(f"The path to be resumed began with a different `via`. {START_AGAIN}")


def _is_front_due(via: Via) -> bool:
    """A path of the user's choice has no rival. An unfinished one keeps the rival that it had."""
    if isinstance(via, Barrier):
        return via.memory is not None and via.memory["is_front_due"]
    return via is None
