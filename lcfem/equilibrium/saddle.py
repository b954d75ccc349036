"""`saddle`: an equilibrium of a chosen Morse index. `mode_following.py` has its steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from .._support.arguments import Array, FilePath, positive, whole
from .._support.errors import InputError, SolverError
from .._support.threads import solver_threads
from ..checks.standard import checks_of_run
from ..energy.total import TotalEnergy
from ..fields import Field
from ..problem import Problem
from ..runs.driver import Callback, Driver
from ..runs.result import Result, Settings
from ..runs.run import Run
from ..runs.state import State
from .minimize import TOL, states
from .mode_following import SWEEP_TOL, Climb, newton_steps, pushed, spectrum_at
from .spheres import Landscape, Point
from .stability import MAX_MODES, SecondVariation, Stability, lowest_modes, modes_of

ATTEMPTS = 5  # equilibria to try. Leaving one breaks a symmetry, and a start has only a few.


@solver_threads()
def saddle(
    problem: Problem,
    initial: Field | Result,
    *,
    index: int | None = None,
    tol: float = TOL,
    max_steps: int = 500,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: int = 5,
    resume: bool = False,
) -> Result:
    """Find an equilibrium near `initial` that has `index` unstable modes.

    Each step goes up along that many of the lowest modes, and down in all other directions. The
    last steps are Newton's, and the index is checked at the end. An equilibrium of another index is
    left along its modes, so the start may be a minimum or another saddle. Neutral modes do not
    count towards the index.

    The lowest modes need not lead to a saddle. The energy then rises until `max_steps`, and a start
    nearer the saddle will help where more steps will not. Between two minima, `barrier` is surer.

    Args:
        problem: any problem.
        initial: a field, or a `Result`. Where it is rough, its lowest modes are those of its rough
            spots, so give a smooth one that meets the Dirichlet data.
        index: the Morse index: 0 for a minimum, and 1 for the pass between two. By default Newton's
            method finds the nearest equilibrium of any index, which `stability` then tells.
        tol: the residual at which to stop, as in `minimize`. By default 1e-6.
        max_steps: the number of steps at which to give up, with a warning. By default 500.
        callback: a function that is called with a `State` after each step. By default none.
        progress: whether to show progress. By default, on a terminal or in a notebook.
        checkpoint: an .npz file to write on the way and at the end. By default none.
        checkpoint_every: the number of steps between two writes. By default 5.
        resume: whether to go on from `checkpoint`, if that exists. False by default.

    Returns:
        The `Result`. On Ctrl-C or any error, the exception's `result` is the last good state.

    Raises:
        SolverError: if it keeps reaching equilibria of another index.

    Example:
        In a strong field, the tilt may change its sign halfway across the cell.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 32), periodic="xy")
        >>> plates = lcfem.Dirichlet(["bottom", "top"], (1, 0, 0))
        >>> terms = [lcfem.Frank(1, 1, 1), lcfem.Magnetic((0, 0, 7.5), chi=1)]
        >>> problem = lcfem.Problem(mesh, terms, [plates])
        >>> result = lcfem.saddle(problem, (1, 0, 0), index=1)
        >>> round(result.energy, 1), lcfem.stability(problem, result).index
        (-1.3, 1)
    """
    driver = Driver(callback, progress, checkpoint, checkpoint_every)
    run = Run("saddle", problem, max_steps, driver)
    tol = positive("tol", tol)
    index = _checked_index(problem, index)
    run.begin(initial, resume)

    def steps(state: State) -> Iterator[State]:
        if index == 0:
            return states(Landscape(problem, run.total), state, tol, escape=True)
        return _states(run.total, state, index, tol)

    return run.finish(steps, Settings(tol=tol, index=index), checks_of_run(run.state))


def _checked_index(problem: Problem, index: int | None) -> int | None:
    if index is None:
        return None
    index = whole("index", index, least=0, most=MAX_MODES - 1)
    modes = (2 if problem.core is None else 3) * len(problem.unknowns)
    if index > modes:
        raise InputError(f"index is {index}, but the free nodes have only {modes} modes.")
    return index


class _CountingLandscape(Landscape):
    """It counts its evaluations of the energy, for the history."""

    evaluations = 0

    def point(
        self,
        director: Array,
        known: tuple[float, Array] | None = None,
        energy_tolerance: float = 0.0,
    ) -> Point:
        self.evaluations += known is None
        return super().point(director, known, energy_tolerance)


def _states(total: TotalEnergy, state: State, index: int | None, tol: float) -> Iterator[State]:
    """The steps from `state`, in the form that a `Run` records."""
    landscape = _CountingLandscape(state.problem, total)
    start = landscape.point(state.nodal_values, (state.energy, state.gradient))
    way = _to_nearest(start, tol) if index is None else _to_index(start, index, tol)
    for point, is_goal in way:
        if point is not start:
            state = state.after_step(
                point.director,
                point.energy,
                point.gradient,
                time=state.step + 1.0,
                iterations=landscape.evaluations,
            )
            landscape.evaluations = 0
        verdict = False if is_goal and index else None
        state = replace(state, residual=point.residual, converged=is_goal, stable=verdict)
        yield state


def _to_nearest(start: Point, tol: float) -> Iterator[tuple[Point, bool]]:
    """Each point on the way to the nearest equilibrium, and whether it is that one."""
    for point in chain([start], newton_steps(start)):
        yield point, point.residual <= tol

    # Newton's method has stalled. A climb does not, and keeps the index that the point has here.
    spectrum = SecondVariation(point).unstable_modes(1, SWEEP_TOL)
    modes = modes_of(point, spectrum)[: spectrum.index + 1]
    for following in Climb(point, spectrum.index, modes):
        yield following, following.residual <= tol


def _to_index(start: Point, index: int, tol: float) -> Iterator[tuple[Point, bool]]:
    """The same for an equilibrium of this index. The way may pass others."""
    way: Iterator[Point] = iter([start])
    if start.residual > tol:
        way = Climb(start, index, modes_of(start, lowest_modes(start, index, SWEEP_TOL)))

    indices_met = set()
    for _ in range(ATTEMPTS):
        while (point := next(way)).residual > tol:
            yield point, False
        spectrum = spectrum_at(point, index + 1)
        yield point, spectrum.index == index
        indices_met.add(spectrum.index)
        way = _towards(index, point, spectrum)
    raise SolverError(
        f"saddle found no equilibrium of index {index}, but only ones of the indices "
        f"{sorted(indices_met)}. There may be none near here, as when a symmetry makes modes "
        "unstable in pairs. Try another start, or index=None."
    )


def _towards(index: int, equilibrium: Point, spectrum: Stability) -> Climb:
    """The climb that leaves an equilibrium along the modes whose eigenvalues have the wrong sign.

    Neutral modes lie between the unstable and the stable ones. A climb to a higher index must go
    past them, so it follows those too.
    """
    count = index
    while spectrum.index < index and count < index + spectrum.neutral.sum():
        count = index + int(spectrum.neutral.sum())
        spectrum = spectrum_at(equilibrium, count)

    places = np.arange(len(spectrum.eigenvalues))
    is_wrong = ((places < count) == (spectrum.eigenvalues > 0)) & ~spectrum.neutral
    if not is_wrong.any():
        raise SolverError(f"There is no equilibrium of index {index}: the other modes are neutral.")
    return pushed(equilibrium, spectrum, is_wrong.astype(float), places[:count].tolist())
