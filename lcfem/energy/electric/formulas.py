"""The electric energy on a mesh: its formulas, for a given director n and potential φ.

With the matrix A[a, b] = ∫ ∇φₐ·ε∇φ_b and the source b[a] = ∫ P·∇φₐ / ε₀, both of which depend on n,

    E = ε₀ φ·(b − ½Aφ),    where Aφ = b off the electrodes.

That φ maximises E at fixed n. So its own change drops out of the gradient, though not out of the
Hessian. Nothing here changes during a solve: `solve.ElectricSolve` keeps the potential.

Two other drives keep this form. A conductor that holds the charge q adds q/ε₀ to its entry of b.
With a mean field F, the nodal values are the periodic part ψ = φ + F·x, and ∇φ = ∇ψ − F. That adds
∫ εF·∇φₐ to b, and to E a part that is free of ψ.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..._support.arguments import Array
from ..._support.frames import less_lowest
from ...assembly.blocks import CellBlock
from ...assembly.collect import per_node
from ...assembly.edges import diffusion_matrix, edge_pattern, edge_products
from ...assembly.quadrature import inner, point_dot, point_sum
from ...assembly.triangles import fewest_cells
from ...mesh import Mesh
from ..local import Local
from ..space import DirectorSpace
from .domain import Domain
from .electrodes import Electrodes
from .flexoelectric import flexoelectric_kernel
from .potential import PotentialSolver


class Dielectric(NamedTuple):
    """The liquid crystal's electric constants, as `Electric` names them."""

    eps_parallel: float
    eps_perp: float
    eps0: float
    e1: float
    e3: float

    @property
    def anisotropy(self) -> float:
        """Δε = ε∥ − ε⊥."""
        return self.eps_parallel - self.eps_perp

    @property
    def mean_permittivity(self) -> float:
        """(ε∥ + 2ε⊥) / 3."""
        return (self.eps_parallel + 2 * self.eps_perp) / 3

    @property
    def is_flexoelectric(self) -> bool:
        return bool(self.e1 or self.e3)


