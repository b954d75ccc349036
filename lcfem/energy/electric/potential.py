"""Solving Aφ = b for the potential, by conjugate gradients with a multigrid preconditioner.

The director moves little between two solves, so each starts from the last. Far from an equilibrium
the solve may be inexact, which saves most of its iterations. A slab has so few unknowns that it is
solved directly instead. All arrays are on the domain's nodes.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import csr_array

from ..._support.arguments import Array
from ..._support.errors import InputError, SolverError
from ...assembly.matrices import weighted_stiffness
from ...assembly.triangles import fewest_cells
from ...assembly.unknowns import Unknowns
from ...linalg.conjugate_gradients import conjugate_gradients
from ...linalg.krylov import Operator
from ...linalg.multigrid import Multigrid
from ...linalg.recent import Recent
from .domain import Domain

TOLERANCE = 1e-9  # of an exact solve, relative to the potential's energy norm
REDUCTION = 1e-3  # of its first residual as well, so that a tiny turn of n is still felt
FLOOR = 1e-5  # of the tolerance: to ask for less would only chase rounding errors
MOST_DIRECT = 150  # unknowns: up to here, a factorisation costs less than a few iterations


class PotentialSolver:
    """Solves for potentials that vanish on the `held` nodes, and are equal on nodes of one `owner`.

    The preconditioner is that of an isotropic crystal, so neither voltages nor n enter it.
    """

    def __init__(self, domain: Domain, held: Array, owner: Array, permittivity: float) -> None:
        self.unknowns = Unknowns(domain.mesh, held, owner)
        if self.unknowns.floating(fewest_cells(domain.mesh)).any():
            raise InputError("A piece of the mesh touches no electrode. Give it one, or remove it.")
        crystal = fewest_cells(domain.crystal)
        in_each_cell = np.full(len(crystal.cells), permittivity)
        isotropic = domain.with_dielectrics(weighted_stiffness(crystal, in_each_cell))
        self._multigrid = Multigrid(self.unknowns.restrict(isotropic))

        count = len(self.unknowns)
        self.is_direct = 0 < count <= MOST_DIRECT
        # Each node's unknown, counted from 1; and 0 for a held node.
        self._numbers = self.unknowns.expand(np.arange(1.0, count + 1)).astype(int)

    def inverse(self, matrix: csr_array) -> Operator:
        """The map from a load to the exact φ with Aφ = load off the electrodes, and zero on them.

        A small A is factored once, by Cholesky's method, for all the loads to come.
        """
        if not self.is_direct:
            return lambda load: self.solve(matrix, load, TOLERANCE * self.norm(load))
        size = len(self.unknowns) + 1
        rows = self._numbers.repeat(np.diff(matrix.indptr))
        columns = self._numbers[matrix.indices]
        dense = np.bincount(rows * size + columns, matrix.data, size * size).reshape(size, size)
        factor, failure = dpotrf(dense[1:, 1:])
        if failure:
            raise SolverError(
                "The permittivity is not positive, as the directors have grown far too long. In a "
                "flow, lower tau."
            )

        def solution(load: Array) -> Array:
            values, _ = dpotrs(factor, self.unknowns.reduce(load))
            return self.unknowns.expand(values)

        return solution

    def norm(self, load: Array) -> float:
        """About the energy norm of the potential that this load makes."""
        reduced = self.unknowns.reduce(load)
        return float(np.sqrt(abs(reduced @ self._multigrid(reduced))))

    def solve(self, matrix: csr_array, load: Array, tolerance: float) -> Array:
        """The φ with Aφ = load off the electrodes, to this tolerance in the energy norm."""
        unknowns = self.unknowns

        def product(x: Array) -> Array:
            return unknowns.reduce(matrix @ unknowns.expand(x))

        solution = conjugate_gradients(product, unknowns.reduce(load), self._multigrid, tolerance)
        return unknowns.expand(solution)


@dataclass(frozen=True, eq=False)
class Potential:
    """The last solution `values`, which equal `applied` on the driven electrodes.

    Attributes:
        recent: the last few directors of inexact solves, and their potentials.
    """

    solver: PotentialSolver
    applied: Array
    values: Array
    recent: Recent = field(default_factory=Recent)

    def exact(self, matrix: csr_array, source: Array) -> Potential:
        """The solution for this A and b."""
        if self.solver.is_direct:
            change = self.solver.inverse(matrix)(source - matrix @ self.values)
            return replace(self, values=self.values + change)
        values = self._improved(self.values, matrix, source)
        if self.values is self.applied:  # a cold start says little of the solution's norm
            values = self._improved(values, matrix, source)
        return replace(self, values=values)

    def _improved(self, values: Array, matrix: csr_array, source: Array) -> Array:
        flux = matrix @ values
        norm = np.sqrt(abs(values @ flux))
        if source.any():
            norm += self.solver.norm(source)
        residual = source - flux
        loosest = TOLERANCE * norm
        tolerance = np.clip(REDUCTION * self.solver.norm(residual), FLOOR * loosest, loosest)
        return values + self.solver.solve(matrix, residual, tolerance)

    def inexact(self, matrix: csr_array, source: Array, n: Array, tolerance: float) -> Potential:
        """The solution to this tolerance in the energy norm, from a guess for the director n."""
        guess = self.recent.guess(n, self.values)
        values = guess + self.solver.solve(matrix, source - matrix @ guess, tolerance)
        return replace(self, values=values, recent=self.recent.plus(n, values - self.applied))

    def continued(self, earlier: Potential, held: Array) -> Potential:
        """A start from the potential that other voltages gave on the same `held` nodes.

        The potential is about linear in the voltages, though their lowest may have moved.
        """
        if earlier.solver is not self.solver or not held.any() or not np.ptp(earlier.applied[held]):
            return self
        ratio, offset = np.polyfit(earlier.applied[held], self.applied[held], 1)
        guess = ratio * earlier.values + offset
        unknowns = self.solver.unknowns
        values = self.applied + unknowns.expand(unknowns.pick(guess - self.applied))
        return replace(self, values=values, recent=earlier.recent.scaled(ratio))
