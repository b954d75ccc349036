"""Frank's energy in a space beyond the paper's: for the field u = Q, or with a core, or both."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import Kernel, integrate
from ..assembly.hessians import by_differences
from ..energy.frank import DiscreteFrank
from ..energy.frank_kernel import frank_kernel
from ..energy.space import DirectorSpace
from ..linalg.krylov import Operator
from .core_kernel import core_kernel
from .tensors import applied, components
from .unoriented import tensor_kernel


class FrankInSpace:
    """The energy and the Hessian of a `DiscreteFrank` in such a space.

    The c₀ term is still a sparse product, with u in place of n. So with a core it holds the whole
    of |∇u|², and with it the gradient of the order.
    """

    def __init__(self, term: DiscreteFrank, space: DirectorSpace) -> None:
        self.term = term
        self.space = space
        self._kernel: Kernel
        if space.oriented or space.core is None or np.any(term.constants.gamma):
            unit_kernel = partial(frank_kernel if space.oriented else tensor_kernel, term.constants)
            self._kernel = space.kernel(unit_kernel)
            # On a flat mesh too: these kernels differ on the three tetrahedra over one triangle.
            self._kernel_cells = term.mesh
        else:
            self._kernel = partial(core_kernel, term.constants)
            self._kernel_cells = term.cells

    def _c0_gradient(self, rows: Array) -> Array:
        """The gradient of ½∫ c₀|∇n|² with respect to the (k, nodes) field u."""
        factor = self.space.gradient_factor * self.term.factor
        return factor * np.array([self.term.laplacian @ row for row in rows])

    def evaluate(self, n: Array) -> tuple[float, Array]:
        n = np.array(n.T, dtype=float, order="C")
        u = self.space.field(n)
        dE_du = self._c0_gradient(u)
        energy = float(np.vdot(u, dE_du)) / 2
        if self.term.needs_kernel:
            other_energy, other_gradient = integrate(self._kernel_cells, self._kernel, u)
            energy += other_energy
            dE_du += other_gradient
        return energy, np.ascontiguousarray(self.space.chain_rule(dE_du, n).T)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        c0_part = self._c0_hessian(np.ascontiguousarray(n.T))
        kernel_part = None
        if self.term.needs_kernel:
            derivative = partial(self.space.corner_derivative, self._kernel)
            kernel_part = by_differences(self._kernel_cells, derivative, n, frames)

        def product(x: Array) -> Array:
            v = np.einsum("dkz,dz->kz", frames, x)
            image = np.einsum("dkz,kz->dz", frames, c0_part(v))
            if kernel_part is not None:
                image += kernel_part(x)
            return image

        return product

    def _c0_hessian(self, n: Array) -> Operator:
        """The Hessian of the c₀ term, for n and its variations v as (3, nodes).

        For Q the gradient is 2 L(Q) n, with the linear map L = `_c0_gradient`. So its change is
        2 L(n⊗v + v⊗n) n + 2 L(Q) v.
        """
        if self.space.oriented:
            return self._c0_gradient
        dE_dQ = self._c0_gradient(components(n))
        return lambda v: 2 * (applied(self._c0_gradient(components(n, v)), n) + applied(dE_dQ, v))
