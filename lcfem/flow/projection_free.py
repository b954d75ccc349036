"""The projection-free gradient flow of Bouck and Nochetto.

Each step moves the director along its tangent space, and never projects it back onto the sphere.
Then |n⁽ᵏ⁺¹⁾|² = |n⁽ᵏ⁾|² + τ²|d|² at each node, so the constraint is broken by only O(τ) in all.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._support.arguments import FilePath, positive
from .._support.errors import InputError, warn
from .._support.threads import solver_threads
from ..energy.space import DirectorSpace
from ..energy.total import TotalEnergy
from ..fields import Field
from ..problem import Problem
from ..runs.driver import Callback, Driver
from ..runs.result import Result, Settings
from ..runs.run import Run
from ..runs.state import State
from .automatic_step import AutomaticStep
from .saddle import SaddleSystem
from .second_order import second_order
from .stalling import StallCheck
from .step_size import FixedStep, StepSize

DEFAULT_TOL = 1e-6  # in units of k² volume / ℓ², which are those of energy per time of the flow
TRUSTED_ERR_INF = 0.25  # beyond this, the longer directors change the energy noticeably


def algorithm_1(
    total: TotalEnergy, state: State, step_size: StepSize, tol: float
) -> Iterator[State]:
    """Yields n⁽ᵏ⁺¹⁾ = n⁽ᵏ⁾ + τd, until a step lowers the energy by less than τε.

    The increment d is tangent to n⁽ᵏ⁾ at each node and solves, for all such v,

        (1 + c₀τ)(∇d, ∇v) + c₁τ (div d, div v) = −E′(n⁽ᵏ⁾) v.
    """
    problem = state.problem
    system = SaddleSystem(problem, step_size.tau, state.memory.get("increments", []))
    while not state.converged:
        tau = step_size.tau
        if tau != system.tau:
            system = SaddleSystem(problem, tau, system.warm_start.increments)
        increment = system.solve(state.director, state.gradient)
        director = state.director + problem.unknowns.expand(tau * increment)
        energy, gradient = total.evaluate(director)
        decrease = state.energy - energy
        converged = decrease < tau * tol

        increments = system.warm_start.increments
        if step_size.accepts(increments, state.energy, energy):  # or else try a shorter step
            state = state.after_step(
                director,
                energy,
                gradient,
                converged=converged,
                residual=decrease / tau,
                time=state.time + tau,
                tau=tau,
                iterations=system.iterations,
                memory={"increments": increments, **step_size.memory()},
            )
            yield state


@solver_threads()
def gradient_flow(
    problem: Problem,
    initial: Field | Result,
    *,
    tau: float | None = None,
    tol: float | None = None,
    order: int | None = None,
    max_steps: int = 100_000,
    callback: Callback | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: int = 100,
    resume: bool = False,
) -> Result:
    """Follow the H¹ gradient flow from `initial` to an equilibrium: the paper's Algorithm 1.

    Directors are never renormalised, so |n|² − 1 grows to O(τ); `history.err_inf` records it.

    The notes of `minimize` on checkpoints and on the signs of a start hold here too.

    Args:
        problem: a problem whose director is oriented and has no core.
        initial: a field, or a `Result`. If that is of an earlier flow on this problem, the flow
            goes on, and its `tau`, `tol` and `order` are the defaults.
        tau: the step size τ, whose unit is 1 / elastic constant. By default one is chosen, and
            shortened as needed.
        tol: the paper's ε: the flow stops when a step lowers the energy by less than τε. By default
            1e-6 k² volume / ℓ², for the elastic constant k and the sample's thickness ℓ.
        order: 1 by default. With 2, the flow is stepped by BDF2, and |n|² − 1 is O(τ²) or less.
        max_steps: the number of steps at which to give up, with a warning. By default 100,000.
        callback: a function that is called with a `State` after each step. By default none.
        progress: whether to show progress. By default, on a terminal or in a notebook.
        checkpoint: an .npz file to write on the way and at the end. By default none.
        checkpoint_every: the number of steps between two writes. By default 100.
        resume: whether to go on from `checkpoint`, if that exists. False by default.

    Returns:
        The `Result`. On Ctrl-C or any error, the exception's `result` is the last good state.

    Raises:
        SolverError: if the energy rises, which means that τ is too large.

    Notes:
        Without `tau`, τ starts near h/(2ℓk), for the mesh size h, the sample's thickness ℓ and the
        elastic constant k. It is halved whenever a step would break energy stability, turn a
        director too far, or undo the step before it. After a rough start it grows back, though
        never to a size that was unstable.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.25)
        >>> held = lcfem.Dirichlet("boundary", lcfem.fields.twist(1))
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 1, 1)], [held])
        >>> result = lcfem.gradient_flow(problem, (1, 0.5, 0.1), tau=0.25)
        >>> result.converged, round(result.energy, 2)
        (True, 0.5)
    """
    driver = Driver(callback, progress, checkpoint, checkpoint_every)
    run = Run("gradient_flow", problem, max_steps, driver)
    if type(problem.space) is not DirectorSpace:
        raise InputError(
            "gradient_flow is the paper's algorithm, for an oriented director of unit length. For "
            "oriented=False or a core, use minimize."
        )

    earlier = run.begin(initial, resume)
    tau = earlier.get("tau") if tau is None else positive("tau", tau)
    if tol is None:
        scales = problem.scales
        tol = earlier.get("tol", DEFAULT_TOL * scales.stiffness * scales.energy_scale)
    tol = positive("tol", tol)
    if order is None:
        order = earlier.get("order", 1)
    if isinstance(order, bool) or order not in (1, 2):
        raise InputError(f"order must be 1, the paper's algorithm, or 2; not {order!r}.")

    def steps(start: State) -> Iterator[State]:
        step_size = AutomaticStep(problem, start.memory) if tau is None else FixedStep(problem, tau)
        if order == 2:
            return second_order(run.total, start, step_size, tol, starter=algorithm_1)
        return algorithm_1(run.total, start, step_size, tol)

    options = Settings(tol=tol, tau=tau)
    if order == 2:
        options["order"] = 2
    result = run.finish(steps, options, own_checks=[StallCheck()])
    if run.state.err_inf > TRUSTED_ERR_INF:
        warn(
            f"The directors are far from unit length (err_inf = {run.state.err_inf:.2g}), so the "
            "result cannot be trusted. Start again with a lower tau, or use minimize."
        )
    return result
