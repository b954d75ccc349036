"""The Frank-Oseen elastic energy.

For a unit director the paper writes it so that it stays coercive off the unit sphere. With
c₀ = min(k₁, k₂, k₃) and cᵢ = kᵢ − c₀,

    E = ½∫ c₀|∇n|² + c₁(div n)² + c₂(n·curl n)² + c₃|n×curl n|².

The first two terms are quadratic. They are the paper's E₁, which the flow steps implicitly. Beyond
the paper, saddle-splay and chirality add, with γ = k₂ + k₄ − c₀,

    ½∫ γ(|∇n|² − |curl n|² − (div n)²) + k₂q₀(2 n·curl n + q₀).
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from .._support.arguments import Array, finite, positive
from ..assembly.blocks import integrate
from ..assembly.hessians import COST_BY_DIFFERENCES, in_frames
from ..assembly.matrices import shared_stiffness, weighted_divergence, weighted_stiffness
from ..assembly.triangles import triangles_of
from ..linalg.krylov import Operator
from ..linalg.products import SharedProduct
from ..mesh import Mesh
from .built_in import BuiltInTerm
from .constants import Constant, Varying, checked_constant, volume_mean
from .ericksen import check_ericksen
from .frank_hessian import frank_hessian
from .frank_kernel import FrankConstants, frank_kernel
from .local import Local
from .space import DirectorSpace
from .term import DiscreteTerm
from .varying import constant_on

if TYPE_CHECKING:
    from typing_extensions import Self

    from ..models.frank import FrankInSpace

CHECKS = {"k1": positive, "k2": positive, "k3": positive, "k4": finite, "q0": finite}


@dataclass(eq=False)
class Frank(BuiltInTerm):
    """The elastic energy of a nematic or a cholesteric.

    E = ½∫ k₁(div n)² + k₂(n·curl n + q₀)² + k₃|n×curl n|² + (k₂+k₄)(tr(∇n)² − (div n)²).

    Each constant is a number, a function of (N, 3) points, or {region: value}.

    Args:
        k1: the splay constant, in newtons if the units are SI.
        k2: the twist constant, in the same units.
        k3: the bend constant, in the same units.
        k4: the saddle-splay constant. The default, None, is the paper's modified energy, which has
            k₂ + k₄ = min(k₁, k₂, k₃).
        q0: the cholesteric wavenumber 2π / pitch, in 1/m; positive for a right-handed helix. By
            default 0.

    Notes:
        Many sources give a constant K₂₄ in place of k₄, and they define it in two ways.

        - For the density −½K₂₄ div(n div n + n×curl n), give `k4 = K24 - k2`.
        - For the density −K₂₄ div(n div n + n×curl n), give `k4 = 2 * K24 - k2`.

    Example:
        >>> import lcfem
        >>> mesh = lcfem.mesh.box((0, 0, 0), (1, 1, 1), h=(1, 1, 1 / 64))
        >>> problem = lcfem.Problem(mesh, [lcfem.Frank(1, 0.5, 2)])
        >>> round(problem.energy(lcfem.fields.twist(1)), 3)  # ½ k₂
        0.25
    """

    k1: Varying
    k2: Varying
    k3: Varying
    k4: Varying | None = None
    q0: Varying = 0.0

    def _check_parameters(self) -> None:
        for name, given in self._given().items():
            setattr(self, name, checked_constant(name, given, CHECKS[name]))

    def discretise(self, mesh: Mesh) -> DiscreteFrank:
        moduli = {}
        for name, given in self._given().items():
            moduli[name] = constant_on(mesh, name, given, CHECKS[name])
        return DiscreteFrank(mesh, moduli)

    def _given(self) -> dict[str, Varying]:
        given = {"k1": self.k1, "k2": self.k2, "k3": self.k3, "q0": self.q0}
        if self.k4 is not None:
            given["k4"] = self.k4
        return given

    def _attach(self, discrete: DiscreteTerm) -> None:
        """A prepared term shows the paper's constants, for a user's subclass."""
        super()._attach(discrete)
        constants = cast(DiscreteFrank, discrete).constants
        for name in ("c0", "c1", "c2", "c3", "gamma"):
            vars(self)[name] = getattr(constants, name)


class DiscreteFrank(DiscreteTerm):
    """Frank's energy on a mesh. The c₀ term is a sparse product, and a kernel does the rest.

    Attributes:
        moduli: the user's constants k1, k2, k3, q0 and perhaps k4, by name.
        constants: the paper's c₀ to c₃, which follow from them.
        cells: what is integrated over: the mesh, or the triangles of a flat one.
        factor, laplacian: a number and a matrix whose product is c₀K, for the stiffness matrix K.
        needs_kernel: whether there is more than the c₀ term.
    """

    name = "Frank"
    hessian_cost = 0

    def __init__(self, mesh: Mesh, moduli: dict[str, Constant]) -> None:
        self.mesh = mesh
        self.moduli = moduli
        c = FrankConstants.of(**{name: modulus.cells for name, modulus in moduli.items()})
        self.constants = c
        self._mean_modulus = c.c0 + (c.c1 + c.c2 + c.c3) / 3
        self.stiffness = volume_mean(mesh, self._mean_modulus)
        is_uniform = not any(isinstance(each, np.ndarray) for each in c)
        self.cells = triangles_of(mesh) if mesh.flat and is_uniform else mesh

        # A uniform c₀ needs no matrix of its own.
        if isinstance(c.c0, np.ndarray):
            self.factor = 1.0
            self.laplacian = weighted_stiffness(mesh, c.c0)
        else:
            self.factor = c.c0
            self.laplacian = shared_stiffness(self.cells)
        self._times_laplacian = SharedProduct(self.laplacian)
        self.needs_kernel = any(np.any(each) for each in (c.c1, c.c2, c.c3, c.gamma, c.q0))
        self._other_form: FrankInSpace | None = None  # see `in_space`

    def evaluate(self, n: Array) -> tuple[float, Array]:
        if self._other_form is not None:
            return self._other_form.evaluate(n)
        n = np.asarray(n, dtype=float)
        gradient = self.factor * self._times_laplacian(n)
        energy = float(np.vdot(n, gradient)) / 2
        if self.needs_kernel:
            kernel = partial(frank_kernel, self.constants)
            other_energy, other_gradient = integrate(self.cells, kernel, n.T)
            energy += other_energy
            gradient += other_gradient.T
        return energy, gradient

    def implicit_matrix(self) -> csr_array:
        """c₀ K⊗I + c₁ D, the Hessian of E₁, for the stiffness and divergence matrices K and D."""
        matrix = kron(self.factor * self.laplacian, eye_array(3), format="csr")
        if np.any(self.constants.c1):
            matrix += weighted_divergence(self.mesh, self.constants.c1 * self.mesh.volumes)
        return matrix

    def preconditioner_matrix(self) -> csr_array:
        """⅓(k₁ + k₂ + k₃) K."""
        return weighted_stiffness(self.cells, self._mean_modulus)

    # Beyond the paper.

    def check(self, fixed: Array) -> None:
        if "k4" in self.moduli:
            check_ericksen(self.mesh, self.constants, self.moduli["k4"].cells, fixed)

    def in_space(self, space: DirectorSpace) -> Self:
        """Where n ≡ −n or defects have a core, `models.frank` evaluates the energy."""
        if not np.any(self.constants.gamma) and not np.any(self.constants.q0):
            space = space.lasting()  # the paper's form is sound at any length of n, and is cheaper
        changed = copy.copy(self)
        changed.space = space
        changed._other_form = None
        changed.hessian_cost = 0
        if not space.oriented or space.core is not None:
            from ..models.frank import FrankInSpace

            changed._other_form = FrankInSpace(self, space)
            if self.needs_kernel:
                changed.hessian_cost = COST_BY_DIFFERENCES
        return changed

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        if self._other_form is not None:
            return self._other_form.framed_hessian(n, frames)
        if self.needs_kernel:
            return frank_hessian(self.cells, self.constants, n, frames)
        # With one constant the energy is quadratic, so E″v is the gradient at v.
        return in_frames(lambda v: self.evaluate(v)[1], frames)

    def energy_density(self, at: Local) -> dict[str, Array]:
        """Frank's four terms, what the paper's form adds where |n| is not 1, and any core's."""
        k = {name: modulus.at(at) for name, modulus in self.moduli.items()}
        c = FrankConstants.of(**k)
        remainder = at.squares - at.splay - at.twist**2 - at.bend - at.saddle
        parts = {
            "splay": k["k1"] / 2 * at.splay,
            "twist": k["k2"] / 2 * (at.twist + k["q0"]) ** 2,
            "bend": k["k3"] / 2 * at.bend.clip(min=0),
            "saddle_splay": (c.c0 + c.gamma) / 2 * at.saddle,
            "remainder": c.c0 / 2 * remainder,
        }
        if self.space.core is not None:
            parts = {name: at.weight * part for name, part in parts.items()}
            parts["core"] = c.c0 / 2 * at.core_squares
        return parts

    def distortion_density(self, at: Local) -> Array:
        """The paper's density, which has no q₀ and k₄."""
        c = self.constants.on(at.block)
        twice = c.c0 * at.squares + c.c1 * at.splay + c.c2 * at.twist**2 + c.c3 * at.bend
        return (at.weight * twice + c.c0 * at.core_squares) / 2

    def defining_numbers(self) -> list[object]:
        return list(self.constants)

    def attached_nodes(self) -> Array:
        return np.concatenate([modulus.jumps(self.mesh) for modulus in self.moduli.values()])

    def on_moved_mesh(self, mesh: Mesh) -> Self:
        moduli = {name: modulus.on_moved_mesh(mesh) for name, modulus in self.moduli.items()}
        return type(self)(mesh, moduli).in_space(self.space)
