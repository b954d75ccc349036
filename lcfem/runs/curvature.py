"""A short search for a direction in which the energy curves downwards.

A few steps of LOBPCG either find a negative second variation, which proves that the state is no
minimum, or find nothing. `stability` would settle the question, but at many times the cost. Here
each product is one evaluation of the gradient, unless a scalar matrix can do the same for less.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.vectors import directions, dot, tangential
from ..energy.total import TotalEnergy
from ..linalg.krylov import Operator
from ..linalg.lobpcg import lobpcg
from .state import State

LEAST_STEPS = 10  # which even a solve of no steps is given
DIFFERENCE_STEP = 1e-4  # radians
NEGATIVE = -0.05  # in k/ℓ²: a symmetry's own zero mode, found roughly, stays above this


def curves_downwards(
    state: State,
    total: TotalEnergy,
    axes: Array | None = None,
    signs: Array | float = 1.0,
    steps: int = LEAST_STEPS,
) -> bool:
    """Whether the search finds a negative eigenvalue of E″ + λ, for the multiplier λ = −n·E′/|n|².

    It works with x = √w v for the lumped weights w, so that the L² product becomes the plain one.

    Args:
        state: where to look.
        total: the energy.
        axes: (d, 3) unit vectors at right angles to all the directors, along which to turn them.
            By default they may turn any way.
        signs: (unknowns, 1) factors ±1 that make the director smooth, where n ≡ −n.
        steps: the most that LOBPCG may take.
    """
    problem = state.problem
    unknowns = problem.unknowns
    scales = problem.scales
    n = state.nodal_values
    unit = scales.stiffness / scales.length**2
    root_weights = np.sqrt(scales.weights)[:, None]
    signed_roots = signs * root_weights  # a smooth variation follows the signs of n

    values = unknowns.pick(n)
    gradient = unknowns.reduce(state.gradient)
    multiplier = -dot(values, gradient) / dot(values, values).clip(min=1e-12)
    basis = np.eye(3) if axes is None else axes
    unit_directors = directions(values) if axes is None else None
    second_derivative = _second_derivative(state, total, basis)

    def tangent(v: Array) -> Array:
        return v if unit_directors is None else tangential(unit_directors, v)

    def hessian(x: Array) -> Array:
        v = tangent(x.reshape(len(values), -1) / signed_roots)
        change = unknowns.reduce(second_derivative(unknowns.expand(v)))
        return (tangent(change + multiplier[:, None] * v) / (unit * signed_roots)).ravel()

    def precondition(x: Array) -> Array:
        load = tangent(root_weights * x.reshape(len(values), -1))
        return tangent(unit * root_weights * scales.preconditioner(load)).ravel()

    noise = np.random.default_rng(0).standard_normal((len(values), len(basis)))
    start = precondition(root_weights * (1 + noise))
    eigenvalues, _ = lobpcg(hessian, start[None], precondition, 1, -NEGATIVE / 10, steps)
    return bool(eigenvalues[0] <= NEGATIVE)


def _second_derivative(state: State, total: TotalEnergy, basis: Array) -> Operator:
    """The map v ↦ E″v, with both as (nodes, d) coordinates along the (d, 3) vectors of the basis.

    Along one vector E″ is a scalar matrix. Assembling it costs about two evaluations, where the
    search takes from five to ten. A user's Hessian is not relied on, as it may be approximate.
    """
    n = state.nodal_values
    calls_user_code = any(term.calls_user_code for term in total.terms)
    if total.hessian_cost == 0 and not calls_user_code and len(basis) == 1:
        frames = basis[..., None].repeat(len(n), axis=2)
        product = total.framed_hessian(n, frames)
        return lambda v: product(v.T).T

    def by_a_difference(v: Array) -> Array:
        step = DIFFERENCE_STEP / np.abs(v).max()
        _, turned_gradient = total.evaluate(n + step * v @ basis)
        return (turned_gradient - state.gradient) @ basis.T / step

    return by_a_difference
