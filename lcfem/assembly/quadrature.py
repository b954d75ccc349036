"""The four-point rule on a tetrahedron, and the derivatives of P1 fields.

Each function works on one block of B cells. Fields at corners or quadrature points have shape
(3, 4, B); derivatives are constant on a cell. Each `spread_*` is the transpose of its namesake:
it turns the derivative of an energy by that quantity into the derivative by corner values.
"""

from __future__ import annotations

import numpy as np

from ..arguments import Array

# Barycentric coordinates of the points, each of weight ¼. The rule is exact for quadratics.
POINTS = (5 - np.sqrt(5)) / 20 + np.eye(4) / np.sqrt(5)

_CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def at_points(corner_values: Array, out: Array | None = None) -> Array:
    """Values at the quadrature points. POINTS is symmetric, so this is its own transpose."""
    return np.matmul(POINTS, corner_values, out=out)


def point_dot(field: Array, constant: Array) -> Array:
    """field·constant at each point or corner: (4, B) from (3, 4, B) and (3, B)."""
    return np.einsum("iqc,ic->qc", field, constant)


def point_sum(weights: Array, field: Array) -> Array:
    """Σ weights × field over the points or corners: (3, B) from (4, B) and (3, 4, B)."""
    return np.einsum("qc,iqc->ic", weights, field)


def contract(a: Array, b: Array) -> Array:
    """Σ a·b over the points or corners: (B,) from two (3, 4, B) arrays."""
    return np.einsum("iqc,iqc->c", a, b)


def div_and_curl(corner_values: Array, gradients: Array) -> tuple[Array, Array]:
    """div n as (B,) and curl n as (3, B), from the Jacobian ∂ⱼnᵢ = Σₐ nᵢₐ ∂ⱼφₐ."""
    jacobian = np.einsum("iac,jac->ijc", corner_values, gradients)
    curl = np.empty(jacobian.shape[1:])
    for i, j, k in _CYCLE:
        np.subtract(jacobian[k, j], jacobian[j, k], out=curl[i])
    return jacobian[0, 0] + jacobian[1, 1] + jacobian[2, 2], curl


def spread_div_and_curl(
    by_div: Array, by_curl: Array, gradients: Array, out: Array | None = None
) -> Array:
    """by_div ∇φₐ + by_curl × ∇φₐ as (3, 4, B)."""
    stress = np.empty((3, 3, len(by_div)))
    for i, j, k in _CYCLE:
        stress[i, i] = by_div
        stress[k, j] = by_curl[i]
        np.negative(by_curl[i], out=stress[j, k])
    return np.einsum("ijc,jac->iac", stress, gradients, out=out)
