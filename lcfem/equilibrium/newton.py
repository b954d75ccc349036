"""Newton's step for `minimize`, by Steihaug's conjugate gradients inside a trust region.

Near a director, the energy is about a quadratic model g·v + ½ v·Hv in the tangent vector v. The
model is trusted only while no node moves further than a radius, and it is minimised inexactly.
"""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from .._support.frames import to_coordinates, to_field
from ..linalg.conjugate_gradients import Iteration
from .preconditioner import Preconditioner
from .spheres import Point

REDUCTION = 0.03  # of the residual; a further Hessian costs about as much as twenty products
MAX_PRODUCTS = 200  # by then a new Hessian is worth more than a better solve with this one
LEAST_GAP = 1e-12  # of radius²: keeps a node that is on the region's edge from dividing by zero


def newton_step(
    point: Point, preconditioner: Preconditioner | None, radius: float, tol: float
) -> Array:
    """Minimise g·v + ½ v·Hv inexactly, with |v| ≤ radius at every node.

    The iterates lower that model one after another, so each is a direction of descent. Where H
    curves downwards, or an iterate would leave the region, the step ends on the region's edge.

    Args:
        point: the director, with its tangent gradient g and its Hessian H.
        preconditioner: the block one, or None for the scalar one.
        radius: the trust region's, about an angle in radians.
        tol: the residual at which the minimiser stops. No solve need be much better than that.

    Returns:
        The (unknowns, 3) tangent vector v.
    """
    # The solve works in the coordinates of a basis of each node's tangent space.
    frames = point.frames()
    hessian = point.hessian(frames)

    def precondition(load: Array) -> Array:
        return to_coordinates(frames, point.precondition(to_field(frames, load), preconditioner))

    iteration = Iteration(hessian, -to_coordinates(frames, point.tangent_gradient), precondition)
    reduction = max(REDUCTION, tol / point.residual / 2)
    return to_field(frames, steihaug(iteration, radius, reduction))


def steihaug(iteration: Iteration, radius: float | Array, reduction: float) -> Array:
    """Iterate until the residual has fallen by the factor `reduction`, or a node is at its radius.

    The iteration's vectors, and the step that is returned, are (coordinates, unknowns).
    """
    goal = iteration.residual_squared * reduction**2
    for _ in range(MAX_PRODUCTS):
        if iteration.residual_squared <= goal:
            break
        curvature = iteration.curvature()
        to_edge = _step_to_edge(iteration.x, iteration.direction, radius)
        # The full step is r·Mr / curvature. This form also holds if the curvature is negative.
        if curvature * to_edge <= iteration.residual_squared:
            return iteration.x + to_edge * iteration.direction
        iteration.advance(curvature)
    return iteration.x


def _step_to_edge(v: Array, p: Array, radius: float | Array) -> float:
    """The least t > 0 at which a node has |v + tp| = radius. Both are (coordinates, unknowns).

    At each node t solves |p|² t² + 2 (v·p) t = gap, where gap = radius² − |v|². Its reciprocal
    1/t = (v·p + √((v·p)² + gap |p|²)) / gap stays finite where p is zero.
    """
    v_v = np.einsum("dz,dz->z", v, v)
    v_p = np.einsum("dz,dz->z", v, p)
    p_p = np.einsum("dz,dz->z", p, p)
    gap = np.maximum(radius**2 - v_v, LEAST_GAP * radius**2)
    reciprocals = (v_p + np.sqrt(v_p**2 + gap * p_p)) / gap
    return float(1 / reciprocals.max())
