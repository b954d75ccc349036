"""The Hessian of the total energy, for Newton's method and for the check of stability.

It is never assembled as one matrix. Each term gives its product with a vector, in the coordinates
of a frame at each node, so that a term may keep whichever form is cheapest for it.
"""

from __future__ import annotations

from functools import partial

from .._support.arguments import Array
from ..assembly.hessians import without_frames
from ..energy.total import TotalEnergy
from ..linalg.krylov import Operator


def hessian_cost(total: TotalEnergy) -> float:
    """That of the most expensive term."""
    return max(term.hessian_cost for term in total.terms)


def framed_hessian(total: TotalEnergy, n: Array, frames: Array) -> Operator:
    """The product of the whole E″(n) with (d, nodes) coordinates in the (d, 3, nodes) frames."""
    return sum_of([term.framed_hessian(n, frames) for term in total.terms])


def sum_of(products: list[Operator]) -> Operator:
    """The sum of one or more linear operators."""

    def product(x: Array) -> Array:
        image = products[0](x)
        for other in products[1:]:
            image = image + other(x)
        return image

    return product


def total_hessian(total: TotalEnergy, n: Array) -> Operator:
    """The map from a (nodes, 3) variation v to E″(n) v."""
    return without_frames(partial(framed_hessian, total), n)
