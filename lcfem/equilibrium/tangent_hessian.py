"""The Hessian on the spheres at one point, as a symmetric operator, and solves with it.

Eigenvalues, the steps towards a saddle and the derivatives of an equilibrium all need H at one
point many times over. A `TangentHessian` sets it up once, with its preconditioner.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from .._support.arguments import Array
from .._support.errors import SolverError
from .._support.frames import to_coordinates, to_field
from ..linalg.krylov import MAX_ITERATIONS, Operator
from .preconditioner import Preconditioner, block_preconditioner
from .spheres import Point

SOLVE_TOL = 1e-8  # the default
NOISE = 1e-6  # a Hessian by differences may stall at this relative residual, and that is no failure
TEST_EVERY = 5  # iterations of MINRES, as a test of the residual costs as much as one of them


class TangentHessian:
    """H = E″(n) + λ on the tangent vectors at a point.

    `solve` takes and gives (unknowns, 3) arrays. The other methods are for iterations of one's own,
    on flat vectors x of coordinates: a field is v = Σₐ xₐ frameₐ. The frames are scaled so that the
    lumped L² product of two fields is the plain product of their coordinates.

    Attributes:
        frames: the (d, 3, unknowns) scaled frames. d is 2, or 3 with a core.
        duals: the same shape, with xₐ = dualₐ·v.
        size: the number of coordinates.
        unit: k/ℓ². `product` is in this unit, so its lowest eigenvalues are of order one.
    """

    def __init__(self, point: Point) -> None:
        scales = point.landscape.scales
        self.point = point
        self.frames = point.frames() / np.sqrt(scales.weights)
        self.duals = self.frames * scales.weights
        self.size = len(self.frames) * len(point.values)
        self.unit = scales.stiffness / scales.length**2

    def solve(self, load: Array, tol: float = SOLVE_TOL, across: Array | None = None) -> Array:
        """The tangent vector v with H v = load. H may be indefinite.

        Args:
            load: (unknowns, 3) derivatives of an energy, such as a change of the gradient. Its
                part along n is ignored, as the multiplier takes that up.
            tol: the residual's share of the load, both in the preconditioner's norm. Where the
                error of a term's Hessian does not allow that, up to 1e-6 is accepted.
            across: (k, unknowns, 3) modes to leave out, such as the neutral ones. Then v is
                orthogonal to them in L², and the load's part along them is ignored.

        Returns:
            The (unknowns, 3) solution.

        Raises:
            SolverError: if that is out of reach, as when the load drives a neutral mode.
        """
        rhs = self.load_coordinates(load)
        if across is None or len(across) == 0:
            return self.field(_solution(self.product, rhs, self.precondition, tol))
        modes = self.orthonormal(across)
        product = restricted(self.product, modes)
        precondition = restricted(self.precondition, modes)
        return self.field(_solution(product, without(modes, rhs), precondition, tol))

    def times(self, vector: Array) -> Array:
        """The (unknowns, 3) load H v, for the tangent part v of an (unknowns, 3) vector."""
        image = self.product(self.coordinates(vector))
        return self.unit * to_field(self.duals, self.by_frame(image))

    # Between (unknowns, 3) arrays and coordinates.

    def by_frame(self, x: Array) -> Array:
        """A flat vector as (d, unknowns) coordinates."""
        return x.reshape(len(self.frames), -1)

    def field(self, x: Array) -> Array:
        """The (unknowns, 3) tangent vector that has these coordinates."""
        return to_field(self.frames, self.by_frame(x))

    def coordinates(self, field: Array) -> Array:
        """Those of the tangent part of an (unknowns, 3) vector."""
        return to_coordinates(self.duals, field).ravel()

    def load_coordinates(self, load: Array) -> Array:
        """The b with which H v = load reads `product`(x) = b."""
        return to_coordinates(self.frames, load).ravel() / self.unit

    def orthonormal(self, fields: Array) -> Array:
        """(k, size) orthonormal rows that span the tangent parts of (k, unknowns, 3) vectors."""
        columns = np.transpose([self.coordinates(field) for field in fields])
        return np.linalg.qr(columns)[0].T

    # The operators on coordinates. Each is set up on first use.

    def product(self, x: Array) -> Array:
        """H x, in the unit k/ℓ²."""
        return self._hessian(self.by_frame(x)).ravel() / self.unit

    def precondition(self, x: Array) -> Array:
        """A positive definite operator that is about the inverse of `product`."""
        return self.precondition_with(self._block_preconditioner, x)

    def precondition_with(self, preconditioner: Preconditioner | None, x: Array) -> Array:
        """The same by another preconditioner, or by the scalar one."""
        load = to_field(self.duals, self.by_frame(x))
        return self.unit * self.coordinates(self.point.precondition(load, preconditioner))

    @cached_property
    def _hessian(self) -> Operator:
        return self.point.hessian(self.frames)

    @cached_property
    def _block_preconditioner(self) -> Preconditioner | None:
        return block_preconditioner(self.point.landscape, self.point.director)


def without(modes: Array, x: Array) -> Array:
    """P x, where P projects out the orthonormal rows of `modes`."""
    return x - (modes @ x) @ modes


def restricted(operator: Operator, modes: Array) -> Operator:
    """P A P, for that projection P."""
    return lambda x: without(modes, operator(without(modes, x)))


class _Reached(Exception):
    """Ends SciPy's loop, which has no other way out for a callback."""


def _solution(product: Operator, rhs: Array, precondition: Operator, tol: float) -> Array:
    """Solve Ax = b by MINRES, until √(r·Mr) ≤ tol √(b·Mb) for r = b − Ax.

    SciPy's own test passes early if x is large, as it is along a soft mode. So it is switched off,
    and the true residual decides.
    """

    def norm(r: Array) -> float:
        return float(np.sqrt(abs(r @ precondition(r))))

    best = np.zeros(len(rhs))
    if not rhs.any():
        return best
    rhs_norm = norm(rhs)
    b = rhs / rhs_norm
    least_error = 1.0
    iterations = 0

    def test(x: Array) -> None:
        nonlocal best, least_error
        error = norm(b - product(x))
        if error < least_error:
            best, least_error = x, error
        if error <= tol:
            raise _Reached

    def test_now_and_then(x: Array) -> None:
        nonlocal iterations
        iterations += 1
        if iterations % TEST_EVERY == 0:
            test(x)

    shape = len(b), len(b)
    A = LinearOperator(shape, product, dtype=float)
    M = LinearOperator(shape, precondition, dtype=float)
    with suppress(_Reached):
        last, _ = minres(A, b, M=M, rtol=0, maxiter=MAX_ITERATIONS, callback=test_now_and_then)
        test(last)
    if least_error > max(tol, NOISE):
        raise SolverError(
            f"The solve with the Hessian stalled at a relative residual of {least_error:.1e} "
            f"(target {tol:.1e}). The state may be at a threshold or have a neutral mode, which "
            "`stability` would show. If a term is your own, check its Hessian against finite "
            "differences."
        )
    return rhs_norm * best
