"""The electric energy of a cell held at fixed voltages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._support.arguments import Array, finite, format_point, positive
from .._support.errors import InputError
from .._support.vectors import less_lowest
from ..assembly import stiffness_matrix
from ..assembly.blocks import CellBlock, per_cell, per_node
from ..assembly.matrices import diffusion_matrix, edge_products
from ..assembly.quadrature import at_points, point_dot, point_sum
from .electrodes import Domain, Solver, label
from .flexoelectric import Polarisation
from .term import BuiltInTerm

VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m, CODATA 2022
TOLERANCE = 1e-9  # of the potential, relative to its energy norm
REDUCTION = 1e-3  # and of its change, so that a small turn of n is still felt
TINY = 1e-20  # for a polynomial f, Im f(x + i TINY v) / TINY is f′(x)v to rounding


@dataclass(eq=False)
class Electric(BuiltInTerm):
    """E = ∫ −½ε₀ ∇φ·ε∇φ + P·∇φ, with ε = ε⊥ + (ε∥ − ε⊥) n⊗n and P = e₁ n div n + e₃ (curl n)×n.

    The potential φ takes the given `voltages` on the electrodes and solves div(ε₀ε∇φ − P) = 0,
    with no flux through the rest of the boundary. That φ maximises E at fixed n, so its own
    change drops out of the gradient, though not out of the Hessian.

    An electrode is a part's name or tag, a tuple of those, or a predicate. `dielectrics` maps
    regions beside the liquid crystal to their relative permittivities.
    """

    eps_parallel: float
    eps_perp: float
    voltages: Mapping[Any, float]
    eps0: float = VACUUM_PERMITTIVITY
    _: KW_ONLY
    dielectrics: Mapping[Any, float] | None = None
    e1: float = 0.0
    e3: float = 0.0

    # How n⊗n and P are taken from the nodal values.
    _at_points = staticmethod(at_points)
    _polarisation = Polarisation

    def __post_init__(self) -> None:
        for name in ("eps_parallel", "eps_perp", "eps0"):
            setattr(self, name, positive(name, getattr(self, name)))
        self.e1, self.e3 = finite("e1", self.e1), finite("e3", self.e3)
        if not isinstance(self.voltages, Mapping) or len(self.voltages) < 2:
            raise InputError(
                'voltages must map two parts or more to volts, as in {"bottom": 0, "top": 1}.'
            )
        self.voltages = {
            part: finite(f"The voltage of {part!r}", volts) for part, volts in self.voltages.items()
        }
        if not isinstance(self.dielectrics or {}, Mapping):
            raise InputError('dielectrics must map regions to permittivities, as in {"glass": 5}.')
        self.dielectrics = {
            region: positive(f"The permittivity of {region!r}", value)
            for region, value in (self.dielectrics or {}).items()
        }

    def prepare(self) -> None:
        self.__post_init__()
        mesh, layers = self.mesh, dict(self.dielectrics or {})
        domain = self._domain = mesh._remembered(
            "domain", (*layers.items(),), lambda: Domain(mesh, layers)
        )
        self._electrodes = [domain.electrode(part) for part in self.voltages]
        # Working from the lowest voltage keeps a large common offset out of the rounding.
        self._ground = min(self.voltages.values())
        applied = self._on_electrodes([volts - self._ground for volts in self.voltages.values()])
        held, mean = ~np.isnan(applied), np.sqrt(self.eps_parallel * self.eps_perp)
        key = domain, held.tobytes(), mean
        self._solve = mesh._remembered("potential", key, lambda: Solver(domain, held, mean))
        self._potential = self._applied = np.nan_to_num(applied)
        self._anisotropy = self.eps_parallel - self.eps_perp
        self._flexo = self._polarisation(self.e1, self.e3) if self.e1 or self.e3 else None

    def _on_electrodes(self, voltages: list[float]) -> Array:
        """Volts at the domain's nodes, NaN off the electrodes."""
        mesh = self._domain.mesh
        applied = np.full(len(mesh.points), np.nan)
        for part, nodes, volts in zip(self.voltages, self._electrodes, voltages):
            shorted = nodes[np.abs(applied[nodes] - volts) > 0]
            if len(shorted):
                raise InputError(
                    f"Electrode {part!r} touches one at another voltage, at "
                    f"{format_point(mesh.points[shorted[0]])}. Leave a gap between them."
                )
            applied[nodes] = volts
        return applied[mesh.owner]

    def reset(self) -> None:
        self._potential = self._applied

    def _permittivity_matrix(self, n: Array) -> csr_array:
        """A[a, b] = ∫ ∇φₐ·ε∇φ_b, over the crystal and the dielectrics."""

        def entries(block: CellBlock) -> Array:
            slopes = np.einsum("iqc,iac->qac", self._at_points(block.gather(n)), block.gradients)
            return self._anisotropy / 4 * block.volumes * edge_products(slopes, slopes)

        isotropic = self.eps_perp * stiffness_matrix(self.mesh)
        return self._domain.lifted(isotropic + diffusion_matrix(self.mesh, entries))

    def _against_gradients(self, flux: Callable[[CellBlock], Array]) -> Array:
        """∫ flux·∇φₐ over the crystal, at each of the domain's nodes, from (3, B) cell means."""
        loads = per_node(self.mesh, lambda b: point_dot(b.gradients, b.volumes * flux(b))[None], 1)
        total = np.zeros(len(self._applied))
        total[self._domain.crystal_nodes] = loads[:, 0]
        return total

    def _update_potential(self, n: Array) -> tuple[csr_array, Array]:
        """Solve Aφ = b at n, with b = ∫ P·∇φₐ / ε₀, starting from the last φ. Returns A and b."""
        matrix, source = self._permittivity_matrix(n), np.zeros(len(self._applied))
        if flexo := self._flexo:
            source = self._against_gradients(lambda b: flexo.mean(b, b.gather(n))) / self.eps0
        # From a cold start, the first pass sizes the tolerance of the second.
        for _ in range(2 if self._potential is self._applied else 1):
            self._potential = self._improved(self._potential, matrix, source)
        return matrix, source

    def _improved(self, potential: Array, matrix: csr_array, source: Array) -> Array:
        flux = matrix @ potential
        size = np.sqrt(abs(potential @ flux)) + (self._solve.size(source) if source.any() else 0)
        return potential - self._solve(matrix, flux - source, TOLERANCE * size, REDUCTION, 1e-5)

    def _in_crystal(self, potential: Array) -> Array:
        return potential[self._domain.crystal_nodes]

    def evaluate(self, n: Array) -> tuple[float, Array]:
        matrix, source = self._update_potential(n)
        potential = self._in_crystal(self._potential)
        gradient = per_node(self.mesh, lambda b: self._loads(b, b.gather(n), _slope(b, potential)))
        energy = self.eps0 * self._potential @ (source - matrix @ self._potential / 2)
        return float(energy), gradient

    def _loads(self, block: CellBlock, corners: Array, field: Array) -> Array:
        """The derivative of a block's energy by its (3, 4, B) corner values, at fixed ∇φ."""
        along = self._at_points(point_dot(self._at_points(corners), field))
        loads = -self.eps0 * self._anisotropy / 4 * block.volumes * along * field[:, None]
        if self._flexo:
            loads += block.volumes * self._flexo.by_corners(block, corners, field)
        return loads

    def _displacement(self, block: CellBlock, corners: Array, field: Array) -> Array:
        """The (3, B) mean of D = P − ε₀ε∇φ, which is the derivative of the density by ∇φ."""
        n = self._at_points(corners)
        flux = self.eps_perp * field + self._anisotropy / 4 * point_sum(point_dot(n, field), n)
        return (self._flexo.mean(block, corners) if self._flexo else 0) - self.eps0 * flux

    def hessian(self, n: Array) -> Callable[[Array], Array]:
        matrix, _ = self._update_potential(n)
        potential = self._in_crystal(self._potential)

        def action(v: Array) -> Array:
            def turned(block: CellBlock) -> Array:
                return block.gather(n) + 1j * TINY * block.gather(v)

            # Turning n by v leaves a charge, which the potential answers with a change δφ.
            charge = self._against_gradients(
                lambda b: self._displacement(b, turned(b), _slope(b, potential)).imag / TINY
            )
            response = self._solve(matrix, charge, TOLERANCE * self._solve.size(charge)) / self.eps0
            varied = potential + 1j * TINY * self._in_crystal(response)
            return per_node(
                self.mesh, lambda b: self._loads(b, turned(b), _slope(b, varied)).imag / TINY
            )

        return action

    def _holding(self) -> Array:
        """At the last potential, which is held fixed."""
        potential = self._in_crystal(self._potential)

        def tensors(block: CellBlock) -> Array:
            weights = -self.eps0 * self._anisotropy / 4 * block.volumes
            cell = less_lowest(weights, _slope(block, potential).T).reshape(-1, 9).T
            return np.repeat(cell[:, None], 4, axis=1)

        return per_node(self.mesh, tensors, 9).reshape(-1, 3, 3)

    def point_data(self, n: Array) -> dict[str, Array]:
        self._update_potential(n)
        return {"potential": self._in_crystal(self._potential) + self._ground}

    def cell_data(self, n: Array) -> dict[str, Array]:
        self._update_potential(n)
        potential = self._in_crystal(self._potential)

        def density(block: CellBlock) -> Array:
            corners, field = block.gather(n), _slope(block, potential)
            polarisation = self._flexo.mean(block, corners) if self._flexo else 0
            return ((self._displacement(block, corners, field) + polarisation) * field).sum(
                axis=0
            ) / 2

        return {"electric": per_cell(self.mesh, density)}

    def _outputs(self, n: Array) -> dict[str, Any]:
        matrix, source = self._update_potential(n)
        domain, potential = self._domain, self._potential
        nodal = np.bincount(domain.mesh.owner, self.eps0 * (matrix @ potential - source))
        # Electrodes at one voltage may touch, and then share the charge of their common nodes.
        nodal = nodal / np.bincount(np.concatenate(self._electrodes), minlength=len(nodal)).clip(
            min=1
        )
        outputs: dict[str, Any] = {
            "charges": {
                label(part, number): float(nodal[nodes].sum())
                for number, (part, nodes) in enumerate(zip(self.voltages, self._electrodes))
            },
            "capacitance": self._capacitance(matrix),
        }
        if domain.layers is not None:
            outside = np.full(len(domain.whole.points), np.nan)
            outside[domain.whole_nodes] = potential + self._ground
            outputs["whole_data"] = {"potential": outside}
            energy = -self.eps0 / 2 * potential @ (domain.layers @ potential)
            outputs["other_energies"] = {"dielectrics": float(energy)}
        return outputs

    def _capacitance(self, matrix: csr_array) -> float | None:
        """ε₀ φ·Aφ for one volt between the two groups of electrodes, if there are two."""
        volts = np.array([*self.voltages.values()]) - self._ground
        if len(volts) == 2 and not len(np.intersect1d(self._electrodes[0], self._electrodes[1])):
            sides = volts > 0 if volts.any() else np.array([False, True])
        elif len(np.unique(volts)) == 2:
            sides = volts > 0
        else:
            return None
        unit = np.nan_to_num(self._on_electrodes(sides.astype(float).tolist()))
        if volts.any():  # without flexoelectricity this is already the answer
            unit = self._potential / volts.max()
        unit = self._improved(unit, matrix, np.zeros(len(unit)))
        return float(self.eps0 * unit @ (matrix @ unit))


def _slope(block: CellBlock, potential: Array) -> Array:
    """∇φ as (3, B)."""
    return point_sum(potential[block.corners], block.gradients)
