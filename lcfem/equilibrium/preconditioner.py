"""The preconditioners of a descent: approximate inverses of the Hessian.

There are two. The scalar one applies a multigrid cycle for one matrix S, a weighted Laplacian, to
each component of a load. A problem sets it up once, for all its solves. The block one also knows
in which directions strong fields and surfaces hold the director. It depends on n, so it is built
only for a descent that has become slow, and for eigenvalues.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import diags_array

from .._support.arguments import Array
from .._support.vectors import dot, tangential
from ..energy.term import DiscreteTerm
from ..linalg.block_multigrid import BlockMultigrid
from ..linalg.krylov import Operator
from ..linalg.multigrid import Multigrid
from ..models.cores import Melting
from ..models.tensors import applied, components, lifted

if TYPE_CHECKING:
    from .spheres import Landscape

LEAST_SQUARED_LENGTH = 0.1  # keeps the scaling 1/|n| bounded at the centre of a defect


class Preconditioner:
    """An approximate inverse of the Hessian: one part for n's direction, and one for its length.

    Args:
        landscape: the energy. It is not kept: it holds its preconditioner, and a cycle of
            references would keep a finished solve alive.
        inverse: maps (unknowns, k) loads on the field that is linear on each cell to about S⁻¹
            times them. That field is n, with k = 3, or Q, with k = 6.
        terms: those whose matrices resist a change of length, beside the core. By default all.
    """

    def __init__(
        self, landscape: Landscape, inverse: Operator, terms: list[DiscreteTerm] | None = None
    ) -> None:
        problem = landscape.problem
        self._oriented = problem.oriented
        self._inverse = inverse

        melting_terms = [term for term in landscape.total.terms if isinstance(term, Melting)]
        if melting_terms:
            melting = diags_array(2 * problem.unknowns.reduce(melting_terms[0].weights))
            elastic = landscape.matrix(terms)
            if not problem.oriented:
                elastic = 2 * elastic  # Q is quadratic in n, so it feels a change of length more
            self._length_inverse = Multigrid(elastic + melting)

    def for_direction(self, unit: Array, load: Array) -> Array:
        """Apply the preconditioner to a tangent load, and project the result onto the tangent
        space of the unit directors. All three are (unknowns, 3)."""
        if self._oriented:
            return tangential(unit, self._inverse(load))
        # Where the signs of n jump, so do those of a variation v. Only δQ = n⊗v + v⊗n is smooth.
        tensor_load = np.ascontiguousarray(components(unit.T, load.T).T)
        tensor_change = self._inverse(tensor_load)
        change = np.ascontiguousarray(applied(tensor_change.T, unit.T).T)
        return tangential(unit, change)

    def for_length(self, load: Array) -> Array:
        """Apply the preconditioner to an (unknowns,) load on the lengths. This needs a core."""
        return self._length_inverse(load)


def length_scaling(n: Array) -> Array:
    """About 1/|n|, as (N,). δQ is proportional to |n|, so a short unoriented director is moved
    more easily."""
    return 1 / np.sqrt(dot(n, n).clip(min=LEAST_SQUARED_LENGTH))


def split_blocks(landscape: Landscape, n: Array) -> tuple[list[DiscreteTerm], Array | None]:
    """Sort the terms by what they give a block preconditioner at the (nodes, 3) director n.

    Returns:
        The terms that have only a scalar matrix, and the sum of the others' (unknowns, k, k)
        blocks, or None if there are no others. k is 3 for n, and 6 for Q.
    """
    problem = landscape.problem
    scalar_terms = []
    nodal_blocks = []
    for term in landscape.total.terms:
        blocks = term.holding_blocks(n)
        if blocks is None:
            scalar_terms.append(term)
        else:
            nodal_blocks.append(blocks)
    if not nodal_blocks:
        return scalar_terms, None

    flattened = np.sum(nodal_blocks, axis=0).reshape(-1, 9)
    blocks = problem.unknowns.reduce(flattened).reshape(-1, 3, 3)
    if not problem.oriented:
        scaling = length_scaling(problem.unknowns.pick(n))
        blocks = 2 * lifted(blocks) * scaling[:, None, None] ** 2
    return scalar_terms, blocks


def block_preconditioner(landscape: Landscape, n: Array) -> Preconditioner | None:
    """The block preconditioner at the (nodes, 3) director n, or None if no term has blocks."""
    scalar_terms, blocks = split_blocks(landscape, n)
    if blocks is None:
        return None
    cycle = BlockMultigrid(landscape.matrix(scalar_terms), blocks)

    def inverse(load: Array) -> Array:
        return cycle(load.ravel()).reshape(load.shape)

    return Preconditioner(landscape, inverse, scalar_terms)
