"""The energy of a given magnetic field."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from scipy.sparse import csr_array, diags_array

from .._support.arguments import Array, finite
from .._support.vectors import dot, less_lowest, scale
from ..assembly import mass_matrix
from ..assembly.quadrature import at_points
from ..fields import Field, nodal_vectors
from .term import BuiltInTerm


@dataclass(eq=False)
class Magnetic(BuiltInTerm):
    """E = −½χ ∫ (n·H)². A positive χ aligns n with H.

    n·H is interpolated at the nodes and then integrated exactly, which is exact for uniform H.
    """

    H: Field
    chi: float

    _has_sparse_hessian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.chi = finite("chi", self.chi)

    def prepare(self) -> None:
        self.__post_init__()
        self._field = nodal_vectors("The magnetic field H", self.H, self.mesh.points).copy()
        self._mass = mass_matrix(self.mesh)

    def evaluate(self, n: Array) -> tuple[float, Array]:
        along = dot(n, self._field)
        load = -self.chi * (self._mass @ along)
        return float(along @ load) / 2, scale(load, self._field)

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        return lambda v: self.evaluate(v)[1]

    def preconditioner_matrix(self) -> csr_array:
        strength = abs(self.chi) * dot(self._field, self._field)
        return diags_array(0.5 * strength * self.mesh.node_volumes).tocsr()

    def _holding(self) -> Array:
        return less_lowest(-self.chi * self.mesh.node_volumes, self._field)

    def cell_data(self, n: Array) -> dict[str, Array]:
        along = at_points(dot(n, self._field)[self.mesh.cells.T])
        return {"magnetic": -self.chi / 2 * (along**2).mean(axis=0)}
