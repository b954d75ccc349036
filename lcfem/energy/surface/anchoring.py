"""Surface anchoring of finite strength: to an axis, to the surface's plane, or to a cone.

Each term is its density. `patch` integrates that, and finds its derivatives.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from ..._support.arguments import Array, finite
from ..._support.errors import InputError
from ..._support.values import own_copy
from ..._support.vectors import dot, normalised, scale
from ...fields import Field, nodal_directors
from ...mesh import Mesh
from ...mesh.parts import Where
from ..constants import Varying, checked_constant
from ..varying import values_at
from .patch import DiscreteSurface, Patch, QuadraticSurface, SurfaceTerm


@dataclass(eq=False)
class _Anchoring(SurfaceTerm):
    """The arguments that all the anchoring terms have."""

    where: Where
    strength: Varying

    def _check_parameters(self) -> None:
        self.where = own_copy(self.where)
        self.strength = checked_constant("strength", self.strength, _not_negative)


@dataclass(eq=False)
class WeakAnchoring(_Anchoring):
    """Rapini-Papoular anchoring to an easy axis, E = ½W ∫ |n × axis|².

    The term ignores the director's sign, and leaves it to the solver's start. If the start is at
    right angles to a strong easy axis, neighbouring nodes can fall to opposite sides and stay
    there. So lean it one way.

    Args:
        where: the surface: a part's name or tag, a list of those, or a predicate on (N, 3) points.
        strength: W, in J/m² if the units are SI: a number, or a function of (N, 3) points, which
            is read at the middle of each triangle.
        axis: the easy axis: a field, or "normal". Its sign does not matter.
        azimuthal: a second strength Wₐ, against turning along s, the unit vector of normal × axis.
            The density is then ½Wₐ(n·s)² + ½W(n·(axis × s))². By default Wₐ = W.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> problem = lcfem.Problem(mesh, [lcfem.WeakAnchoring("top", 3, (1, 0, 0))])
        >>> round(problem.energy((0, 0, 1)), 6)
        1.5
    """

    axis: Field | str
    _: KW_ONLY
    azimuthal: Varying | None = None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self.axis = own_copy(self.axis)
        if self.azimuthal is not None:
            self.azimuthal = checked_constant("azimuthal", self.azimuthal, _not_negative)

    def discretise(self, mesh: Mesh) -> QuadraticSurface:
        patch = Patch(mesh, self.where)
        W = _at_corners(patch, "strength", self.strength)
        axes = self._axes(patch)
        if self.azimuthal is None:
            density = partial(_easy_axis_density, W, axes)
            strengths = W
        else:
            azimuthal = _at_corners(patch, "azimuthal", self.azimuthal)
            density = partial(_two_strength_density, W, axes, azimuthal, _sideways(patch, axes))
            strengths = np.maximum(W, azimuthal)
        name = type(self).__name__
        return QuadraticSurface(name, patch, density, strengths, _held_area(patch, strengths))

    def _axes(self, patch: Patch) -> Array:
        """The (C, 3) unit easy axes at the corners."""
        if not isinstance(self.axis, str):
            return nodal_directors("axis", self.axis, patch.mesh.places, patch.corners)
        if self.axis != "normal":
            raise InputError(f'axis must be a field or "normal", not {self.axis!r}.')
        return patch.normals


def _easy_axis_density(W: Array, axes: Array, n: Array) -> Array:
    """½W |n × axis|²."""
    return W / 2 * (dot(n, n) - dot(n, axes) ** 2)


def _two_strength_density(W: Array, axes: Array, azimuthal: Array, s: Array, n: Array) -> Array:
    """½W |n × axis|² + ½(Wₐ − W)(n·s)²."""
    return _easy_axis_density(W, axes, n) + (azimuthal - W) / 2 * dot(n, s) ** 2


def _sideways(patch: Patch, axes: Array) -> Array:
    """The (C, 3) unit vectors of normal × axis."""
    sideways = np.cross(patch.normals, axes)
    if dot(sideways, sideways).min() < 1e-12:
        raise InputError(
            "An axis along the normal has no azimuth. Tilt it, or leave out azimuthal."
        )
    return normalised(sideways)


class PlanarAnchoring(_Anchoring):
    """Degenerate planar anchoring, E = ½W ∫ (n·ν)², for the surface's normal ν.

    Args:
        where: the surface: a part's name or tag, a list of those, or a predicate on (N, 3) points.
        strength: W, in J/m² if the units are SI: a number, or a function of (N, 3) points, which
            is read at the middle of each triangle.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> problem = lcfem.Problem(mesh, [lcfem.PlanarAnchoring("top", 3)])
        >>> round(problem.energy((0, 1, 0)), 6), round(problem.energy((0, 0, 1)), 6)
        (0.0, 1.5)
    """

    def discretise(self, mesh: Mesh) -> QuadraticSurface:
        patch = Patch(mesh, self.where)
        W = _at_corners(patch, "strength", self.strength)
        density = partial(_planar_density, W, patch.normals)
        return QuadraticSurface(type(self).__name__, patch, density, W, _held_area(patch, W))


def _planar_density(W: Array, normals: Array, n: Array) -> Array:
    """½W (n·ν)²."""
    return W / 2 * dot(n, normals) ** 2


@dataclass(eq=False)
class ConicAnchoring(_Anchoring):
    """Anchoring to a cone about the surface's normal ν, E = ½W ∫ ((n·ν)² − cos² angle)².

    Args:
        where: the surface: a part's name or tag, a list of those, or a predicate on (N, 3) points.
        strength: W, in J/m² if the units are SI: a number, or a function of (N, 3) points, which
            is read at the middle of each triangle.
        angle: between the cone and the normal, in radians.

    Example:
        >>> import lcfem
        >>> import numpy as np
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> problem = lcfem.Problem(mesh, [lcfem.ConicAnchoring("top", 8, np.radians(45))])
        >>> round(problem.energy((1, 0, 1)), 6), round(problem.energy((0, 0, 1)), 6)
        (0.0, 1.0)
    """

    angle: float

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self.angle = finite("angle", self.angle)
        if not 0 <= self.angle <= np.pi:
            raise InputError(
                f"angle is in radians from the normal, so {self.angle:g} is out of range."
            )

    def discretise(self, mesh: Mesh) -> ConicSurface:
        patch = Patch(mesh, self.where)
        W = _at_corners(patch, "strength", self.strength)
        density = partial(_conic_density, W, patch.normals, self.angle)
        name = type(self).__name__
        return ConicSurface(name, patch, density, W, _held_area(patch, W), angle=self.angle)


def _conic_density(W: Array, normals: Array, angle: float, n: Array) -> Array:
    """½W ((n·ν)² − cos² angle)²."""
    return W / 2 * (dot(n, normals) ** 2 - np.cos(angle) ** 2) ** 2


@dataclass(eq=False)
class ConicSurface(DiscreteSurface):
    """Conic anchoring on a patch, with its exact gradient 2W ((n·ν)² − cos² angle)(n·ν) ν."""

    angle: float = 0.0

    def at_nodes(self, n: Array) -> tuple[Array, Array]:
        patch = self.patch
        at_corners = n[patch.node_of]
        along = dot(at_corners, patch.normals)
        factor = 2 * self.strengths * (along**2 - np.cos(self.angle) ** 2) * along
        energies = patch.integrals(self.surface_density(at_corners))
        return energies, patch.integrals(scale(factor, patch.normals))

    def defining_numbers(self) -> list[object]:
        return [self.patch.corners, self.strengths, self.angle]


def _at_corners(patch: Patch, name: str, strength: Varying) -> Array:
    """A strength at the (C,) corners. Each has the value at the middle of its triangle."""
    middles = patch.mesh.places[patch.triangles].mean(axis=1)
    return values_at(name, strength, middles, _not_negative).repeat(3)


def _held_area(patch: Patch, strengths: Array) -> float:
    return float(patch.areas[strengths > 0].sum())


def _not_negative(name: str, value: float) -> float:
    if finite(name, value) < 0:
        raise InputError(
            f"{name} must not be negative, and is {value:g}. To turn n away from the normal, use "
            "PlanarAnchoring."
        )
    return float(value)
