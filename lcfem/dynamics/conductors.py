"""What a run in time must know of the conductors, beyond their energy.

A conductor that is cut off from its source keeps its charge, which the user's problem at a later
time cannot know. And the energy is blind to the drive's sign, though the recorded voltages are not.
"""

from __future__ import annotations

import copy
import zlib
from typing import cast

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError
from ..energy.electric import Charge, Electric
from ..energy.electric.discrete import DiscreteElectric
from ..energy.electric.domain import Electrode, label
from ..problem import Problem

# For each `Electric` term in turn: the charge with which each conductor was last cut off, by name.
Charges = list[dict[str, float]]


def floating_names(problem: Problem) -> set[str]:
    """Those of the conductors that are given neither a voltage nor a charge."""
    return {name for _, term in _electric_terms(problem) for name in _floating(term)}


def charges_after_jump(before: Problem, after: Problem, n: Array, kept: Charges) -> Charges:
    """The charges that were `kept` so far, with those of the conductors that this jump cuts off.

    n holds the (nodes, 3) nodal values at the jump.
    """
    charged = with_charges(before, kept)
    charges = copy.deepcopy(kept)
    pairs = zip(_electric_terms(before), _electric_terms(after))
    for number, ((place, earlier), (_, later)) in enumerate(pairs):
        if number == len(charges):
            charges.append({})
        cut_off = _floating(later).keys() - _floating(earlier).keys()
        if cut_off:
            outputs = _on_mesh(charged, place).for_one_solve().outputs(n)
            for name, charge in cast("dict[str, float]", outputs["charges"]).items():
                if name in cut_off:
                    charges[number][name] = charge
    return charges


def with_charges(problem: Problem, kept: Charges) -> Problem:
    """The problem in which each floating conductor holds the charge that it has kept, if any."""
    for (place, term), charges in zip(_electric_terms(problem), kept):
        floating = _floating(term)
        held = {name: charge for name, charge in charges.items() if name in floating}
        if not held:
            continue
        discrete = problem.discrete_terms[place]
        if type(discrete) is not DiscreteElectric:
            name, charge = next(iter(held.items()))
            raise InputError(
                f"Electrode {name!r} is left floating with the charge {charge!r}, which evolve "
                f"cannot hand on to {type(term).__name__}, a subclass of Electric. Give it "
                "lcfem.Charge of that value in place of None."
            )
        parameters = copy.copy(term)
        parameters.voltages = dict(term.voltages)
        for name, charge in held.items():
            parameters.voltages[floating[name]] = Charge(charge)
        problem = problem._with_term(place, parameters, discrete.holding(held))
    return problem


def drive_checksum(problem: Problem) -> int:
    """A number that changes with any voltage, charge or mean field, and with its sign."""
    sums = []
    for place, _ in _electric_terms(problem):
        for values in _on_mesh(problem, place).formulas.electrodes.given():
            weights = 2 + np.sin(np.arange(len(values)))
            sums.append(weights @ values)
    # Single precision hides the rounding of another machine, and adding zero turns −0 into 0.
    return zlib.crc32((np.array(sums) + 0.0).astype("<f4").data)


def _electric_terms(problem: Problem) -> list[tuple[int, Electric]]:
    """Each of them, with its place among the problem's terms."""
    terms = enumerate(problem._parameters)
    return [(place, term) for place, term in terms if isinstance(term, Electric)]


def _floating(term: Electric) -> dict[str, Electrode]:
    """The conductors that are given as None, by their names in a result."""
    floating = {}
    for number, (part, given) in enumerate(term.voltages.items()):
        if given is None:
            floating[label(part, number)] = part
    return floating


def _on_mesh(problem: Problem, place: int) -> DiscreteElectric:
    """The electric term at this place. Of a user's subclass, the built-in term that it extends."""
    discrete = problem.discrete_terms[place]
    if not isinstance(discrete, DiscreteElectric):
        discrete = cast("Electric", problem._parameters[place])._on_mesh
    return cast("DiscreteElectric", discrete)
