"""The linear system of one step of the flow, and its solution by MINRES.

The increment d must be tangent to n at each node. A multiplier λ imposes that:

    ⎡A  Bᵀ⎤ ⎡d⎤   ⎡−E′(n)⎤
    ⎣B  0 ⎦ ⎣λ⎦ = ⎣  0   ⎦

A is the same in every step. B is the lumped constraint, (Bd)(z) = n(z)·d(z) / |n(z)|. The paper
weights its rows by the nodes' volumes instead. That only rescales λ; but with rows of unit length
BBᵀ = I, and so I − BᵀB is the tangent projection.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from .._support.arguments import Array
from .._support.vectors import dot
from ..assembly.matrices import constraint_matrix, shared_stiffness
from ..linalg.krylov import minres
from ..linalg.multigrid import Multigrid
from ..linalg.products import SharedProduct
from ..problem import Problem
from .warm_start import WarmStart

TOLERANCE = 1e-6  # of the tangential part of the right-hand side
AUGMENTATION = 1e3  # γ, in units of A's diagonal: so large that the constraint decouples


def metric_matrix(problem: Problem) -> csr_array:
    """The (unknowns, unknowns) matrix K of the flow's inner product (∇u, ∇v).

    Where no node is fixed, that is singular, and (u, v)/ℓ² is added.
    """
    stiffness = problem.unknowns.restrict(shared_stiffness(problem.mesh))
    return stiffness + problem.scales.floating_mass


def step_matrix(problem: Problem, tau: float) -> csr_array:
    """A = K⊗I + τ E₁″, which is (1 + c₀τ) K⊗I + c₁τ D for the Frank energy."""
    matrix = kron(metric_matrix(problem), eye_array(3), format="csr")
    for term in problem.discrete_terms:
        implicit = term.implicit_matrix()
        if implicit is not None:
            matrix = matrix + tau * problem.unknowns.restrict(implicit)
    return matrix


class SaddleSystem:
    """The system for one step size τ.

    Its preconditioner is block diagonal, and is that of the augmented matrix A + γBᵀB with a large
    γ. It is a multigrid V-cycle on the tangent space, 1/γ along n, and γ for λ. That gathers the
    constraint's eigenvalues at ±1, so MINRES works almost as if A stood alone.

    Attributes:
        iterations: those of MINRES in the last solve.
    """

    def __init__(self, problem: Problem, tau: float, earlier_increments: list[Array]) -> None:
        self.tau = tau
        self.unknowns = problem.unknowns
        self.iterations = 0
        matrix = step_matrix(problem, tau)
        self.warm_start = WarmStart(matrix, earlier_increments)

        # One scalar V-cycle serves all three components.
        scalar = (matrix[::3, ::3] + matrix[1::3, 1::3] + matrix[2::3, 2::3]) / 3
        self._multigrid = Multigrid(scalar)
        self._gamma = AUGMENTATION * scalar.diagonal()

        # Full 3×3 blocks multiply almost twice as fast as the same entries one by one.
        has_full_blocks = matrix.nnz > 5 * scalar.nnz
        self._times_A = SharedProduct(matrix.tobsr((3, 3)) if has_full_blocks else matrix)

    def solve(self, director: Array, gradient: Array, remember: bool = True) -> Array:
        """The (unknowns, 3) increment d, for the (nodes, 3) director n and gradient E′(n).

        Only with `remember` does d serve as a guess for later solves.
        """
        n = self.unknowns.pick(director)
        size = n.size
        A = self._times_A
        B = constraint_matrix(1 / np.sqrt(dot(n, n)), n)
        Bt = B.T
        unit_directors = B.data.reshape(-1, 3)

        def project(v: Array) -> Array:
            return v - Bt @ (B @ v)

        def tangent_part(x: Array) -> Array:
            """Of the vector [d, λ]."""
            return project(x[:size])

        def saddle_product(x: Array) -> Array:
            d = x[:size]
            multiplier = x[size:]
            return np.concatenate([A(d) + Bt @ multiplier, B @ d])

        def precondition(x: Array) -> Array:
            force = x[:size]
            violation = x[size:]
            normal_force = B @ force
            tangent_force = force - Bt @ normal_force
            d = self._multigrid(tangent_force.reshape(-1, 3)).ravel()
            d += Bt @ (normal_force / self._gamma - B @ d)  # replaces its part along n
            return np.concatenate([d, self._gamma * violation])

        # MINRES only has to correct a guess from the earlier steps.
        load = -project(self.unknowns.reduce(gradient).ravel())
        guess = project(self.warm_start.guess(unit_directors, load.reshape(-1, 3)))
        guess_residual = project(load - A(guess))

        def true_residual(x: Array) -> float:
            """That of the tangent part of d, with the multiplier that suits it best."""
            return float(np.linalg.norm(project(guess_residual - A(tangent_part(x)))))

        right_side = np.concatenate([guess_residual, np.zeros(len(n))])
        target = TOLERANCE * float(np.linalg.norm(load))
        correction, self.iterations = minres(
            saddle_product, right_side, precondition, true_residual, target, tangent_part
        )
        increment = project(guess + correction[:size]).reshape(-1, 3)
        if remember:
            self.warm_start.remember(increment)
        return increment
