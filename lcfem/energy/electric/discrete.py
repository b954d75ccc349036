"""The electric term on a mesh. It never changes, so each solve gets a potential of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..._support.arguments import Array
from ..space import DirectorSpace
from ..term import DiscreteTerm
from .formulas import ElectricFormulas
from .solve import ElectricSolve


class DiscreteElectric(DiscreteTerm):
    """What a problem holds. A solver works with the `ElectricSolve` that it gives."""

    name = "Electric"

    def __init__(self, formulas: ElectricFormulas) -> None:
        self.formulas = formulas
        self.mesh = formulas.mesh

    def for_one_solve(self) -> ElectricSolve:
        return ElectricSolve(self.formulas)

    def evaluate(self, n: Array) -> tuple[float, Array]:
        return self.for_one_solve().evaluate(n)

    def in_space(self, space: DirectorSpace) -> DiscreteElectric:
        return DiscreteElectric(replace(self.formulas, space=space))

    def holding(self, charges: Mapping[str, float]) -> DiscreteElectric:
        """The term in which the floating conductors of these names hold these charges."""
        electrodes = self.formulas.electrodes.holding(charges)
        return DiscreteElectric(replace(self.formulas, electrodes=electrodes))

    def defining_numbers(self) -> list[object]:
        return self.formulas.defining_numbers()
