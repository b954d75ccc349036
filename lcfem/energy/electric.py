"""The dielectric energy of a cell held at fixed voltages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array, finite, format_point, positive
from .._support.errors import InputError
from ..assembly import stiffness_matrix
from ..assembly.blocks import CellBlock, cell_blocks, per_cell
from ..assembly.matrices import diffusion_matrix, edge_products
from ..assembly.quadrature import at_points, point_dot, point_sum
from ..assembly.unknowns import Unknowns
from ..linalg.krylov import conjugate_gradients
from ..linalg.multigrid import Multigrid
from ..mesh.parts import select_nodes
from .term import BuiltInTerm

VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m, CODATA 2022
TOLERANCE = 1e-9  # of the potential, relative to its energy norm


@dataclass(eq=False)
class Electric(BuiltInTerm):
    """E = −½ε₀ ∫ ε⊥|∇φ|² + Δε (n·∇φ)², with Δε = ε∥ − ε⊥.

    The potential φ takes the given `voltages` on the electrodes and solves div(ε∇φ) = 0, with
    no flux through the rest of the boundary. That φ maximises E at fixed n, so its own change
    drops out of the gradient, though not out of the Hessian.

    An electrode is a part's name or tag, a tuple of those, or a predicate.
    """

    eps_parallel: float
    eps_perp: float
    voltages: Mapping[Any, float]
    eps0: float = VACUUM_PERMITTIVITY

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("eps_parallel", "eps_perp", "eps0"):
            setattr(self, name, positive(name, getattr(self, name)))
        if not isinstance(self.voltages, Mapping) or len(self.voltages) < 2:
            raise InputError(
                'voltages must map two parts or more to volts, as in {"bottom": 0, "top": 1}.'
            )
        self.voltages = {
            part: finite(f"The voltage of {part!r}", volts) for part, volts in self.voltages.items()
        }

    def prepare(self) -> None:
        self.__post_init__()
        applied = self._electrodes()
        self._unknowns = Unknowns(self.mesh, ~np.isnan(applied))
        if self._unknowns.floating().any():
            raise InputError("A piece of the mesh touches no electrode. Give it one, or remove it.")
        # Working from the lowest voltage keeps a large common offset out of the rounding.
        self._ground = float(np.nanmin(applied))
        self._applied = np.nan_to_num(applied - self._ground)
        self._anisotropy = self.eps_parallel - self.eps_perp
        laplacian = stiffness_matrix(self.mesh)
        self._isotropic = self.eps_perp * laplacian
        mean = np.sqrt(self.eps_parallel * self.eps_perp)
        self._multigrid = Multigrid(mean * self._unknowns.restrict(laplacian))
        self._potential = self._applied

    def _electrodes(self) -> Array:
        """(nodes,) volts, NaN off the electrodes."""
        applied = np.full(len(self.mesh.points), np.nan)
        for part, volts in self.voltages.items():
            nodes = self.mesh.owner[select_nodes(self.mesh, part)]
            shorted = nodes[np.abs(applied[nodes] - volts) > 0]
            if len(shorted):
                raise InputError(
                    f"Electrode {part!r} touches one at another voltage, at "
                    f"{format_point(self.mesh.points[shorted[0]])}. Leave a gap between them."
                )
            applied[nodes] = volts
        return applied[self.mesh.owner]

    def reset(self) -> None:
        self._potential = self._applied

    def _permittivity_matrix(self, n: Array) -> csr_array:
        """A[a, b] = ∫ ε⊥ ∇φₐ·∇φ_b + Δε (n·∇φₐ)(n·∇φ_b)."""

        def entries(block: CellBlock) -> Array:
            slopes = np.einsum("iqc,iac->qac", at_points(block.gather(n)), block.gradients)
            return self._anisotropy / 4 * block.volumes * edge_products(slopes, slopes)

        return self._isotropic + diffusion_matrix(self.mesh, entries)

    def _solve(self, matrix: csr_array, load: Array, tolerance: float) -> Array:
        """The potential that is zero on the electrodes and has Aφ = load off them."""
        free = self._unknowns
        return free.expand(
            conjugate_gradients(
                lambda x: free.reduce(matrix @ free.expand(x)),
                free.reduce(load),
                self._multigrid,
                tolerance,
            )
        )

    def _update_potential(self, n: Array) -> csr_array:
        """Solve for φ at n, starting from the last φ. Returns the matrix."""
        matrix = self._permittivity_matrix(n)
        for _ in range(2):  # the first pass sizes the tolerance of the second from a cold start
            flux = matrix @ self._potential
            cold = self._potential is self._applied
            size = np.sqrt(abs(self._potential @ flux))
            self._potential = self._potential - self._solve(matrix, flux, TOLERANCE * size)
            if not cold:
                break
        return matrix

    def evaluate(self, n: Array) -> tuple[float, Array]:
        matrix = self._update_potential(n)
        gradient = np.zeros(n.shape)
        for block in cell_blocks(self.mesh):
            field = _slope(block, self._potential)
            along = self._weights(block) * at_points(point_dot(at_points(block.gather(n)), field))
            block.scatter(np.einsum("ac,ic->iac", -self.eps0 * along, field), gradient)
        return float(-self.eps0 / 2 * self._potential @ (matrix @ self._potential)), gradient

    def _weights(self, block: CellBlock) -> Array:
        return self._anisotropy / 4 * block.volumes

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        matrix = self._update_potential(n)
        potential = self._potential

        def action(v: Array) -> Array:
            # Turning n by v leaves a charge, which the potential answers with a change δφ.
            charge = np.zeros(len(n))
            for block in cell_blocks(self.mesh):
                field = _slope(block, potential)
                at_n, at_v = at_points(block.gather(n)), at_points(block.gather(v))
                flux = point_sum(point_dot(at_n, field), at_v)
                flux += point_sum(point_dot(at_v, field), at_n)
                loads = point_dot(block.gradients, self._weights(block) * flux)
                np.add.at(charge, block.corners.ravel(), loads.ravel())
            reduced = self._unknowns.reduce(charge)
            size = np.sqrt(reduced @ self._multigrid(reduced))
            response = -self._solve(matrix, charge, TOLERANCE * size)

            image = np.zeros(n.shape)
            for block in cell_blocks(self.mesh):
                field, change = _slope(block, potential), _slope(block, response)
                at_n, at_v = at_points(block.gather(n)), at_points(block.gather(v))
                loads = (point_dot(at_v, field) + point_dot(at_n, change)) * field[:, None]
                loads += point_dot(at_n, field) * change[:, None]
                block.scatter(-self.eps0 * self._weights(block) * at_points(loads), image)
            return image

        return action

    def point_data(self, n: Array) -> dict[str, Array]:
        self._update_potential(n)
        return {"potential": self._potential + self._ground}

    def cell_data(self, n: Array) -> dict[str, Array]:
        self._update_potential(n)

        def density(block: CellBlock) -> Array:
            field = _slope(block, self._potential)
            along = (point_dot(at_points(block.gather(n)), field) ** 2).mean(axis=0)
            return self.eps_perp * (field**2).sum(axis=0) + self._anisotropy * along

        return {"electric": -self.eps0 / 2 * per_cell(self.mesh, density)}


def _slope(block: CellBlock, potential: Array) -> Array:
    """∇φ as (3, B)."""
    return point_sum(potential[block.corners], block.gradients)
