"""The Frank-Oseen elastic energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from .._support.arguments import Array, finite, positive
from .._support.errors import warn
from ..assembly import divergence_matrix, stiffness_matrix
from ..assembly.blocks import CellBlock, integral, per_cell
from ..assembly.quadrature import (
    CURL,
    DIV,
    at_points,
    contract,
    curl_of,
    jacobian,
    point_dot,
    point_sum,
    spread_curl,
)
from ..linalg.products import SharedProduct
from ..mesh import Mesh
from .frank_hessian import frank_hessian
from .term import Term


@dataclass(eq=False)
class Frank(Term):
    """Splay k1, twist k2, bend k3, saddle-splay k4 and cholesteric wavenumber q0.

    E = ½∫ k₁(div n)² + k₂(n·curl n + q₀)² + k₃|n×curl n|² + (k₂+k₄)(tr(∇n)² − (div n)²)

    is computed in the paper's form, which is the same for unit n and stays coercive off the
    sphere. With c₀ = min kᵢ, cᵢ = kᵢ − c₀ and γ = k₂ + k₄ − c₀,

    E = ½∫ c₀|∇n|² + c₁(div n)² + c₂(n·curl n)² + c₃|n×curl n|²
           + γ(|∇n|² − |curl n|² − (div n)²) + k₂q₀(2 n·curl n + q₀).

    `k4=None` means γ = 0: the paper's modified energy.
    """

    k1: float
    k2: float
    k3: float
    k4: float | None = None
    q0: float = 0.0

    _has_sparse_hessian = True

    def __post_init__(self) -> None:
        self.k1, self.k2, self.k3 = (positive(k, getattr(self, k)) for k in ("k1", "k2", "k3"))
        self.k4 = None if self.k4 is None else finite("k4", self.k4)
        self.q0 = finite("q0", self.q0)

    def prepare(self) -> None:
        self.__post_init__()
        self.stiffness = (self.k1 + self.k2 + self.k3) / 3
        self.c0 = min(self.k1, self.k2, self.k3)
        self.c1, self.c2, self.c3 = (k - self.c0 for k in (self.k1, self.k2, self.k3))
        self.gamma = 0.0 if self.k4 is None else self.k2 + self.k4 - self.c0
        self._laplacian = stiffness_matrix(self.mesh)
        self._times_laplacian = SharedProduct(self._laplacian)
        self._is_laplacian = not any((self.c1, self.c2, self.c3, self.gamma, self.q0))

    def check(self, fixed: Array) -> None:
        if self.k4 is None or fixed[self.mesh.surface].all():
            return
        slack = 1e-12 * self.stiffness
        if not -slack <= self.k2 + self.k4 <= 2 * min(self.k1, self.k2) + slack:
            warn(
                f"k4 = {self.k4:g} breaks Ericksen's inequalities 0 ≤ k2 + k4 ≤ 2 min(k1, k2), and "
                "part of the boundary is not fixed. The energy may have no lower bound, and the "
                "result may depend on the mesh. Check the convention: k4 = K24 − k2."
            )

    def evaluate(self, n: Array) -> tuple[float, Array]:
        gradient = (self.c0 + self.gamma) * self._times_laplacian(n)
        energy = float(np.vdot(n, gradient)) / 2
        if self._is_laplacian:
            return energy, gradient
        rows = np.array(n.T, dtype=float, order="C")
        rest, loads = integral(
            self.mesh, lambda b: self._integrate(b, rows.take(b.corners, axis=1, mode="clip"))
        )
        gradient += loads.T
        return energy + rest, gradient

    def _integrate(self, block: CellBlock, corners: Array) -> tuple[float, Array]:
        """One block's energy but for |∇n|², and its derivative by the (3, 4, B) corner values.

        c = curl n is constant on a cell, and |n×c|² = |n|²|c|² − (n·c)². So the integrands are
        quadratic in x, and the four-point rule is exact. `by_x` is the derivative by x.
        """
        weight, chirality = block.volumes / 4, self.k2 * self.q0
        div, curl = contract(block.gradients, corners), curl_of(corners, block.gradients)
        n = at_points(corners)
        twist, curl_squared = point_dot(n, curl), np.einsum("ic,ic->c", curl, curl)

        by_div = (self.c1 - self.gamma) * block.volumes * div
        by_twist = (self.c2 - self.c3) * weight * twist
        bend = weight * (self.c3 * contract(n, n) - 4 * self.gamma)
        energy = (by_div @ div + np.vdot(by_twist, twist) + bend @ curl_squared) / 2
        if chirality:
            energy += chirality * (weight @ twist.sum(axis=0) + self.q0 * block.volumes.sum() / 2)
            by_twist += chirality * weight

        by_curl = point_sum(by_twist, n)
        by_curl += bend * curl
        # The large arrays are reused from here on, which keeps the block in cache.
        by_n = np.multiply(n, self.c3 * weight * curl_squared, out=n)
        by_n += np.multiply(curl[:, None], by_twist, out=corners)
        loads = at_points(by_n, out=corners)
        loads += np.multiply(block.gradients, by_div, out=n)
        spread_curl(by_curl, block.gradients, loads)
        return float(energy), loads

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        if self._is_laplacian:
            return lambda v: self.c0 * self._times_laplacian(v)
        axes = np.broadcast_to(np.eye(3)[..., None], (3, 3, len(n)))
        product = frank_hessian(self, n, axes)
        return lambda v: product(v.T).T.copy()

    def _framed_hessian(self, n: Array, frames: Array) -> Callable[[Array], Array]:
        if self._is_laplacian or not self._has_sparse_hessian:
            return super()._framed_hessian(n, frames)
        return frank_hessian(self, n, frames)

    def implicit_matrix(self) -> csr_array:
        """c₀ K⊗I + c₁ D, the Hessian of the paper's E₁."""
        matrix = kron(self.c0 * self._laplacian, eye_array(3), format="csr")
        return matrix + self.c1 * divergence_matrix(self.mesh) if self.c1 else matrix

    def preconditioner_matrix(self) -> csr_array:
        return self.stiffness * self._laplacian

    def cell_data(self, n: Array) -> dict[str, Array]:
        """The cell means of the four Frank-Oseen densities. They sum to E where |n| = 1."""
        splay, twist, bend, saddle = self._distortions(n)
        return {
            "splay": self.k1 / 2 * splay,
            "twist": self.k2 / 2 * twist,
            "bend": self.k3 / 2 * bend,
            "saddle_splay": (self.c0 + self.gamma) / 2 * saddle,
        }

    def _distortions(self, n: Array) -> Array:
        return distortions(self.mesh, n, self.q0)


def distortions(mesh: Mesh, n: Array, q0: float = 0.0) -> Array:
    """(4, cells) means of (div n)², (n·curl n + q₀)², |n×curl n|² and tr(∇n)² − (div n)²."""

    def means(block: CellBlock) -> Array:
        corners = block.gather(n)
        grad_n = jacobian(corners, block.gradients)
        div, curl = DIV @ grad_n, CURL @ grad_n
        values = at_points(corners)
        twist = point_dot(values, curl)
        bend = contract(values, values) / 4 * (curl**2).sum(axis=0) - (twist**2).mean(axis=0)
        saddle = (grad_n**2).sum(axis=0) - (curl**2).sum(axis=0) - div**2
        return np.array([div**2, ((twist + q0) ** 2).mean(axis=0), bend.clip(min=0), saddle])

    return per_cell(mesh, means)
