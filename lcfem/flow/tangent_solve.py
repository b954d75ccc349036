"""The flow's linear solve, lent to schemes that users write: `Problem.tangent_solve`."""

from __future__ import annotations

from .._support.arguments import Array, finite
from .._support.errors import InputError
from .._support.threads import solver_threads
from ..fields import Field, nodal_directors, nodal_vectors
from ..problem import Problem
from .saddle import SaddleSystem

KEPT_SYSTEMS = 8  # a scheme that changes τ in every step must not fill the memory


@solver_threads()
def tangent_solve(problem: Problem, n: Field, load: Array, tau: float) -> Array:
    """The (nodes, 3) tangent d with (∇d, ∇v) + τE₁″(d, v) = load·v for all tangent v."""
    if not problem.oriented or problem.core is not None:
        raise InputError(
            "tangent_solve is the paper's step, for an oriented director of unit length. For "
            "oriented=False or a core, use minimize."
        )
    if finite("tau", tau) < 0:
        raise InputError(f"tau must be zero or positive, not {tau:g}.")
    places = problem.mesh.places
    if getattr(load, "shape", None) != places.shape:
        raise InputError(
            f"load must be an array of shape {places.shape}, such as -problem.gradient(n)."
        )
    director = nodal_directors("The director", n, places)
    gradient = -nodal_vectors("load", load, places)
    if not len(problem.unknowns):
        return 0 * director

    # With no guess from earlier solves, the answer does not depend on them, or on other threads.
    increment = _system(problem, float(tau)).solve(director, gradient, remember=False)
    return problem.unknowns.expand(increment)


def _system(problem: Problem, tau: float) -> SaddleSystem:
    """The matrix and preconditioner for this τ. The problem keeps the most recent ones."""
    systems = dict(problem._saddle_systems)  # a copy, as other threads may be reading it
    system = systems.pop(tau, None) or SaddleSystem(problem, tau, [])
    recent = [*systems.items(), (tau, system)]
    problem._saddle_systems = dict(recent[-KEPT_SYSTEMS:])
    return system
