"""The energy of a given magnetic field, E = −½χ ∫ (n·H)².

The product n·H is interpolated from its nodal values s. Then E = −½χ s·Ms for the mass matrix M,
which is exact for a uniform field. The flow steps this term explicitly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, diags_array

from .._support.arguments import Array
from .._support.frames import less_lowest
from .._support.values import own_copy
from .._support.vectors import dot, scale
from ..assembly.hessians import in_frames
from ..assembly.matrices import shared_mass, weighted_mass
from ..assembly.recovery import Recovered, transported
from ..fields import Field, nodal_vectors, with_lengths
from ..linalg.krylov import Operator
from ..mesh import Mesh
from .built_in import BuiltInTerm
from .constants import Constant, Varying, checked_constant
from .local import Local
from .term import DiscreteTerm
from .varying import constant_on

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(eq=False)
class Magnetic(BuiltInTerm):
    """The energy of a given magnetic field, E = −½χ ∫ (n·H)².

    For a field B in tesla, give H = B/µ₀, with µ₀ = 4π·10⁻⁷ H/m.

    Args:
        H: the field, in A/m if the units are SI: a 3-vector, a (nodes, 3) array, or a function of
            (N, 3) points. It is not normalised.
        chi: the anisotropy χ, which is µ₀Δχ in SI units: a number, a function of points, or
            {region: value}. A positive χ turns n along H, and a negative one turns it away.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=0.5)
        >>> problem = lcfem.Problem(mesh, [lcfem.Magnetic((0, 0, 3), chi=1)])
        >>> round(problem.energy((0, 0, 1)), 6)
        -4.5
    """

    H: Field
    chi: Varying

    def _check_parameters(self) -> None:
        self.H = own_copy(self.H)
        self.chi = checked_constant("chi", self.chi)

    def discretise(self, mesh: Mesh) -> DiscreteMagnetic:
        H = nodal_vectors("The magnetic field H", with_lengths(self.H), mesh.places).copy()
        return DiscreteMagnetic(mesh, H, constant_on(mesh, "chi", self.chi))


class DiscreteMagnetic(DiscreteTerm):
    """The magnetic energy on a mesh, for the (nodes, 3) field H. A core changes nothing in it."""

    name = "Magnetic"
    hessian_cost = 0

    def __init__(self, mesh: Mesh, H: Array, chi: Constant) -> None:
        self.mesh = mesh
        self.H = H
        self.chi = chi
        # χM is `_factor` times `_mass`. A uniform χ needs no matrix of its own.
        if isinstance(chi.cells, np.ndarray):
            self._factor = 1.0
            self._mass = weighted_mass(mesh, chi.cells * mesh.volumes)
            self._lumped_mass = self._mass.sum(axis=1)
        else:
            self._factor = chi.cells
            self._mass = shared_mass(mesh)
            self._lumped_mass = chi.cells * mesh.node_volumes

    def evaluate(self, n: Array) -> tuple[float, Array]:
        s = dot(n, self.H)
        dE_ds = -self._times_mass(s)
        return float(s @ dE_ds) / 2, scale(dE_ds, self.H)

    def _times_mass(self, s: Array) -> Array:
        """χMs. Where n ≡ −n the sign of s means nothing, so s² is interpolated, which lumps M."""
        if not self.space.oriented:
            return self._lumped_mass * s
        return self._factor * (self._mass @ s)

    def preconditioner_matrix(self) -> csr_array:
        """½|χ||H|² times the lumped mass matrix."""
        return diags_array(0.5 * np.abs(self._lumped_mass) * dot(self.H, self.H)).tocsr()

    # Beyond the paper.

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """The energy is quadratic, so E″v is the gradient at v."""
        return in_frames(lambda v: self.evaluate(v)[1], frames)

    def holding_blocks(self, n: Array) -> Array:
        return less_lowest(-self._lumped_mass, self.H)

    def energy_density(self, at: Local) -> dict[str, Array]:
        if at.is_recovered and self._quadratic_H is not None:
            H, _, _ = self._quadratic_H.on(at.block)
        else:
            H = at.block.gather(self.H)
        return {"magnetic": -self.chi.at(at) / 2 * at.aligned(H)}

    @cached_property
    def _quadratic_H(self) -> Recovered | None:
        """The smoother field that the error estimate compares with, or None if H is uniform."""
        is_uniform = (self.H[0] == self.H).all()
        return None if is_uniform else Recovered(self.mesh, self.H)

    def defining_numbers(self) -> list[object]:
        return [self.H, self.chi.cells]

    def attached_nodes(self) -> Array:
        return self.chi.jumps(self.mesh)

    def on_moved_mesh(self, mesh: Mesh) -> Self:
        """The field stays where it is in space."""
        H = transported(self.mesh, self.H, mesh.points - self.mesh.points)
        return type(self)(mesh, H, self.chi.on_moved_mesh(mesh)).in_space(self.space)
