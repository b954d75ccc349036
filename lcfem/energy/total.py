"""The total energy: the sum of the terms, as one solve sees it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, SolverError
from ..assembly.hessians import sum_of
from ..linalg.krylov import Operator
from .space import DirectorSpace
from .term import DiscreteTerm, Output

Value = TypeVar("Value")
Summand = TypeVar("Summand", float, Array)


class TotalEnergy:
    """A list of terms in one space. Any warm starts that they hold belong to one solve."""

    def __init__(self, space: DirectorSpace, terms: list[DiscreteTerm]) -> None:
        self.space = space
        self.terms = terms

    def evaluate(self, n: Array) -> tuple[float, Array]:
        """The energy, and its (nodes, 3) gradient with respect to the nodal values n."""
        return self._add_up(n, (term.evaluate(n) for term in self.terms))

    def evaluate_inexactly(self, n: Array, energy_tolerance: float) -> tuple[float, Array]:
        """As `evaluate`, but each inner solve may leave the energy too high by up to the tolerance.

        A line search has to see only that the energy fell, so it allows a small share of the
        expected decrease. Since the error is never negative, a step that seems to go down does.
        """
        if energy_tolerance == 0:
            return self.evaluate(n)
        return self._add_up(n, (t.evaluate_inexactly(n, energy_tolerance) for t in self.terms))

    def _add_up(self, n: Array, parts: Iterable[tuple[float, Array]]) -> tuple[float, Array]:
        """The sum of each term's energy and gradient. A term that gives nonsense is named."""
        energy = 0.0
        gradient = np.zeros(n.shape)
        for term, (term_energy, term_gradient) in zip(self.terms, parts):
            if np.shape(term_gradient) != n.shape:
                raise InputError(
                    f"{term.name}.evaluate gave a gradient of shape {np.shape(term_gradient)}. It "
                    f"must have the director's shape, {n.shape}."
                )
            if not np.isfinite(term_energy + term_gradient.sum()):
                raise SolverError(
                    f"{term.name} gave a NaN or infinite energy or gradient. Check its formula and "
                    "its constants; in a flow, lower tau."
                )
            energy += float(term_energy)
            gradient += term_gradient
        return energy, gradient

    def framed_hessian(self, n: Array, frames: Array) -> Operator:
        """The product of E″(n) with (d, nodes) coordinates in the (d, 3, nodes) frames.

        It is never one matrix, so each term may keep whichever form is cheapest for it.
        """
        return sum_of([term.framed_hessian(n, frames) for term in self.terms])

    @property
    def hessian_cost(self) -> float:
        """That of the most expensive term."""
        return max(term.hessian_cost for term in self.terms)

    def plus(self, term: DiscreteTerm) -> TotalEnergy:
        """These very terms, with their warm starts, and one more."""
        return TotalEnergy(self.space, [*self.terms, term])

    def continue_from(self, earlier: TotalEnergy) -> None:
        """Take over the warm starts of the terms one time step earlier."""
        for term, before in zip(self.terms, earlier.terms):
            term.continue_from(before)

    def cell_data(self, n: Array) -> dict[str, Array]:
        """The terms' (cells,) energy densities. Those of one name add up."""
        return _summed(term.cell_data(n) for term in self.terms)

    def other_energies(self, n: Array) -> dict[str, float]:
        """The energies that have no density. Those of one name add up."""
        return _summed(term.other_energies(n) for term in self.terms)

    def point_data(self, n: Array) -> dict[str, Array]:
        """The terms' own (nodes,) fields."""
        return _merged(term.point_data(n) for term in self.terms)

    def outputs(self, n: Array) -> dict[str, Output]:
        """All else that the terms report."""
        return _merged(term.outputs(n) for term in self.terms)


def _summed(parts: Iterable[dict[str, Summand]]) -> dict[str, Summand]:
    sums: dict[str, Summand] = {}
    for part in parts:
        for name, value in part.items():
            sums[name] = sums.get(name, 0) + value
    return sums


def _merged(parts: Iterable[dict[str, Value]]) -> dict[str, Value]:
    """If two terms use one name, the later has it, and the earlier gains its place in the list."""
    merged: dict[str, Value] = {}
    places: dict[str, int] = {}
    for place, part in enumerate(parts):
        for name, value in part.items():
            if name in merged:
                merged[f"{name} of term {places[name]}"] = merged[name]
            merged[name] = value
            places[name] = place
    return merged
