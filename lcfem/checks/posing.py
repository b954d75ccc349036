"""Checks of a problem as it is posed: its units, its terms, and its Dirichlet data."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from .._support.errors import warn
from ..dirichlet import Held
from ..energy.hooks import Term
from .boundary_data import check_facing_plates, check_periodic_data

if TYPE_CHECKING:
    from ..problem import Problem

# No elastic constant is this small unless it is in newtons, and then no sample is this thick.
NEWTONS = 1e-9
THICKEST = 2e-3  # metres


def check_problem(problem: Problem, terms: list[Term], held: list[Held]) -> None:
    """Warn of what is probably a mistake, and raise for what certainly is."""
    mesh = problem.mesh
    stiffness = sum(term.stiffness for term in problem.discrete_terms)
    if 0 < stiffness < NEWTONS and mesh.extent.min() > THICKEST:
        warn(
            f"The elastic constant is {stiffness:.2g}, as in newtons, so the mesh is taken to be "
            f"{mesh.extent.min():g} m thick. If it is in micrometres, read it with scale=1e-6, or "
            "give the generator lengths in metres."
        )

    counts = Counter(getattr(term, "advice_if_repeated", "") for term in terms)
    for advice, count in counts.items():
        if advice and count > 1:
            warn(f"The problem has {count} terms of one kind. {advice}")

    if mesh.periodic or any(isinstance(each.condition.field, str) for each in held):
        check_periodic_data(problem, held)
        check_facing_plates(problem, held)
