"""The electric energy in one solve: it finds the potential again each time the director moves."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..._support.arguments import Array
from ...assembly.bloch import BlochRecovered
from ...assembly.blocks import CellBlock
from ...assembly.hessians import COST_BY_DIFFERENCES, by_differences
from ...assembly.recovery import Recovered
from ...linalg.krylov import Operator
from ...mesh import Mesh
from ..local import Local
from ..term import DiscreteTerm, Output
from .bloch import ElectricBlochForm
from .formulas import ElectricFormulas
from .potential import Potential
from .potential_error import potential_error

SAME_DIRECTOR = 1e-15  # of each component: to normalise a unit vector again changes it by less


class ElectricSolve(DiscreteTerm):
    """The term's `formulas`, and the last `potential`, from which the next is found.

    The energy, the Hessian and the outputs are often all wanted at one director. So it remembers
    its last director, with A and b, and whether the potential is the exact one for them.
    """

    name = "Electric"
    hessian_cost = COST_BY_DIFFERENCES
    has_inner_solve = True

    def __init__(self, formulas: ElectricFormulas) -> None:
        self.formulas = formulas
        self.mesh = formulas.mesh
        applied = formulas.electrodes.applied
        self.potential = Potential(formulas.solver, applied, applied)
        self._recovered: Recovered | None = None
        self._director: Array | None = None
        self._system: tuple[csr_array, Array] | None = None
        self._is_exact = False

    @property
    def _in_crystal(self) -> Array:
        """The last potential, on the crystal's nodes."""
        return self.potential.values[self.formulas.domain.crystal_nodes]

    def _move_to(self, n: Array) -> None:
        """Make n the last director. If it is another one, forget what was found for the old."""
        last = self._director
        if last is not None and (np.abs(n - last) <= SAME_DIRECTOR * np.abs(last)).all():
            return
        self._system = None
        self._is_exact = False
        self._director = n.copy()

    def _assembled(self, n: Array) -> tuple[csr_array, Array]:
        """A and b for this director."""
        self._move_to(n)
        if self._system is None:
            self._system = self.formulas.matrix(n), self.formulas.source(n)
        return self._system

    def _solve(self, n: Array) -> None:
        """Make `potential` the exact solution of Aφ = b for this director."""
        self._move_to(n)
        if not self._is_exact:
            self.potential = self.potential.exact(*self._assembled(n))
            self._is_exact = True

    def _release_matrix(self) -> None:
        """A `Result` keeps this object for its error estimate, which needs only the potential."""
        self._system = None

    def evaluate(self, n: Array) -> tuple[float, Array]:
        return self.evaluate_inexactly(n, 0.0)

    def evaluate_inexactly(self, n: Array, energy_tolerance: float) -> tuple[float, Array]:
        """An inexact φ gives too low an energy. Adding the tolerance makes it an upper bound."""
        eps0 = self.formulas.material.eps0
        matrix, source = self._assembled(n)
        if self.formulas.solver.is_direct:
            energy_tolerance = 0.0
        if energy_tolerance:
            # An error e lowers E by ½ε₀ e·Ae. The solver's estimate of that may be low.
            tolerance = np.sqrt(energy_tolerance / eps0) / 2
            self._is_exact = False
            self.potential = self.potential.inexact(matrix, source, n, tolerance)
        else:
            self._solve(n)
        phi = self.potential.values
        energy = eps0 * phi @ (source - matrix @ phi / 2) + self.formulas.mean_field_energy(n)
        return float(energy + energy_tolerance), self.formulas.gradient(n, self._in_crystal)

    def continue_from(self, earlier: DiscreteTerm) -> None:
        if isinstance(earlier, ElectricSolve):
            self._is_exact = False
            held = self.formulas.electrodes.held
            self.potential = self.potential.continued(earlier.potential, held)

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """E″ at fixed φ, plus C (ε₀A)⁻¹ Cᵀ.

        Turning n by v leaves the bound charge Cᵀv, and the potential responds to that.
        """
        at_fixed_potential, coupling, matrix = self.hessian_parts(n, frames)
        crystal_nodes = self.formulas.domain.crystal_nodes
        inverse = self.formulas.solver.inverse(matrix)
        transposed_coupling = coupling.T

        def product(x: Array) -> Array:
            charge = np.zeros(matrix.shape[0])
            charge[crystal_nodes] = transposed_coupling @ x.ravel()
            response = inverse(charge) / self.formulas.material.eps0
            return at_fixed_potential(x) + (coupling @ response[crystal_nodes]).reshape(x.shape)

        return product

    def hessian_parts(self, n: Array, frames: Array) -> tuple[Operator, csr_array, csr_array]:
        """The product with E″ at fixed φ, the coupling C, and A."""
        formulas = self.formulas
        self._solve(n)
        matrix, _ = self._assembled(n)
        potential = self._in_crystal

        def derivative(block: CellBlock, corners: Array) -> Array:
            grad_phi = formulas.potential_gradient(block, potential)
            return formulas.derivative(block, corners, grad_phi)

        at_fixed_potential = by_differences(formulas.cells, derivative, n, frames)
        return at_fixed_potential, formulas.coupling(n, potential, frames), matrix

    def bloch_form(self, n: Array, frames: Array) -> ElectricBlochForm:
        parts = self.hessian_parts(n, frames)
        with_wave = partial(_WithWave, self.formulas, self.potential)
        return ElectricBlochForm(self.formulas, *parts, with_wave)

    def holding_blocks(self, n: Array) -> Array:
        return self.formulas.blocks(self._in_crystal)

    def energy_density(self, at: Local) -> dict[str, Array]:
        """At the last potential, which `cell_data` and `extra_error` bring up to date."""
        if at.is_recovered and self._recovered is not None:
            _, periodic_part, _ = self._recovered.on(at.block)
            grad_phi = periodic_part - self.formulas.electrodes.field[:, None, None]
        else:
            grad_phi = self.formulas.potential_gradient(at.block, self._in_crystal)[:, None]
        return {"electric": self.formulas.density(at, grad_phi)}

    def extra_error(self, n: Array) -> tuple[float, Array]:
        """The potential's own error, in the crystal and in the dielectrics."""
        self._solve(n)
        self._release_matrix()
        material = self.formulas.material
        electrodes = self.formulas.electrodes
        level = electrodes.level[self.formulas.domain.crystal_nodes]
        self._recovered = Recovered(self.mesh, self._in_crystal[:, None], level=level)
        change, roughness = potential_error(
            electrodes, self.potential.values, self._recovered, material.mean_permittivity
        )
        return material.eps0 * change, material.eps0 * roughness

    def cell_data(self, n: Array) -> dict[str, Array]:
        self._solve(n)
        return self.formulas.space.cell_means(self.mesh, n, self.energy_density)

    def point_data(self, n: Array) -> dict[str, Array]:
        self._solve(n)
        potential = self.formulas.electrodes.potential(self.potential.values)
        return {"potential": potential[self.formulas.domain.crystal_nodes]}

    def other_energies(self, n: Array) -> dict[str, float]:
        """−½ε₀ ∫ ε|∇φ|² over the dielectrics, and Σ qV over the conductors that hold a charge."""
        self._solve(n)
        energies = {}
        if self.formulas.domain.dielectric_matrix is not None:
            energies["dielectrics"] = self.formulas.dielectric_energy(self.potential.values)
        if self.formulas.electrodes.held_charges:
            energies["held charges"] = self.formulas.charge_energy(self.potential.values)
        return energies

    def outputs(self, n: Array) -> dict[str, Output]:
        """The charges, the voltages, the capacitance, and the potential on the whole mesh."""
        self._solve(n)
        matrix, source = self._assembled(n)
        self._release_matrix()  # the outputs are the last thing that a solve asks for
        domain = self.formulas.domain
        electrodes = self.formulas.electrodes
        phi = self.potential.values
        # The flux out of each node is ε₀(Aφ − b), if the held charges are left out of b.
        flux = self.formulas.material.eps0 * (matrix @ phi - source)
        nodal_charges = flux + self.formulas.held_charges
        outputs: dict[str, Output] = {
            "charges": {**electrodes.charges(nodal_charges)},
            "voltages": {**electrodes.voltages(phi)},
            "capacitance": self._capacitance(matrix),
        }
        if domain.dielectric_matrix is not None:
            everywhere = np.full(len(domain.whole.points), np.nan)
            everywhere[domain.whole_nodes] = electrodes.potential(phi)
            outputs["whole_data"] = {"potential": everywhere}
        return outputs

    def _capacitance(self, matrix: csr_array) -> float | None:
        """That between the two groups of electrodes, or None if there are not two.

        It is ε₀ φ·Aφ for one volt between them, or ε₀ / q·A⁻¹q for a unit charge q on one.
        """
        electrodes = self.formulas.electrodes
        eps0 = self.formulas.material.eps0
        start = electrodes.one_volt()
        if start is None:
            unit_charge = electrodes.unit_charge()
            if unit_charge is None:
                return None
            response = self.formulas.solver.inverse(matrix)(unit_charge)
            return float(eps0 / (unit_charge @ response))

        if electrodes.applied.any() and not self.formulas.has_source:
            # This is already the answer. With a source it is not, and a small voltage would
            # magnify the source's potential without bound.
            phi = self.potential.values / electrodes.applied.max()
        else:
            no_source = np.zeros(len(start))
            phi = Potential(self.formulas.solver, start, start).exact(matrix, no_source).values
        return float(eps0 * phi @ (matrix @ phi))

    def defining_numbers(self) -> list[object]:
        return self.formulas.defining_numbers()

    def attached_nodes(self) -> Array:
        conducting = self.formulas.electrodes.conducting
        return np.flatnonzero(conducting[self.formulas.domain.crystal_nodes])

    def on_moved_mesh(self, mesh: Mesh) -> ElectricSolve:
        """Each electrode keeps its nodes, and their voltages or its charge."""
        domain = self.formulas.domain.moved(mesh)
        electrodes = self.formulas.electrodes.moved(domain)
        formulas = replace(self.formulas, mesh=mesh, domain=domain, electrodes=electrodes)
        moved = ElectricSolve(formulas)
        # In a mean field, ψ on a conductor changes as that moves.
        values = self.potential.values + (electrodes.applied - self.potential.applied)
        moved.potential = replace(self.potential, applied=electrodes.applied, values=values)
        return moved