@dataclass(eq=False)
class ElectricFormulas:
    """A and b live on the nodes of the `domain`. A `potential` here is on the crystal's nodes."""

    mesh: Mesh
    material: Dielectric
    domain: Domain
    electrodes: Electrodes
    solver: PotentialSolver
    space: DirectorSpace = field(default_factory=DirectorSpace)

    def defining_numbers(self) -> list[object]:
        electrodes = self.electrodes
        charges = [electrodes.held_charges.get(number) for number in range(len(electrodes.nodes))]
        drive = [*electrodes.volts, *charges, electrodes.field]
        return [*self.material, self.domain.permittivity, *electrodes.nodes, *drive]

    @property
    def cells(self) -> Mesh:
        """What `derivative` is integrated over. The flexoelectric kernel needs tetrahedra."""
        return self.mesh if self.material.is_flexoelectric else fewest_cells(self.mesh)

    @property
    def has_source(self) -> bool:
        """Whether anything but the electrodes' voltages makes a potential."""
        electrodes = self.electrodes
        is_charged = any(electrodes.held_charges.values())
        return self.material.is_flexoelectric or is_charged or bool(electrodes.field.any())

    def potential_gradient(self, block: CellBlock, potential: Array) -> Array:
        """∇φ = ∇ψ − F on a block, as (3, B), from ψ at the crystal's nodes."""
        gradient = point_sum(potential[block.corners], block.gradients)
        gradient -= self.electrodes.field[:, None]
        return gradient

    def _moments(self, values: Array) -> Array:
        """4⟨φₐ u⟩, the cell's mean of u against each basis function, from u at the (…, 4, B)
        corners.

        The mean of Q is that of n⊗n at the corners. So where n ≡ −n, the corners are the
        quadrature points.
        """
        if not self.space.oriented:
            return values
        return (values + values.sum(axis=-2, keepdims=True)) / (values.shape[-2] + 1)

    def matrix(self, n: Array) -> csr_array:
        """A, over the crystal and the dielectrics."""
        rows = np.array(n.T, dtype=float, order="C")

        def entries(block: CellBlock) -> Array:
            corners = block.take(rows)
            # ∫ ε over each cell, as (3, 3, B)
            permittivity = np.einsum("iac,jac->ijc", corners, self._moments(corners))
            permittivity *= self.material.anisotropy / len(block.corners) * block.volumes
            permittivity[range(3), range(3)] += self.material.eps_perp * block.volumes
            # No edge begins at the last corner.
            fluxes = np.einsum("ijc,jac->iac", permittivity, block.gradients[:, :-1])
            return edge_products(fluxes, block.gradients)

        return self.domain.with_dielectrics(diffusion_matrix(fewest_cells(self.mesh), entries))

    def source(self, n: Array) -> Array:
        """b, which is zero if there are only voltages."""
        material = self.material
        mean_field = self.electrodes.field
        source = self.held_charges / material.eps0 + self._dielectric_source
        if not material.is_flexoelectric and not mean_field.any():
            return source

        def loads(block: CellBlock) -> Array:
            corners = block.gather(n)
            # The cell's mean of P/ε₀ + εF, as (3, B)
            flux = np.zeros((3, len(block.volumes)))
            if material.is_flexoelectric:
                at = self.space.local(self.mesh, block, self.space.field(corners))
                flux += self._polarisation(at).mean(axis=1) / material.eps0
            if mean_field.any():
                along_field = self._moments(np.tensordot(mean_field, corners, axes=1))
                flux += material.eps_perp * mean_field[:, None]
                flux += material.anisotropy * (corners * along_field).mean(axis=1)
            return point_dot(block.gradients, block.volumes * flux)[None]

        source[self.domain.crystal_nodes] += per_node(self.mesh, loads, 1)[:, 0]
        return source

    @cached_property
    def held_charges(self) -> Array:
        """The charges that the floating conductors hold, on the domain's nodes."""
        return self.electrodes.nodal_charges(self.electrodes.held_charges)

    @cached_property
    def _dielectric_source(self) -> Array:
        return self.domain.dielectric_source(self.electrodes.field)

    def mean_field_energy(self, n: Array) -> float:
        """The part of E that is free of ψ: the energy of the potential φ = −F·x."""
        mean_field = self.electrodes.field
        if not mean_field.any():
            return 0.0

        def density(at: Local) -> dict[str, Array]:
            grad_phi = np.outer(-mean_field, np.ones(len(at.block.volumes)))
            return {"electric": self.density(at, grad_phi[:, None])}

        in_crystal = self.space.cell_means(self.mesh, n, density)["electric"] @ self.mesh.volumes
        zero = np.zeros(len(self.domain.mesh.points))
        return float(in_crystal) + self.dielectric_energy(zero) + self.charge_energy(zero)

    def dielectric_energy(self, values: Array) -> float:
        """−½ε₀ ∫ ε|∇ψ − F|² over the dielectrics, for ψ on the domain's nodes."""
        matrix = self.domain.dielectric_matrix
        if matrix is None:
            return 0.0
        mean_field = self.electrodes.field
        squares = values @ (matrix @ values) - 2 * values @ self._dielectric_source
        squares += mean_field @ mean_field * self.domain.dielectric_integral()
        return float(-self.material.eps0 / 2 * squares)

    def charge_energy(self, values: Array) -> float:
        """Σ q (ψ − F·x) over the conductors that hold a charge, for ψ on the domain's nodes."""
        return float(self.held_charges @ (values - self.electrodes.applied))

    def _polarisation(self, at: Local) -> Array:
        """P, as (3, points, B)."""
        splay, bend = at.splay_and_bend_vectors()
        return at.weight * (self.material.e1 * splay + self.material.e3 * bend)

    def density(self, at: Local, grad_phi: Array) -> Array:
        """−½ε₀ ∇φ·ε∇φ + P·∇φ, for ∇φ as (3, points, B)."""
        material = self.material
        isotropic = material.eps_perp * inner(grad_phi, grad_phi)
        density = -material.eps0 / 2 * (isotropic + material.anisotropy * at.aligned(grad_phi))
        if material.is_flexoelectric:
            density = density + inner(self._polarisation(at), grad_phi)
        return density

    def derivative(self, block: CellBlock, corners: Array, grad_phi: Array) -> Array:
        """The derivative of a block's energies with respect to n at its (3, 4, B) corners, at a
        fixed (3, B) ∇φ. Its dielectric part is −ε₀Δε ∫ φₐ (n·∇φ) ∇φ."""
        material = self.material
        moments = self._moments(point_dot(corners, grad_phi))
        factor = -material.eps0 * material.anisotropy / len(block.corners) * block.volumes
        derivative = factor * moments * grad_phi[:, None]
        if material.is_flexoelectric:
            kernel = partial(flexoelectric_kernel, material.e1, material.e3, grad_phi)
            derivative += self.space.corner_derivative(self.space.kernel(kernel), block, corners)
        return derivative

    def gradient(self, n: Array, potential: Array) -> Array:
        """The (nodes, 3) gradient of E with respect to n."""

        def loads(block: CellBlock) -> Array:
            grad_phi = self.potential_gradient(block, potential)
            return self.derivative(block, block.gather(n), grad_phi)

        return per_node(self.cells, loads)

    def coupling(self, n: Array, potential: Array, frames: Array) -> csr_array:
        """The (d nodes, nodes) matrix C: the derivative of the gradient with respect to φ, in the
        (d, 3, nodes) frames."""
        pattern = edge_pattern(self.cells)
        typical_field = np.ptp(potential) / np.linalg.norm(self.mesh.extent)
        typical_field = max(typical_field, np.linalg.norm(self.electrodes.field)) or 1.0

        def entries(block: CellBlock) -> Array:
            corners = block.gather(n)
            grad_phi = self.potential_gradient(block, potential)
            # The derivative is quadratic in ∇φ, so a central difference of any size is exact.
            differences = []
            for step in typical_field * np.eye(3)[..., None]:
                ahead = self.derivative(block, corners, grad_phi + step)
                behind = self.derivative(block, corners, grad_phi - step)
                differences.append((ahead - behind) / (2 * typical_field))
            in_frames = np.einsum("diac,kiac->dkac", block.take(frames), differences)
            gradients = block.gradients
            upper = [edge_products(each, gradients) for each in in_frames]
            lower = [edge_products(gradients, each) for each in in_frames]
            return np.stack([upper, lower], axis=1)

        # A constant φ has no field, so each row sums to zero.
        rows = [
            csr_array(pattern.arrange(upper, -pattern.row_sums(upper, lower), lower))
            for upper, lower in pattern.sum_over_cells(entries)
        ]
        return vstack(rows, format="csr")

    def blocks(self, potential: Array) -> Array:
        """The (nodes, 3, 3) lumped Hessian −ε₀Δε ∇φ⊗∇φ at fixed φ, less its lowest eigenvalue."""

        def at_corners(block: CellBlock) -> Array:
            corner_volumes = block.volumes / len(block.corners)
            weights = -self.material.eps0 * self.material.anisotropy * corner_volumes
            tensors = less_lowest(weights, self.potential_gradient(block, potential).T)
            return np.repeat(tensors.reshape(-1, 9).T[:, None], len(block.corners), axis=1)

        return per_node(fewest_cells(self.mesh), at_corners, 9).reshape(-1, 3, 3)
