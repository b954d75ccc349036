"""Surface anchoring of finite strength."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array

from .._support.arguments import Array, finite
from .._support.errors import InputError
from ..fields import Field, nodal_directors
from ..mesh.geometry import areas
from ..mesh.parts import Where, corner_normals, select_triangles
from .term import BuiltInTerm


@dataclass(eq=False)
class _Anchoring(BuiltInTerm):
    """E = ½W ∫ n·Tn over a surface, for a projector T.

    The integral uses the corners of the triangles, where n has unit length. A rule inside them
    would see the shortened interpolant, and lock under strong anchoring on curved surfaces.
    """

    where: Where
    strength: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.strength = finite("strength", self.strength)
        if self.strength < 0:
            raise InputError(
                f"strength must not be negative, and is {self.strength:g}. To turn n away from "
                "the normal, use PlanarAnchoring."
            )

    @abstractmethod
    def _projectors(self, triangles: Array) -> Array:
        """T at the corners of each triangle, as (triangles, 3, 3, 3)."""

    def prepare(self) -> None:
        self.__post_init__()
        triangles = select_triangles(self.mesh, self.where)
        area, size = areas(self.mesh.points, triangles), len(self.mesh.points)
        self.anchored_area = float(area.sum()) if self.strength else 0.0
        weights = self.strength * np.repeat(area / 3, 3)
        self._weights = np.bincount(triangles.ravel(), weights, size)
        nodes, corner_node = np.unique(triangles.ravel(), return_inverse=True)
        blocks = np.zeros((len(nodes), 3, 3))
        projectors = self._projectors(triangles).reshape(-1, 3, 3)
        np.add.at(blocks, corner_node, weights[:, None, None] * projectors)
        starts = np.searchsorted(nodes, np.arange(size + 1))
        self._matrix = bsr_array((blocks, nodes, starts), shape=(3 * size, 3 * size)).tocsr()

    def evaluate(self, n: Array) -> tuple[float, Array]:
        gradient = (self._matrix @ n.ravel()).reshape(-1, 3)
        return float(np.vdot(n, gradient)) / 2, gradient

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        return lambda v: self.evaluate(v)[1]

    def implicit_matrix(self) -> csr_array:
        return self._matrix

    def preconditioner_matrix(self) -> csr_array:
        return diags_array(self._weights).tocsr()


@dataclass(eq=False)
class WeakAnchoring(_Anchoring):
    """Rapini-Papoular anchoring, E = ½W ∫ |n × axis|². `axis` is a field or "normal"."""

    axis: Field | str

    def _projectors(self, triangles: Array) -> Array:
        if not isinstance(self.axis, str):
            axes = nodal_directors("axis", self.axis, self.mesh.points, triangles.ravel())
            return np.eye(3) - _outer(axes.reshape(-1, 3, 3))
        if self.axis != "normal":
            raise InputError(f'axis must be a field or "normal", not {self.axis!r}.')
        return np.eye(3) - _outer(corner_normals(self.mesh, triangles))


class PlanarAnchoring(_Anchoring):
    """Degenerate planar anchoring, E = ½W ∫ (n·ν)², with ν the surface normal."""

    def _projectors(self, triangles: Array) -> Array:
        return _outer(corner_normals(self.mesh, triangles))


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]
