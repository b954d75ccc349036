"""Surface anchoring of finite strength."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array

from .._support.arguments import Array, finite
from .._support.errors import InputError
from .._support.vectors import dot, normalised, scale
from ..fields import Field, nodal_directors
from ..mesh.geometry import areas
from ..mesh.parts import Where, corner_normals, select_triangles
from .term import BuiltInTerm


@dataclass(eq=False)
class _Anchoring(BuiltInTerm):
    """An integral over a surface, by the corners of its triangles, where n has unit length.

    A rule inside them would see the shortened interpolant, and lock under strong anchoring on
    curved surfaces.
    """

    where: Where
    strength: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.strength = _checked_strength("strength", self.strength)

    def prepare(self) -> None:
        self.__post_init__()
        self._triangles = select_triangles(self.mesh, self.where)
        area = areas(self.mesh.points, self._triangles)
        self._corners, self._areas = self._triangles.ravel(), np.repeat(area / 3, 3)
        self.anchored_area = float(area.sum()) if self._strongest else 0.0

    @property
    def _strongest(self) -> float:
        return self.strength

    def _normals(self) -> Array:
        return corner_normals(self.mesh, self._triangles).reshape(-1, 3)

    def _matrix_of(self, tensors: Array) -> csr_array:
        """The (3 nodes, 3 nodes) matrix of ∫ u·Tv, from T at each corner."""
        size = len(self.mesh.points)
        nodes, corner_node = np.unique(self._corners, return_inverse=True)
        blocks = np.zeros((len(nodes), 3, 3))
        np.add.at(blocks, corner_node, self._areas[:, None, None] * tensors)
        starts = np.searchsorted(nodes, np.arange(size + 1))
        return bsr_array((blocks, nodes, starts), shape=(3 * size, 3 * size)).tocsr()

    def preconditioner_matrix(self) -> csr_array:
        weights = np.bincount(self._corners, self._strongest * self._areas, len(self.mesh.points))
        return diags_array(weights).tocsr()


class _Quadratic(_Anchoring):
    """E = ½∫ n·Tn."""

    _has_sparse_hessian = True

    @abstractmethod
    def _tensors(self) -> Array:
        """T at each corner, as (corners, 3, 3)."""

    def prepare(self) -> None:
        super().prepare()
        tensors = self._tensors()
        key = self._corners.tobytes(), tensors.tobytes()
        self._matrix = self.mesh._remembered("anchoring", key, lambda: self._matrix_of(tensors), 8)

    def evaluate(self, n: Array) -> tuple[float, Array]:
        gradient = (self._matrix @ n.ravel()).reshape(-1, 3)
        return float(np.vdot(n, gradient)) / 2, gradient

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        return lambda v: self.evaluate(v)[1]

    def _holding(self) -> Array:
        axes = (np.tile(axis, (len(self.mesh.points), 1)) for axis in np.eye(3))
        return np.stack([self.evaluate(axis)[1] for axis in axes], axis=1)

    def implicit_matrix(self) -> csr_array:
        return self._matrix


@dataclass(eq=False)
class WeakAnchoring(_Quadratic):
    """Rapini-Papoular anchoring, E = ½W ∫ |n × axis|². `axis` is a field or "normal".

    With `azimuthal`, that strength holds n against turning within the surface, along ν × axis,
    and W is the polar strength alone.
    """

    axis: Field | str
    _: KW_ONLY
    azimuthal: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.azimuthal is not None:
            self.azimuthal = _checked_strength("azimuthal", self.azimuthal)

    @property
    def _strongest(self) -> float:
        return max(self.strength, self.azimuthal or 0)

    def _tensors(self) -> Array:
        if not isinstance(self.axis, str):
            axes = nodal_directors("axis", self.axis, self.mesh.points, self._corners)
        elif self.axis == "normal":
            axes = self._normals()
        else:
            raise InputError(f'axis must be a field or "normal", not {self.axis!r}.')
        tensors = self.strength * (np.eye(3) - _outer(axes))
        if self.azimuthal is None:
            return tensors
        sideways = np.cross(self._normals(), axes)
        if dot(sideways, sideways).min() < 1e-12:
            raise InputError(
                "An axis along the normal has no azimuth. Tilt it, or leave out azimuthal."
            )
        return tensors + (self.azimuthal - self.strength) * _outer(normalised(sideways))


class PlanarAnchoring(_Quadratic):
    """Degenerate planar anchoring, E = ½W ∫ (n·ν)², with ν the surface normal."""

    def _tensors(self) -> Array:
        return self.strength * _outer(self._normals())


@dataclass(eq=False)
class ConicAnchoring(_Anchoring):
    """E = ½W ∫ ((n·ν)² − cos² angle)²: n lies on a cone, `angle` radians from the normal ν."""

    angle: float

    _has_sparse_hessian = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.angle = finite("angle", self.angle)
        if not 0 <= self.angle <= np.pi:
            raise InputError(
                f"angle is in radians from the normal, so {self.angle:g} is out of range."
            )

    def prepare(self) -> None:
        super().prepare()
        self._axes = self._normals()

    def evaluate(self, n: Array) -> tuple[float, Array]:
        along, gradient = dot(n[self._corners], self._axes), np.zeros(n.shape)
        excess, weights = along**2 - np.cos(self.angle) ** 2, self.strength * self._areas
        np.add.at(gradient, self._corners, scale(2 * weights * excess * along, self._axes))
        return float(weights @ excess**2) / 2, gradient

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        along = dot(n[self._corners], self._axes)
        curvature = self.strength * (6 * along**2 - 2 * np.cos(self.angle) ** 2)
        matrix = self._matrix_of(curvature[:, None, None] * _outer(self._axes))
        return lambda v: (matrix @ v.ravel()).reshape(-1, 3)


def _checked_strength(name: str, value: float) -> float:
    if finite(name, value) < 0:
        raise InputError(
            f"{name} must not be negative, and is {value:g}. To turn n away from the normal, use "
            "PlanarAnchoring."
        )
    return float(value)


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]
