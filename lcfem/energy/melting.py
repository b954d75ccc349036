"""The price of a lower degree of order, which lets a defect have a core."""

from __future__ import annotations

from collections.abc import Callable

from .._support.arguments import Array
from .._support.vectors import dot, scale
from ..mesh import Mesh
from .term import Term


class Melting(Term):
    """E = k/(4ξ²) ∫ (|n|² − 1)², at the nodes. The length of n is free, and |n|² is the order."""

    _has_sparse_hessian = True

    def __init__(self, mesh: Mesh, stiffness: float, core: float | Array) -> None:
        self.mesh, self.modulus = mesh, stiffness / core**2
        self.weights = self.modulus * mesh.node_volumes

    def evaluate(self, n: Array) -> tuple[float, Array]:
        excess = dot(n, n) - 1
        return float(self.weights @ excess**2) / 4, scale(self.weights * excess, n)

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        excess = dot(n, n) - 1
        return lambda v: scale(self.weights, scale(excess, v) + scale(2 * dot(n, v), n))

    def point_data(self, n: Array) -> dict[str, Array]:
        return {"order": dot(n, n)}

    def cell_data(self, n: Array) -> dict[str, Array]:
        return {"core": (self.modulus / 4 * (dot(n, n) - 1) ** 2)[self.mesh.cells].mean(axis=1)}
