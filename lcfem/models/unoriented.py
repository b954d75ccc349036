"""n ≡ −n: the space in which Q = n⊗n is linear on each cell, in place of n.

With d = div Q, a unit director has

    |∇n|² = ½|∇Q|²,    n div n = Qd,    (curl n)×n = (tr Q − Q)d,    n·curl n = εᵢⱼₖ Qᵢₗ ∂ⱼQₖₗ,
    tr(∇n)² − (div n)² = ∂ₖQᵢⱼ ∂ⱼQᵢₖ − |d|².

Where Q multiplies a derivative, its mean on the cell is used. Choosing signs cell by cell would
look simpler, but its energy has kinks at which every defect line sticks.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import CellBlock
from ..assembly.quadrature import CURL, inner, jacobian, jacobian_transpose, transformed
from ..energy.frank_kernel import FrankConstants
from ..energy.local import Local
from ..energy.space import DirectorSpace
from ..mesh import Mesh
from .signs import align_signs, canonical
from .tensors import BASIS, DIVERGENCE, applied, components, mixed, trace

# n·curl n = Q·(TWIST @ ∇Q), and the saddle-splay is ∇Q·(SADDLE @ ∇Q).
TWIST = np.einsum("ikj,ril,skl->rsj", CURL.reshape(3, 3, 3), BASIS, BASIS).reshape(6, 18)
SADDLE = np.einsum("rij,sik->rksj", BASIS, BASIS).reshape(18, 18) - DIVERGENCE.T @ DIVERGENCE
# Both in one matrix, so that a kernel needs one product.
DIVERGENCE_AND_TWIST = np.concatenate([DIVERGENCE, TWIST])


class TensorSpace(DirectorSpace):
    """The nodal values are directors of either sign, and the linear field is Q."""

    oriented = False
    gradient_factor = 0.5

    def canonical(self, n: Array) -> Array:
        return canonical(n)

    def presented(self, mesh: Mesh, director: Array) -> Array:
        """With signs that agree between neighbours wherever they can."""
        return align_signs(mesh, director)

    def field(self, n: Array) -> Array:
        return components(n)

    def chain_rule(self, derivative: Array, n: Array) -> Array:
        """dE/dn = 2 (dE/dQ) n."""
        return 2 * applied(derivative, n)

    def local(self, mesh: Mesh, block: CellBlock, corners: Array) -> Local:
        """Each cell has one point, at which Q has its mean."""
        gradient = jacobian(corners, block.gradients)[:, None]
        return TensorLocal(mesh, block, corners.mean(axis=1, keepdims=True), gradient, corners)

    def recovered(self, mesh: Mesh, block: CellBlock, values: Array, gradient: Array) -> Local:
        return TensorLocal(mesh, block, values, gradient, values, is_recovered=True)


class TensorLocal(Local):
    """Its `values` are the six components of Q, and `n` is Q's main axis, with either sign."""

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The (N, 3) ascending eigenvalues of Q, and its (N, 3, 3) eigenvectors as columns."""
        return np.linalg.eigh(np.tensordot(self.values.reshape(6, -1), BASIS, (0, 0)))

    @cached_property
    def n(self) -> Array:
        _, axes = self.spectrum
        return np.array(axes[..., 2], order="F")

    @cached_property
    def grad(self) -> Array:
        """∂ⱼn = (∂ⱼQ) n."""
        grad_Q = self.gradient.reshape(6, 3, -1)
        return applied(grad_Q, self.n.T[:, None]).transpose(2, 0, 1)

    @cached_property
    def div(self) -> Array:
        """The vector d = div Q."""
        return transformed(DIVERGENCE, self.gradient)

    @cached_property
    def squares(self) -> Array:
        return inner(self.gradient, self.gradient) / 2

    @cached_property
    def splay(self) -> Array:
        return inner(self.div, applied(self.values, self.div))

    @cached_property
    def twist(self) -> Array:
        return inner(self.values, transformed(TWIST, self.gradient))

    @cached_property
    def bend(self) -> Array:
        return trace(self.values) * inner(self.div, self.div) - self.splay

    @cached_property
    def saddle(self) -> Array:
        return inner(self.gradient, transformed(SADDLE, self.gradient))

    def splay_and_bend_vectors(self) -> tuple[Array, Array]:
        splay = applied(self.values, self.div)
        return splay, trace(self.values) * self.div - splay

    def aligned(self, vectors: Array) -> Array:
        """v·Qv, for vectors v at the `sites` of `Local`, where Q is not averaged."""
        return inner(vectors, applied(self.sites, vectors))


def tensor_kernel(
    constants: FrankConstants, block: CellBlock, corners: Array
) -> tuple[Array, Array]:
    """As `frank_kernel`, for Q at the (6, 4, B) corners. With T = n·curl n, the density is

    ½ d·(c₁Q + c₃(tr Q − Q)) d + ½c₂T² + k₂q₀(T + ½q₀) + ½γ ∇Q·(SADDLE ∇Q).
    """
    c = constants.on(block)
    volumes = block.volumes
    Q = corners.mean(axis=1)
    grad_Q = jacobian(corners, block.gradients)
    d, curl_Q = np.split(DIVERGENCE_AND_TWIST @ grad_Q, [3])
    twist = inner(Q, curl_Q)

    dE_dd = applied(mixed(c.c1, c.c3, Q), volumes * d)
    dE_dtwist = volumes * (c.c2 * twist + c.chirality)
    twice_energies = inner(dE_dd, d) + dE_dtwist * twist + c.chirality * volumes * (twist + c.q0)

    dE_dQ = mixed(c.c1, c.c3, components(d)) * (volumes / 2) + dE_dtwist * curl_Q
    dE_dgrad = DIVERGENCE_AND_TWIST.T @ np.concatenate([dE_dd, dE_dtwist * Q])
    if np.any(c.gamma):
        saddle = c.gamma * volumes * (SADDLE @ grad_Q)
        twice_energies += inner(saddle, grad_Q)
        dE_dgrad += saddle

    # The chain rule, back to the corners. Each is a quarter of the mean.
    dE_dcorners = jacobian_transpose(dE_dgrad, block.gradients, out=corners)
    dE_dcorners += dE_dQ[:, None] / 4
    return twice_energies / 2, dE_dcorners
