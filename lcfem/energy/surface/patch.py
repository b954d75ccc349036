"""A density on a part of the surface, as a discrete term.

It is integrated by the corners of the triangles, where n has unit length. A rule with points inside
them would see the shortened interpolant, and would lock under strong anchoring on a curved surface.
So the energy is a sum over the nodes, and its Hessian has one 3×3 block at each.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array

from ..._support.arguments import Array
from ..._support.vectors import directions, dot, scale, tangential
from ...assembly.hessians import STEP
from ...linalg.krylov import Operator
from ...mesh import Mesh
from ...mesh.geometry import areas
from ...mesh.normals import corner_normals
from ...mesh.parts import Where, select_triangles
from ...mesh.regions import own_cells
from ...models.order import surface_weight
from ..built_in import BuiltInTerm
from ..term import DiscreteTerm

LEAST_ORDER = 1e-3  # below this S, the ratio w(S) / S has reached its limit


class Patch:
    """A part of the surface.

    Attributes:
        triangles: its (T, 3) triangles.
        corners: the nodes at their C = 3T corners.
        areas: the (C,) area that each corner stands for, a third of its triangle.
        nodes: the M distinct nodes.
        node_of: the (C,) place of each corner in `nodes`.
    """

    def __init__(self, mesh: Mesh, where: Where) -> None:
        self.mesh = mesh
        self.triangles = select_triangles(mesh, where)
        self.corners = self.triangles.ravel()
        self.areas = np.repeat(areas(mesh.points, self.triangles) / 3, 3)
        self.nodes, self.node_of = np.unique(self.corners, return_inverse=True)
        self._sum = csr_array((self.areas, (self.node_of, np.arange(len(self.corners)))))

    @cached_property
    def normals(self) -> Array:
        """The (C, 3) unit normals at the corners, out of the liquid crystal."""
        return corner_normals(self.mesh, self.triangles).reshape(-1, 3)

    def integrals(self, values: Array) -> Array:
        """Each node's share, (M, …), of the integral of (C, …) values."""
        return (self._sum @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def on_mesh(self, values: Array) -> Array:
        """The (nodes, …) array with these (M, …) values on the patch, and zeros elsewhere."""
        nodal = np.zeros((len(self.mesh.points), *values.shape[1:]))
        nodal[self.nodes] = values
        return nodal


@dataclass(eq=False)
class DiscreteSurface(DiscreteTerm):
    """E = ∫ density(n) over a patch, for any density. Its derivatives are central differences.

    Attributes:
        surface_density: gives the (C,) density for the (C, 3) directors at the corners.
        strengths: about how firmly, (C,), it holds n.
        offset: a (C,) constant in the density, which a core must not be able to melt away.
    """

    name: str
    patch: Patch
    surface_density: Callable[[Array], Array]
    strengths: Array
    anchored_area: float = field()
    offset: Array | float = 0.0

    hessian_cost = 0

    def __post_init__(self) -> None:
        self.mesh = self.patch.mesh

    def at_nodes(self, n: Array) -> tuple[Array, Array]:
        """Each node's (M,) energy and its (M, 3) gradient, for (M, 3) directors and no core."""
        at_corners = n[self.patch.node_of]
        derivative = np.empty(at_corners.shape)
        for axis, step in enumerate(STEP * np.eye(3)):
            ahead = self.surface_density(at_corners + step)
            behind = self.surface_density(at_corners - step)
            derivative[:, axis] = (ahead - behind) / (2 * STEP)
        energies = self.patch.integrals(self.surface_density(at_corners))
        return energies, self.patch.integrals(derivative)

    def _with_order(self, n: Array) -> tuple[Array, Array]:
        """As `at_nodes`. With a core, a node's energy is w(S) (e(n/|n|) − offset) + offset."""
        if self.space.core is None:
            return self.at_nodes(n)
        order = dot(n, n)
        unit = directions(n)
        weight, weight_derivative = surface_weight(order)
        energies, gradient = self.at_nodes(unit)
        offset = self.patch.integrals(np.broadcast_to(self.offset, self.strengths.shape))
        energies = energies - offset
        from_direction = scale(weight / np.sqrt(order + 1e-100), tangential(unit, gradient))
        from_order = scale(2 * weight_derivative * energies, n)
        return weight * energies + offset, from_direction + from_order

    def evaluate(self, n: Array) -> tuple[float, Array]:
        energies, gradient = self._with_order(n[self.patch.nodes])
        return float(energies.sum()), self.patch.on_mesh(gradient)

    def preconditioner_matrix(self) -> csr_array:
        return diags_array(self.patch.on_mesh(self.patch.integrals(self.strengths))).tocsr()

    def other_energies(self, n: Array) -> dict[str, float]:
        return {self.name: float(self.patch.areas @ self._weighted_density(n))}

    def _weighted_density(self, n: Array) -> Array:
        """The (C,) density with the weight of any core, for (nodes, 3) nodal values."""
        at_corners = n[self.patch.corners]
        if self.space.core is None:
            return self.surface_density(at_corners)
        weight, _ = surface_weight(dot(at_corners, at_corners))
        return weight * (self.surface_density(directions(at_corners)) - self.offset) + self.offset

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        nodes = self.patch.nodes
        cartesian = _second_derivatives(self._with_order, n[nodes])
        t = frames[..., nodes]
        blocks = np.einsum("diz,zij,ejz->zde", t, cartesian, t, optimize=True)
        return lambda x: self.patch.on_mesh(np.einsum("zde,ez->zd", blocks, x[:, nodes])).T

    def holding_blocks(self, n: Array) -> Array:
        n = n[self.patch.nodes]
        blocks = self.convex_hessian(directions(n))
        if self.space.core is not None:
            order = dot(n, n).clip(min=LEAST_ORDER)
            weight, _ = surface_weight(order)
            blocks = (weight / order)[:, None, None] * blocks
        return self.patch.on_mesh(blocks)

    def convex_hessian(self, unit: Array) -> Array:
        """The (M, 3, 3) Hessian on each node's sphere, with its negative eigenvalues set to 0.

        On the sphere it is P E″ P − (n·E′) P, for the tangent projection P = I − n⊗n.
        """
        projection = np.eye(3) - unit[:, None] * unit[..., None]
        _, gradient = self.at_nodes(unit)
        hessian = projection @ _second_derivatives(self.at_nodes, unit) @ projection
        hessian -= dot(unit, gradient)[:, None, None] * projection
        eigenvalues, axes = np.linalg.eigh(hessian)
        return (axes * eigenvalues.clip(min=0)[:, None]) @ axes.swapaxes(1, 2)

    def extra_error(self, n: Array) -> tuple[float, Array]:
        """The nodal rule misses the variance, over each triangle, of the root of the density."""
        mesh = self.mesh
        density = self._weighted_density(n)
        roots = np.sqrt(density - density.min(initial=0)).reshape(-1, 3)
        missed = self.patch.on_mesh(self.patch.integrals(roots.var(axis=1).repeat(3)))
        per_volume = missed / mesh.node_volumes
        roughness = np.zeros(len((mesh.whole or mesh).cells))
        # Fourfold, since the estimate counts a quarter of each roughness.
        roughness[own_cells(mesh)] = 4 * mesh.volumes * per_volume[mesh.cells].mean(axis=1)
        return 0.0, roughness

    def attached_nodes(self) -> Array:
        return self.patch.nodes


class SurfaceTerm(BuiltInTerm):
    """The parameters of a term on a surface. A user's subclass may change its density."""

    def surface_density(self, n: Array) -> Array:
        """The (C,) density for the (C, 3) directors at the corners of the surface's triangles."""
        return cast(DiscreteSurface, self._inherited()).surface_density(n)

    def _discretise_as_subclass(self) -> None:
        super()._discretise_as_subclass()
        if self._definer("surface_density") is not SurfaceTerm:
            parent = cast(DiscreteSurface, self._on_mesh)
            # The subclass's density may call the parent's, so it needs a copy that still has that.
            density = copy.copy(self).surface_density
            area = parent.anchored_area
            changed = DiscreteSurface(parent.name, parent.patch, density, parent.strengths, area)
            self._attach(changed.in_space(self._director_space))


class QuadraticSurface(DiscreteSurface):
    """A density ½ n·Tn, for a symmetric tensor T at each corner. The flow steps it implicitly."""

    @cached_property
    def tensors(self) -> Array:
        """The (M, 3, 3) integrals of T. The density at eᵢ + eⱼ is ½Tᵢᵢ + Tᵢⱼ + ½Tⱼⱼ."""
        patch = self.patch
        axes = np.eye(3)
        energies = np.empty((len(patch.nodes), 3, 3))
        for i, j in zip(*np.triu_indices(3)):
            n = np.tile(axes[i] + axes[j], (len(patch.corners), 1))
            energies[:, i, j] = patch.integrals(self.surface_density(n))
            energies[:, j, i] = energies[:, i, j]
        half_diagonal = np.diagonal(energies, axis1=1, axis2=2) / 4
        return energies - half_diagonal[:, None] - half_diagonal[:, :, None]

    def at_nodes(self, n: Array) -> tuple[Array, Array]:
        gradient = np.einsum("zij,zj->zi", self.tensors, n)
        return dot(n, gradient) / 2, gradient

    def convex_hessian(self, unit: Array) -> Array:
        return self.tensors

    def implicit_matrix(self) -> csr_array:
        nodes = self.patch.nodes
        size = len(self.mesh.points)
        row_starts = np.searchsorted(nodes, np.arange(size + 1))
        return bsr_array((self.tensors, nodes, row_starts), shape=(3 * size, 3 * size)).tocsr()

    def defining_numbers(self) -> list[object]:
        return [self.patch.nodes, self.tensors]


def _second_derivatives(evaluate: Callable[[Array], tuple[Array, Array]], n: Array) -> Array:
    """The symmetric (M, 3, 3) derivative of each node's gradient, by central differences."""
    differences = np.empty((len(n), 3, 3))
    for axis, step in enumerate(STEP * np.eye(3)):
        _, ahead = evaluate(n + step)
        _, behind = evaluate(n - step)
        differences[:, axis] = ahead - behind
    return (differences + differences.swapaxes(1, 2)) / (4 * STEP)