class _WithWave(ElectricSolve):
    """The term at a given potential, which holds the real part of a Bloch `wave`.

    Only the error estimate's two methods may be called, since the others solve for a periodic one.
    """

    def __init__(
        self, formulas: ElectricFormulas, periodic: Potential, wave: Array, wavevector: Array
    ) -> None:
        super().__init__(formulas)
        self.potential = replace(periodic, values=periodic.values + wave.real)
        self.wave = wave
        self.wavevector = wavevector

    def extra_error(self, n: Array) -> tuple[float, Array]:
        material = self.formulas.material
        domain = self.formulas.domain
        electrodes = self.formulas.electrodes
        self._recovered = BlochRecovered(
            self.mesh,
            self._in_crystal[:, None],
            level=electrodes.level[domain.crystal_nodes],
            wave=self.wave[domain.crystal_nodes, None],
            wavevector=self.wavevector,
        )
        whole_wave = np.zeros((len(domain.whole.points), 1), dtype=complex)
        whole_wave[domain.whole_nodes, 0] = self.wave
        recover = partial(BlochRecovered, wave=whole_wave, wavevector=self.wavevector)
        change, roughness = potential_error(
            electrodes, self.potential.values, self._recovered, material.mean_permittivity, recover
        )
        return material.eps0 * change, material.eps0 * roughness
