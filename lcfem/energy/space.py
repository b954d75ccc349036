"""The director's space: how nodal values become a field on the mesh.

In the paper, n is a vector with three components that is linear on each cell. That is
`DirectorSpace`, and most of its methods have nothing to do. The spaces in `lcfem.models` override
them: there n ≡ −n, or the length of n may fall in a defect's core.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import CellBlock, Kernel, cell_blocks, for_each
from ..assembly.quadrature import at_points, jacobian
from ..mesh import Mesh
from .local import Local

if TYPE_CHECKING:
    from .term import DiscreteTerm

# From the director at the points of a block: the parts of an energy density there, by name.
Density = Callable[[Local], dict[str, Array]]


class DirectorSpace:
    """Continuous, piecewise linear vector fields.

    Attributes:
        oriented: whether n and −n are different states.
        core: the width of a defect's core, if the length of n is free.
        gradient_factor: the c in |∇n|² = c |∇u|², for the field u that is linear on each cell.
    """

    oriented = True
    core: float | Array | None = None
    gradient_factor = 1.0

    # Posing a problem.

    def lasting(self) -> DirectorSpace:
        """The space without any core that only helps a solver on its way."""
        return self

    def own_terms(self, mesh: Mesh, stiffness: float) -> list[DiscreteTerm]:
        """The terms that the model itself adds to an energy with this elastic constant."""
        return []

    def boundary_values(self, mesh: Mesh, directors: Array) -> Array:
        """The (nodes, 3) nodal values for unit Dirichlet data, which are zero on free nodes."""
        return directors

    def probe_energies(self, terms: list[DiscreteTerm], probe: Array) -> list[float]:
        """Each term's energy at the unit director by which a checkpoint knows its problem."""
        return [term.for_one_solve().evaluate(probe)[0] for term in terms]

    # Between (nodes, 3) nodal values and the directors that users give and get.

    def canonical(self, n: Array) -> Array:
        """The same state, with any freedom of sign removed."""
        return n

    def split(self, n: Array) -> tuple[Array, Array | None]:
        """The director, and the (nodes,) degree of order if the model has one."""
        return n, None

    def join(self, director: Array, order: Array | None) -> Array:
        """The inverse of `split`."""
        return director

    def presented(self, mesh: Mesh, director: Array) -> Array:
        """A copy of the director, as a result shows it."""
        return director.copy()

    # Between nodal values and the field u that is linear on each cell. Components come first.

    def field(self, n: Array) -> Array:
        """The (k, …) values of u, from (3, …) nodal values."""
        return n

    def chain_rule(self, derivative: Array, n: Array) -> Array:
        """A (3, …) derivative with respect to n, from the (k, …) one with respect to u."""
        return derivative

    def kernel(self, kernel: Kernel) -> Kernel:
        """The kernel of an elastic energy in this space, from the one for unit directors."""
        return kernel

    def corner_derivative(self, kernel: Kernel, block: CellBlock, corners: Array) -> Array:
        """The derivative with respect to n at the (3, 4, B) corners, for a kernel of u."""
        field = np.array(self.field(corners))  # a copy, which the kernel may overwrite
        _, dE_dfield = kernel(block, field)
        return self.chain_rule(dE_dfield, corners)

    def local(self, mesh: Mesh, block: CellBlock, corners: Array) -> Local:
        """The director at a block's quadrature points, from u at its (k, 4, B) corners."""
        gradient = jacobian(corners, block.gradients)[:, None]
        return Local(mesh, block, at_points(corners), gradient, corners)

    def recovered(self, mesh: Mesh, block: CellBlock, values: Array, gradient: Array) -> Local:
        """As `local`, from the (k, 4, B) values and the (3k, 4, B) gradient that a smoother field
        has at the quadrature points."""
        return Local(mesh, block, values, gradient, values, is_recovered=True)

    def cell_means(self, mesh: Mesh, n: Array, density: Density) -> dict[str, Array]:
        """The (cells,) mean of each part of a density, for the (nodes, 3) nodal values n."""
        rows = self.field(np.ascontiguousarray(n.T))
        blocks = cell_blocks(mesh)

        def means_in(block: CellBlock) -> dict[str, Array]:
            parts = density(self.local(mesh, block, block.take(rows)))
            return {name: block.mean(part) for name, part in parts.items()}

        means: dict[str, Array] = {}
        for block, parts in zip(blocks, for_each(means_in, blocks)):
            for name, values in parts.items():
                if name not in means:
                    means[name] = np.empty(len(mesh.cells))
                means[name][block.cells] = values
        return means
