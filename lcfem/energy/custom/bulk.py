"""A typed bulk density on a mesh: its integral by quadrature, its derivatives by differences."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._support.arguments import Array
from ...assembly.blocks import CellBlock, integrate
from ...assembly.hessians import COST_BY_DIFFERENCES, STEP, by_differences
from ...assembly.matrices import weighted_stiffness
from ...assembly.quadrature import at_points, inner, jacobian, jacobian_transpose
from ...linalg.krylov import Operator
from ...mesh import Mesh
from ...models.cores import CoreSpace
from ...models.tensors import applied, components
from ...models.unoriented import TensorLocal
from ..constants import volume_mean
from ..local import Local
from ..space import DirectorSpace
from ..term import DiscreteTerm
from .density import OBLIQUE, TypedDensity, WasRead, constant_part
from .fields import field_blocks, field_hessian

CHUNK = 16_384  # points: few enough for a density's temporaries to stay in the cache


class Survey(NamedTuple):
    """What a density does at the centre of each cell.

    Attributes:
        uniform: its (probes, cells) values for uniform directors.
        distorted: its (3, 2, cells) values for a splay, a twist and a bend of either sign.
        stiffness: its (cells,) elastic constant, which for Frank's energy is ⅓(k₁ + k₂ + k₃).
        offset: the (cells,) constant in it; see `constant_part`.
        reads_x, reads_gradient: whether it has been seen to read those inputs.
    """

    uniform: Array
    distorted: Array
    stiffness: Array
    offset: Array
    reads_x: bool
    reads_gradient: bool


def _centres(mesh: Mesh) -> Array:
    return mesh.places[mesh.cells].mean(axis=1)


def _typical_gradient(mesh: Mesh) -> float:
    """A radian across the whole mesh."""
    return 1 / float(np.linalg.norm(mesh.extent))


def survey(mesh: Mesh, density: TypedDensity) -> Survey:
    """Sample the density. Its second differences in the gradient give its elastic constant."""
    x = _centres(mesh)
    no_gradient = np.zeros((len(x), 3, 3))
    size = _typical_gradient(mesh)
    uniform = density.at_probes(x, no_gradient)
    undistorted = uniform[-1]  # for n = OBLIQUE[2]

    distorted = np.empty((3, 2, len(x)))
    for mode, axis in enumerate(OBLIQUE):
        gradient = size * np.outer(OBLIQUE[0], axis)
        distorted[mode, 0] = density.uniform(x, OBLIQUE[2], no_gradient + gradient)
        distorted[mode, 1] = density.uniform(x, OBLIQUE[2], no_gradient - gradient)
    rounding = 1e-13 * np.abs(distorted).max(axis=(0, 1))
    curvatures = distorted.sum(axis=1) - 2 * undistorted  # (3, cells)
    mean_curvature = curvatures.mean(axis=0)
    stiffness = np.where(mean_curvature < rounding, 0.0, mean_curvature) / size**2

    # A cholesteric is lowest when it is twisted, so look at the bottom of each mode's parabola.
    slopes = (distorted[:, 0] - distorted[:, 1]) / 2
    drops = slopes**2 / (2 * np.where(curvatures > rounding, curvatures, np.inf))
    lowest = np.minimum(uniform.min(axis=0), undistorted - drops.max(axis=0))
    offset = constant_part(lowest, uniform.max(axis=0))
    reads_x = density.reads(len(x), None, no_gradient)
    reads_gradient = density.reads(len(x), x, None)
    return Survey(uniform, distorted, stiffness, offset, reads_x, reads_gradient)


class DiscreteBulk(DiscreteTerm):
    """E = ∫ density(x, n, grad), by the space's own quadrature.

    With a core, the density gets the unit director, and the order's gradient costs what it does in
    `Frank`. For the density's elastic constant k, its offset c and the linear field u,

        E = ∫ weight (density − c − ½k|∇(unit director)|²) + ½k|∇u|² + c.
    """

    calls_user_code = True

    def __init__(
        self, mesh: Mesh, density: TypedDensity, found: Survey, space: DirectorSpace
    ) -> None:
        self.name = density.name
        self.mesh = mesh
        self.density = density
        self.survey = found
        self.space = space
        self.stiffness = volume_mean(mesh, found.stiffness)
        self._has_core = isinstance(space, CoreSpace)
        self._unit_space = space.base if isinstance(space, CoreSpace) else space
        self._is_plain_field = type(space) is DirectorSpace and not found.reads_gradient
        self.hessian_cost = 0 if self._is_plain_field else COST_BY_DIFFERENCES

    def in_space(self, space: DirectorSpace) -> DiscreteBulk:
        if self.space.oriented and not space.oriented:
            x = _centres(self.mesh)
            no_gradient = np.zeros((len(x), 3, 3))
            for gradient in (no_gradient, no_gradient + _typical_gradient(self.mesh) * OBLIQUE):
                self.density.check_even(x, gradient)
        return DiscreteBulk(self.mesh, self.density, self.survey, space)

    def evaluate(self, n: Array) -> tuple[float, Array]:
        n = np.array(n.T, dtype=float, order="C")
        u = self.space.field(n)
        energy, dE_du = integrate(self.mesh, self.space.kernel(self._kernel), u)
        if self._has_core:
            core_energy, core_gradient = integrate(self.mesh, self._core_kernel, u)
            energy += core_energy
            dE_du += core_gradient
        return energy, self.space.chain_rule(dE_du, n).T.copy()

    def _kernel(self, block: CellBlock, corners: Array) -> tuple[Array, Array]:
        """The part of the energy that a core weights."""
        at = self._unit_space.local(self.mesh, block, corners)
        values, dE_dn, dE_dgrad = self._differentiate(at)
        if isinstance(at, TensorLocal):
            if dE_dgrad is None:
                dE_dgrad = np.zeros((9, len(values)))
            dE_dQ, dE_dgrad = _through_main_axis(at, dE_dn, dE_dgrad)
            dE_dcorners = dE_dQ[:, None] * (block.volumes / 4)
        else:
            values = block.mean(values)
            dE_dcorners = at_points(dE_dn.reshape(3, 4, -1))
            dE_dcorners *= block.volumes / 4
            if dE_dgrad is not None:
                dE_dgrad = dE_dgrad.reshape(9, 4, -1).mean(axis=1)
        if self._has_core:
            k = self.survey.stiffness[block.cells]
            values = values - self.survey.offset[block.cells] - k / 2 * at.squares[0]
            elastic = self.space.gradient_factor * k * at.gradient[:, 0]
            dE_dgrad = -elastic if dE_dgrad is None else dE_dgrad - elastic
        if dE_dgrad is not None:
            from_gradient = jacobian_transpose(block.volumes * dE_dgrad, block.gradients)
            dE_dcorners = dE_dcorners + from_gradient
        return block.volumes * values, dE_dcorners

    def _core_kernel(self, block: CellBlock, corners: Array) -> tuple[Array, Array]:
        """The part that it does not: ½k|∇u|² + c."""
        modulus = self.space.gradient_factor * self.survey.stiffness[block.cells]
        gradient = jacobian(corners, block.gradients)
        dE_dgrad = modulus * block.volumes * gradient
        energies = inner(dE_dgrad, gradient) / 2 + block.volumes * self.survey.offset[block.cells]
        return energies, jacobian_transpose(dE_dgrad, block.gradients)

    def _differentiate(self, at: Local) -> tuple[Array, Array, Array | None]:
        """The (N,) density, and its (3, N) and (9, N) derivatives with respect to n and to grad.

        The last is None if the density has not read grad, which saves 18 of its 25 calls.
        """
        try:
            return self._differences(at, self.survey.reads_x, self.survey.reads_gradient)
        except WasRead:
            return self._differences(at, with_x=True, with_gradient=True)

    def _differences(
        self, at: Local, with_x: bool, with_gradient: bool
    ) -> tuple[Array, Array, Array | None]:
        inputs = at.n.T
        steps = [STEP] * 3
        if with_gradient:
            inputs = np.concatenate([inputs, at.grad.transpose(1, 2, 0).reshape(9, -1)])
            steps += [STEP * (_typical_gradient(self.mesh) + np.sqrt(at.squares.mean()))] * 9
        values = np.empty(inputs.shape[1])
        derivatives = np.empty(inputs.shape)

        for start in range(0, len(values), CHUNK):
            chunk = slice(start, start + CHUNK)
            x = at.x[chunk] if with_x else None
            # n and grad are views of `shifted`, so they feel each change of one of its rows.
            shifted = inputs[:, chunk].copy()
            n = shifted[:3].T
            grad = shifted[3:].reshape(3, 3, -1).transpose(2, 0, 1) if with_gradient else None
            values[chunk] = self.density(x, n, grad)
            for row, step in enumerate(steps):
                np.add(inputs[row, chunk], step, out=shifted[row])
                ahead = self.density(x, n, grad)
                np.subtract(inputs[row, chunk], step, out=shifted[row])
                ahead -= self.density(x, n, grad)
                np.divide(ahead, 2 * step, out=derivatives[row, chunk])
                shifted[row] = inputs[row, chunk]
        return values, derivatives[:3], derivatives[3:] if with_gradient else None

    def holding_blocks(self, n: Array) -> Array | None:
        """Only a field has blocks. An elastic density needs the stiffness matrix."""
        if self.stiffness:
            return None
        return field_blocks(self.mesh, self.density, n)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        if self._is_plain_field:
            with suppress(WasRead):
                return field_hessian(self.mesh, self.density, n, frames)

        def derivative(block: CellBlock, corners: Array) -> Array:
            total = self.space.corner_derivative(self.space.kernel(self._kernel), block, corners)
            if self._has_core:
                total += self._unit_space.corner_derivative(self._core_kernel, block, corners)
            return total

        return by_differences(self.mesh, derivative, n, frames)

    def preconditioner_matrix(self) -> csr_array:
        """The elastic constant times K, and the density's range times the lumped mass."""
        mesh = self.mesh
        at_corners = np.repeat(np.ptp(self.survey.uniform, axis=0) * mesh.volumes / 4, 4)
        lumped = np.bincount(mesh.cells.ravel(), at_corners)
        return weighted_stiffness(mesh, self.survey.stiffness) + diags_array(lumped)

    def energy_density(self, at: Local) -> dict[str, Array]:
        values = self.density(at.x, at.n, at.grad).reshape(at.shape)
        if not self._has_core:
            return {"bulk": values}
        offset = self.survey.offset[at.block.cells]
        parts = {"bulk": at.weight * (values - offset) + offset}
        if self.stiffness:
            parts["core"] = self.survey.stiffness[at.block.cells] / 2 * at.core_squares
        return parts

    def visible_numbers(self) -> list[object]:
        return [self.survey.uniform, self.survey.distorted, self.survey.stiffness]

    def on_moved_mesh(self, mesh: Mesh) -> DiscreteBulk:
        """The density stays where it is in space."""
        return DiscreteBulk(mesh, self.density, survey(mesh, self.density), self.space)


def _through_main_axis(at: TensorLocal, dE_dn: Array, dE_dgrad: Array) -> tuple[Array, Array]:
    """The (6, B) and (18, B) derivatives with respect to Q and ∇Q.

    The density gets Q's main axis n, and ∂ⱼn = (∂ⱼQ) n. `dE_dn` and `dE_dgrad` are its (3, B) and
    (9, B) derivatives with respect to those. A change δQ turns n by Σₖ eₖ (eₖ·δQ n) / (λ − λₖ),
    over Q's two other eigenvectors eₖ.
    """
    n = at.n.T
    eigenvalues, axes = at.spectrum
    dE_dgrad = dE_dgrad.reshape(3, 3, -1)
    dE_dn = dE_dn + applied(at.gradient.reshape(6, 3, -1), dE_dgrad).sum(axis=1)

    others = axes[..., :2]
    gaps = eigenvalues[:, 2:] - eigenvalues[:, :2] + 1e-12
    coefficients = np.einsum("cik,ic->ck", others, dE_dn) / gaps
    dE_dQ = components(np.einsum("cik,ck->ic", others, coefficients), n) / 2
    return dE_dQ, components(dE_dgrad, n[:, None]).reshape(18, -1) / 2
