"""The flow by the two-step formula BDF2, after Akrivis, Bartels and Palus."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..energy.total import TotalEnergy
from ..runs.state import State
from .saddle import SaddleSystem
from .step_size import StepSize

Scheme = Callable[[TotalEnergy, State, StepSize, float], Iterator[State]]


def second_order(
    total: TotalEnergy, state: State, step_size: StepSize, tol: float, starter: Scheme
) -> Iterator[State]:
    """Yields n⁽ᵏ⁺¹⁾ = n̄ + ⅔τ d, with n̄ = (4n⁽ᵏ⁾ − n⁽ᵏ⁻¹⁾)/3 and n̂ = 2n⁽ᵏ⁾ − n⁽ᵏ⁻¹⁾.

    The increment d is tangent to n̂, and solves Algorithm 1's system of step ⅔τ for the load
    E′(n̂) + E₁″(n̄ − n̂). The formula needs two directors that lie τ apart, so each new step size
    begins with one step of the `starter`, which is Algorithm 1.
    """
    problem = state.problem
    matrices = [term.implicit_matrix() for term in total.terms]
    implicit_matrices = [matrix for matrix in matrices if matrix is not None]
    system = None
    while not state.converged:
        tau = step_size.tau
        current = state.director
        if state.memory.get("spacing") != tau:
            state = next(starter(total, state, step_size, tol))
            system = None
        else:
            if system is None:
                system = SaddleSystem(problem, 2 * tau / 3, state.memory["increments"])
            last_move = current - state.memory["before"]
            extrapolated = current + last_move  # n̂
            _, load = total.evaluate(extrapolated)
            for matrix in implicit_matrices:  # n̄ − n̂ is −⅔ of the last move
                load -= 2 / 3 * (matrix @ last_move.ravel()).reshape(-1, 3)
            increment = system.solve(extrapolated, load)
            director = current + last_move / 3 + problem.unknowns.expand(2 * tau / 3 * increment)
            energy, gradient = total.evaluate(director)
            decrease = state.energy - energy

            increments = system.warm_start.increments
            if not step_size.accepts(increments, state.energy, energy):
                continue  # with a shorter step
            state = state.after_step(
                director,
                energy,
                gradient,
                converged=decrease < tau * tol,
                residual=decrease / tau,
                time=state.time + tau,
                tau=tau,
                iterations=system.iterations,
                memory={"increments": increments, **step_size.memory()},
            )
        state = replace(state, memory={**state.memory, "before": current, "spacing": state.tau})
        yield state
