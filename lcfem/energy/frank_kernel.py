"""All of Frank's energy but ½c₀|∇n|², by explicit quadrature on one block of cells.

A step of the flow spends about half of its time here, so the kernel is tuned. In its names, `dE_dx`
is the derivative of the cells' energies with respect to x.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import CellBlock
from ..assembly.quadrature import (
    add_curl_transpose,
    at_points,
    contract,
    curl_of,
    inner,
    jacobian,
    jacobian_transpose,
    point_dot,
    point_sum,
)
from .constants import ByCell


class FrankConstants(NamedTuple):
    """The paper's c₀ = min kᵢ and cᵢ = kᵢ − c₀; then γ = k₂ + k₄ − c₀, k₂q₀ and q₀."""

    c0: ByCell
    c1: ByCell
    c2: ByCell
    c3: ByCell
    gamma: ByCell
    chirality: ByCell
    q0: ByCell

    @classmethod
    def of(
        cls, k1: ByCell, k2: ByCell, k3: ByCell, q0: ByCell, k4: ByCell | None = None
    ) -> FrankConstants:
        c0 = np.minimum(np.minimum(k1, k2), k3)
        gamma = 0.0 if k4 is None else k2 + k4 - c0
        return cls(c0, k1 - c0, k2 - c0, k3 - c0, gamma, k2 * q0, q0)

    def on(self, block: CellBlock) -> FrankConstants:
        """The constants of this block's cells."""
        return FrankConstants(*map(block.select, self))


def frank_kernel(
    constants: FrankConstants, block: CellBlock, corners: Array
) -> tuple[Array, Array]:
    """The (B,) energies of the cells, and their (3, 4, B) derivative with respect to `corners`.

    `corners` holds n at the corners, and is overwritten. Since |n×curl n|² equals
    |n|²|curl n|² − (n·curl n)², the density is

        ½(c₁ − γ)(div n)² + ½(c₂ − c₃)(n·curl n)² + ½(c₃|n|² − γ)|curl n|²
            + ½γ|∇n|² + k₂q₀(n·curl n + ½q₀).

    On a cell, n is linear and its derivatives are constant. So the density is quadratic in x, and
    the four-point rule is exact.
    """
    c = constants.on(block)
    gradients = block.gradients
    weight = block.volumes / len(block.corners)  # of each quadrature point

    n = at_points(corners)  # (3, 4, B)
    div = contract(gradients, corners)  # (B,)
    curl = curl_of(corners, gradients)  # (3, B)
    twist = point_dot(n, curl)  # (4, B)
    curl_squared = inner(curl, curl)

    # The first line of the density. Each term is a square, so it is ½ x dE/dx.
    dE_ddiv = (c.c1 - c.gamma) * block.volumes * div
    dE_dtwist = (c.c2 - c.c3) * weight * twist
    curl_modulus = c.c3 * weight * contract(n, n) - c.gamma * block.volumes  # ∫ c₃|n|² − γ
    energies = (dE_ddiv * div + inner(dE_dtwist, twist) + curl_modulus * curl_squared) / 2

    # k₂q₀(n·curl n + ½q₀)
    if np.count_nonzero(c.chirality):
        energies += c.chirality * (weight * twist.sum(axis=0) + block.volumes * c.q0 / 2)
        dE_dtwist += c.chirality * weight

    # ½γ|∇n|²
    dE_dgrad = None
    if np.count_nonzero(c.gamma):
        grad_n = jacobian(corners, gradients)
        dE_dgrad = c.gamma * block.volumes * grad_n
        energies += inner(dE_dgrad, grad_n) / 2

    # dE/d(curl n) = Σ n dE/dtwist + curl n ∫(c₃|n|² − γ), with the sum over the points.
    dE_dcurl = point_sum(dE_dtwist, n)
    dE_dcurl += curl_modulus * curl

    # dE/dn = c₃|curl n|² n + curl n dE/dtwist, at each point. The values in `corners` are no longer
    # needed, and to form the products there keeps the block in the cache.
    dE_dn = c.c3 * weight * curl_squared * n
    dE_dn += np.multiply(curl[:, None], dE_dtwist, out=corners)

    # The chain rule, back to each corner a: Σ φₐ dE/dn + ∇φₐ dE/ddiv + dE/dcurl × ∇φₐ.
    dE_dcorners = at_points(dE_dn)
    dE_dcorners += np.multiply(gradients, dE_ddiv, out=corners)
    add_curl_transpose(dE_dcurl, gradients, dE_dcorners)
    if dE_dgrad is not None:
        dE_dcorners += jacobian_transpose(dE_dgrad, gradients, out=corners)
    return energies, dE_dcorners
