"""The potential's response to a Bloch wave of the director.

Turning n by v leaves the bound charge Cᵀv, and the potential changes by δφ = (ε₀A)⁻¹Cᵀv. If v
is a Bloch wave then so is δφ, and A is inverted among such waves. The conductors of the endless
lattice decide what δφ may be on them:

- a driven one stays at its voltage, so δφ is zero;
- so it is on a floating one that runs on from cell to cell, along a period across which the phase
  changes. It has a single potential, and no other wave is constant;
- any other floating one is a separate conductor in each cell, and keeps its own charge.

A mean field stays as it is, since a wave has no mean.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..._support.arguments import Array
from ..._support.errors import InputError
from ...assembly.bloch import SAME_PHASE, BlochUnknowns, on_complex, plane_wave
from ...assembly.unknowns import Unknowns
from ...linalg.conjugate_gradients import conjugate_gradients
from ...linalg.krylov import Operator
from ...linalg.multigrid import Multigrid
from ...mesh.graphs import pieces
from ...mesh.topology import EDGES
from ..term import DiscreteTerm
from .electrodes import Electrodes
from .formulas import ElectricFormulas
from .potential import TOLERANCE


class ElectricBlochForm:
    """The electric term's Hessian at one director, for Bloch waves of any wavevector but zero.

    A wave v is given by complex (d, nodes) coordinates, in the frames of the Hessian's parts.

    Args:
        formulas: those of the term.
        at_fixed_potential: the product with E″ at fixed φ.
        coupling: C.
        matrix: A.
        with_wave: gives the term at the potential φ + Re δφ, from δφ and its wavevector.
    """

    def __init__(
        self,
        formulas: ElectricFormulas,
        at_fixed_potential: Operator,
        coupling: csr_array,
        matrix: csr_array,
        with_wave: Callable[[Array, Array], DiscreteTerm],
    ) -> None:
        self._formulas = formulas
        self._at_fixed_potential = at_fixed_potential
        self._coupling = coupling
        self._matrix = matrix
        self._with_wave = with_wave

    def hessian(self, wavevector: Array) -> Operator:
        """The product with E″ at fixed φ, plus C δφ."""
        response = self._response(wavevector)
        at_fixed_potential = on_complex(self._at_fixed_potential)
        crystal_nodes = self._formulas.domain.crystal_nodes

        def product(x: Array) -> Array:
            from_potential = self._coupling @ response(x)[crystal_nodes]
            return at_fixed_potential(x) + from_potential.reshape(x.shape)

        return product

    def perturbed(self, wavevector: Array, x: Array) -> DiscreteTerm:
        """For the error estimate: the term at the potential φ + Re δφ that goes with n + Re v."""
        wave = self._response(wavevector)(x)
        return self._with_wave(wave, wavevector)

    def _response(self, wavevector: Array) -> Operator:
        """The map from v to δφ on the domain's nodes."""
        formulas = self._formulas
        mesh = formulas.domain.mesh
        periodic, factors = _potential_unknowns(formulas.electrodes, wavevector)
        unknowns = BlochUnknowns(periodic, factors)
        matrix = unknowns.restrict(self._matrix)

        # On the periodic part of a wave, A acts about as A + ε|q|² M does, for the mass matrix M.
        permittivity = formulas.material.mean_permittivity
        mass = periodic.reduce(mesh.node_volumes)
        shift = diags_array(permittivity * (wavevector @ wavevector) * mass)
        multigrid = Multigrid(periodic.restrict(self._matrix) + shift)

        # Conjugate gradients see a complex vector as (unknowns, 2) real and imaginary parts.
        def product(parts: Array) -> Array:
            return _as_parts(matrix @ _as_complex(parts))

        def response(x: Array) -> Array:
            charge = np.zeros(len(mesh.points), dtype=complex)
            charge[formulas.domain.crystal_nodes] = self._coupling.T @ x.ravel()
            load = _as_parts(unknowns.reduce(charge) / formulas.material.eps0)
            tolerance = TOLERANCE * np.sqrt(abs(np.vdot(load, multigrid(load))))
            parts = conjugate_gradients(product, load, multigrid, tolerance)
            return unknowns.expand(_as_complex(parts))

        return response


def _as_parts(values: Array) -> Array:
    return np.column_stack([values.real, values.imag])


def _as_complex(parts: Array) -> Array:
    return parts[:, 0] + 1j * parts[:, 1]


def _potential_unknowns(electrodes: Electrodes, wavevector: Array) -> tuple[Unknowns, Array]:
    """The unknowns of the periodic part of δφ, and the phase factor at each node of the domain."""
    mesh = electrodes.domain.mesh
    factors = plane_wave(mesh.points, wavevector)
    is_out_of_phase = np.abs(factors - factors[mesh.owner]) > SAME_PHASE / 2
    held = np.zeros(len(mesh.points), dtype=bool)
    owner = mesh.owner.copy()

    for name, nodes, floats in zip(electrodes.names, electrodes.nodes, electrodes.floats):
        on_conductor = np.isin(mesh.owner, nodes)
        if not floats:
            held |= on_conductor
        elif not is_out_of_phase[on_conductor].any():
            owner[on_conductor] = nodes[0]
            factors[on_conductor] = factors[nodes[0]]
        else:
            # Do its edges join some node to a copy of itself that has another phase?
            edges = mesh.cells[:, EDGES].reshape(-1, 2)
            piece = pieces(edges[on_conductor[edges].all(axis=1)], len(mesh.points))
            if not (on_conductor & is_out_of_phase & (piece == piece[mesh.owner])).any():
                raise InputError(
                    f"The periodic faces cut the floating conductor {name!r}, so it is not clear "
                    "which of its parts are one conductor in a Bloch wave. Shift the cell so that "
                    "it lies inside, or give it a voltage."
                )
            held |= on_conductor
    return Unknowns(mesh, held, owner), factors
