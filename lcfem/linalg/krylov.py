"""Krylov solvers that stop on a residual that means what it says."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg

from ..arguments import Array
from ..errors import SolverError

Operator = Callable[[Array], Array]

MAX_ITERATIONS = 2000


class _Converged(Exception):
    """Leaves SciPy's loop, which has no other way out for a callback."""


def minres(
    operator: Operator, rhs: Array, preconditioner: Operator, tolerance: float
) -> tuple[Array, int]:
    """Solve the symmetric system Ax = b to ‖b − Ax‖ ≤ tolerance. Returns x and the iterations.

    SciPy's own test depends on the scale of A and b, and can pass at any residual. So it is
    switched off, b is normalised, and the true residual decides.
    """
    norm = float(np.linalg.norm(rhs))
    if norm == 0:
        return np.zeros_like(rhs), 0
    unit, target, iterations = rhs / norm, tolerance / norm, 0

    def residual(x: Array) -> float:
        return float(np.linalg.norm(unit - operator(x)))

    def test(x: Array) -> None:
        nonlocal iterations
        iterations += 1
        if residual(x) <= target:
            raise _Converged(x)

    def wrap(action: Operator) -> scipy.sparse.linalg.LinearOperator:
        return scipy.sparse.linalg.LinearOperator((len(rhs), len(rhs)), action, dtype=float)

    try:
        x, _ = scipy.sparse.linalg.minres(
            wrap(operator), unit, M=wrap(preconditioner), rtol=0, maxiter=MAX_ITERATIONS, callback=test
        )
    except _Converged as converged:
        return norm * converged.args[0], iterations
    raise _stalled("MINRES", residual(x), target, iterations)


def conjugate_gradients(
    operator: Operator, residual: Array, preconditioner: Operator, tolerance: float
) -> Array:
    """Solve the positive definite system Ax = r until the residual has √(r·Mr) ≤ tolerance."""
    x, residual = np.zeros_like(residual), residual.copy()
    direction = preconditioner(residual)
    size = residual @ direction
    for _ in range(MAX_ITERATIONS):
        if size <= tolerance**2:
            return x
        image = operator(direction)
        step = size / (direction @ image)
        if not step > 0:
            break
        x += step * direction
        residual -= step * image
        smoothed = preconditioner(residual)
        previous, size = size, residual @ smoothed
        direction = smoothed + size / previous * direction
    raise _stalled("Conjugate gradients", np.sqrt(size), tolerance, _ + 1)


def _stalled(method: str, residual: float, target: float, iterations: int) -> SolverError:
    return SolverError(
        f"{method} stalled at a residual of {residual:.1e} (target {target:.1e}) after "
        f"{iterations} iterations. Look for very flat cells, or extreme ratios of the constants."
    )
