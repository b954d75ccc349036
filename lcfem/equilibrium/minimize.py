"""The fast route to an equilibrium: descent on the product of spheres.

Each step picks a direction (`search_direction.py`), finds how far to go along it
(`line_search.py`), and normalises the director (`spheres.py`). `descent` is that loop, which the
barriers and the dynamics use too. `minimize` adds what all solvers share: checks, checkpoints and
progress.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .._support.arguments import Array, FilePath, positive
from .._support.errors import SolverError
from .._support.threads import solver_threads
from .._support.vectors import directions, largest
from ..checks.standard import checks_of_descent, checks_of_run
from ..fields import Field
from ..models.cores import with_core
from ..problem import Problem
from ..runs.driver import Callback, Check, Driver
from ..runs.result import Result, Settings
from ..runs.run import Run
from ..runs.starts import fresh_start
from ..runs.state import State
from .cores import regularising_core
from .line_search import line_search, measure_noise
from .search_direction import SearchDirection
from .spheres import Landscape, Point
from .stability import lowest_modes

TOL = 1e-6  # the default residual at which a solve stops
MAX_STEPS = 5000  # the default number of steps at which it gives up
UNPINNING_TOL = 1e-5  # the regularised problem only places the defects, so this will do
UNPINNING_STEPS = 2000  # a defect that still slides after these is left where it is
NOISE_MARGIN = 4  # the noise is measured at a few points only, so allow this multiple of it
ESCAPE_MODE_TOL = 1e-3  # to leave a saddle, the eigenvalue's sign and a rough mode are enough
ESCAPE_HALVINGS = 15  # of the step along that mode; a shorter one gains only rounding


class DescentStep(NamedTuple):
    """One step of a descent.

    Attributes:
        point: where it ends.
        length: the multiple of the search direction that was taken; 0 for a step off a saddle.
        evaluations: of the energy, in its line search.
        converged: whether it is the last.
    """

    point: Point
    length: float
    evaluations: int
    converged: bool


def descent(point: Point, tol: float, escape: bool) -> Iterator[DescentStep]:
    """Take steps that lower the energy, until the residual is at most `tol`.

    With `escape`, an equilibrium that is unstable is left along its lowest mode, and the descent
    goes on.
    """
    landscape = point.landscape
    search = SearchDirection(point, tol)

    def below_saddle(point: Point) -> Point | None:
        if escape and point.residual <= tol:
            return _leave_saddle(point)
        return None

    escaped = below_saddle(point)
    while point.residual > tol or escaped is not None:
        if escaped is None:
            point = point.accurate_enough()
            direction = search.direction(point)
            lower, length, evaluations = line_search(point, direction)
            if lower is None:
                # The energy may be too noisy to show the decrease.
                point = point.exact()
                landscape.noise = max(landscape.noise, NOISE_MARGIN * measure_noise(point))
                lower, length, evaluations = line_search(point, direction)
            if lower is None:
                # Or what L-BFGS remembers may be out of date.
                search = SearchDirection(point, tol)
                lower, length, evaluations = line_search(point, point.steepest_descent)
            if lower is None:
                raise _no_decrease(point, tol)
            search.update(point, lower, length)
        else:
            lower = escaped
            length = 0.0
            evaluations = 1
            search = SearchDirection(escaped, tol)

        point = lower
        if point.residual <= tol:
            point = point.accurate_enough(tol)  # the final energy must be exact
        escaped = below_saddle(point)
        converged = point.residual <= tol and escaped is None
        yield DescentStep(point, length, evaluations, converged)


def descended(point: Point, tol: float, max_steps: int, escape: bool = False) -> Point:
    """The last point of a descent, which may have stopped short of `tol`."""
    for step in islice(descent(point, tol, escape), max_steps):
        point = step.point
    return point


def states(landscape: Landscape, state: State, tol: float, escape: bool) -> Iterator[State]:
    """The steps of a descent from `state`, in the form that a `Run` records."""
    verdict = True if escape else None  # an escape ends only at a stable state
    start = landscape.point(state.nodal_values, (state.energy, state.gradient))
    for step in descent(start, tol, escape):
        state = state.after_step(
            step.point.director,
            step.point.energy,
            step.point.gradient,
            time=state.step + 1.0,
            tau=step.length,
            iterations=step.evaluations,
            residual=step.point.residual,
            converged=step.converged,
            stable=verdict if step.converged else None,
        )
        yield state
    if not state.converged:  # the start was an equilibrium, so no step was taken
        yield replace(state, residual=start.residual, converged=True, stable=verdict)


def unpinned(problem: Problem, n: Array, core: Array, tol: float, escape: bool = False) -> Array:
    """Let the defects of n slide to where they belong, under a temporary regularisation.

    A defect without a core sticks to the cell that it is in. With a core that is wider than the
    cells, it moves freely.

    Args:
        problem: the problem, with or without a core of its own.
        n: the (nodes, 3) start.
        core: the (nodes,) width of the temporary core.
        tol: that of the solve which follows.
        escape: whether to leave saddles on the way.

    Returns:
        (nodes, 3) values from which to solve `problem` itself.
    """
    regularised = with_core(problem.space, problem.discrete_terms, core)
    start = Landscape(problem, regularised).point(n)
    end = descended(start, max(tol, UNPINNING_TOL), UNPINNING_STEPS, escape)
    if problem.core is None:
        return directions(end.director)
    return end.director


def _leave_saddle(point: Point) -> Point | None:
    """A point of lower energy along the most unstable mode, or None if there is no such mode."""
    spectrum = lowest_modes(point, count=1, tol=ESCAPE_MODE_TOL)
    if spectrum.stable:
        return None
    mode = point.problem.unknowns.pick(spectrum.modes[0])
    mode /= largest(mode)
    for halvings in range(1, ESCAPE_HALVINGS + 1):
        step = 0.5**halvings * mode
        forwards = point.retracted(step)
        backwards = point.retracted(-step)
        lower = forwards if forwards.energy <= backwards.energy else backwards
        if lower.energy < point.energy:
            return lower
    raise SolverError(
        "The state is unstable, but no step along its mode lowers the energy. If a term is your "
        "own, check its Hessian against finite differences."
    )


def _no_decrease(point: Point, tol: float) -> SolverError:
    return SolverError(
        f"No step lowers the energy, at a residual of {point.residual:.1e} (tol is {tol:.1e}). If "
        "that is small enough, raise tol. If a term is your own, check its gradient against "
        "finite differences."
    )


@solver_threads()
def minimize(
    problem: Problem,
    initial: Field | Result,
    *,
    tol: float = TOL,
    escape: bool = False,
    unpin: bool = False,
    max_steps: int = MAX_STEPS,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: int = 20,
    resume: bool = False,
) -> Result:
    """Find an equilibrium near `initial`, with unit directors and an energy that never rises.

    The method is preconditioned L-BFGS on the product of spheres, with Newton steps where that
    is slow. Under a voltage, the electric potential is solved only approximately on the way. The
    energy still never rises, and the last state is evaluated in full.

    Args:
        problem: any problem.
        initial: a field, or a `Result`.
        tol: it stops when √(g·S⁻¹g / (k volume / ℓ²)) ≤ `tol`, for the tangent gradient g, the
            preconditioner S, the elastic constant k and the sample's thickness ℓ. That is about the
            mean angle still to be turned, in radians. By default 1e-6.
        escape: whether to check the stability of each equilibrium, and leave an unstable one along
            its lowest mode. A symmetric start can end on a saddle. False by default.
        unpin: whether to let the defects slide free of the mesh first, and start from where they
            stop. False by default.
        max_steps: the number of steps at which to give up, with a warning. By default 5000.
        callback: a function that is called with a `State` after each step. By default none.
        progress: whether to show progress. By default, on a terminal or in a notebook.
        checkpoint: an .npz file to write on the way and at the end. By default none.
        checkpoint_every: the number of steps between two writes. By default 20.
        resume: whether to go on from `checkpoint`, if that exists. False by default.

    Returns:
        The `Result`. On Ctrl-C or any error, the exception's `result` is the last good state.

    Raises:
        SolverError: if no step lowers the energy before `tol` is reached.

    Notes:
        Two more expensive methods join in once the director has nearly stopped turning. One is a
        preconditioner with a 3×3 block at each node, which knows the directions in which n is held.
        It helps with strong fields and strong anchoring. The other is Newton steps in a trust
        region, which help with very unequal elastic constants, and with modes of low eigenvalue.
        Both join late so that their longer steps do not carry the director to another minimum.
        Newton steps work with every built-in term and every typed density, and a `Term` of yours
        may supply its own Hessian and blocks. The rules and their reasons are in
        `lcfem.equilibrium.search_direction`.

        These rules of checkpoints hold for `gradient_flow` too.

        - The checkpoint's path is tried before the first step, as is that of a `TimeSeries`. If the
          disk fills later, the run warns and goes on.
        - Without `resume=True`, a file that holds an unfinished run is not overwritten.
        - A checkpoint of another mesh, other Dirichlet data or another energy is refused.
        - A new `tol`, `max_steps` or `escape=True` is honoured. The steps that are already taken
          cannot follow another start, `tau`, `order` or `unpin`, so those get a warning.
        - A resumed `gradient_flow` takes the same steps as an unbroken one. A resumed `minimize`
          has forgotten the curvature that it had learnt, so its number of steps can differ.
        - An error in the callback leaves the checkpoint as it was, so that the checkpoint is never
          ahead of the callback's own output.

        If `initial` is a `Result` of the same solver and the same problem, and you have not edited
        its director, its run goes on. Otherwise a new run begins from it. To begin a new run in any
        case, pass `result.director`, which is then normalised.

        Unless the problem has `oriented=False`, both solvers look at the signs of the start.

        - Scattered signs are aligned, with a warning. If they cannot be aligned, the start is used
          as it is. So is a start with only a few walls, since those may be meant. Both cases also
          give a warning.
        - A start that is the opposite of the Dirichlet data is turned over, with a warning. To keep
          it as it is, pass `problem.admissible(start)`.
        - A start that points away from the Dirichlet data on average, but is not their opposite, is
          used as it is. The solver then tries the other sign briefly, and warns if that gives a
          lower energy.

        Without `escape`, a solver makes only one cheap test of stability. If all its directors lie
        exactly in one plane, it looks briefly for a way down out of that plane, and warns if it
        finds one. `gradient_flow` looks in all directions, unless it has relaxed a defect.

        The display of progress vanishes at the end. With `progress=True`, its last line stays in a
        notebook or a log.

    Example:
        A twist of one radian across a unit cell has the energy ½ k₂.

        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 16), periodic="xy")
        >>> plates = lcfem.Dirichlet(["bottom", "top"], lcfem.fields.twist(1))
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [plates])
        >>> round(lcfem.minimize(problem, (1, 0, 0)).energy, 2)
        0.5
    """
    driver = Driver(callback, progress, checkpoint, checkpoint_every)
    run = Run("minimize", problem, max_steps, driver)
    tol = positive("tol", tol)
    run.begin(fresh_start(initial) if unpin else initial, resume)
    return _finish(run, tol, escape, unpin, checks_of_descent(run.state))


@solver_threads()
def minimize_without_verdict(
    problem: Problem,
    initial: Field,
    *,
    tol: float = TOL,
    escape: bool = False,
    unpin: bool = False,
    max_steps: int = MAX_STEPS,
    callback: Callback | None = None,
) -> Result:
    """`minimize` for a caller that finds the spectrum itself, and so needs no look for a saddle."""
    driver = Driver(callback, progress=False, checkpoint=None, checkpoint_every=1)
    run = Run("minimize", problem, max_steps, driver)
    tol = positive("tol", tol)
    run.begin(fresh_start(initial), resume=False)
    return _finish(run, tol, escape, unpin, checks_of_run(run.state))


def _finish(run: Run, tol: float, escape: bool, unpin: bool, checks: list[Check]) -> Result:
    """Take the steps of a run that has begun."""
    problem = run.problem

    def steps(state: State) -> Iterator[State]:
        if unpin and state.step == 0:
            n = unpinned(problem, state.nodal_values, regularising_core(problem), tol, escape)
            energy, gradient = run.total.evaluate(n)
            state = State.at_rest(problem, n, energy, gradient)
            yield state
        yield from states(Landscape(problem, run.total), state, tol, escape)

    settings = Settings(tol=tol, escape=bool(escape))
    if unpin:
        settings["unpin"] = True
    return run.finish(steps, settings, checks)
