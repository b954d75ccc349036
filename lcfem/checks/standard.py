"""The lists of checks from which a solver chooses. To add a check, list it here."""

from __future__ import annotations

import numpy as np

from .._support.arguments import Array
from ..fields import Field, nodal_directors
from ..mesh.signs import is_oriented
from ..problem import Problem
from ..runs.driver import Check
from ..runs.state import State
from .resolution import ResolutionCheck
from .saddles import SaddleCheck


def checks_of_run(first: State) -> list[Check]:
    """New checks for a run with this first state, whatever kind of state it seeks."""
    checks: list[Check] = [ResolutionCheck(first)]
    if _has_sign_jumps(first.problem, first.director):
        from .signs import OpposedStartCheck

        checks.append(OpposedStartCheck(first))
    return checks


def checks_of_descent(first: State) -> list[Check]:
    """Those for a run that seeks a minimum, and so should not end on a saddle."""
    return [SaddleCheck(), *checks_of_run(first)]


def checked_start(problem: Problem, field: Field) -> Array:
    """The (nodes, 3) unit directors of a start, with signs that suit the problem."""
    n = nodal_directors("The initial director", field, problem.mesh.places)
    opposes_the_data = problem.oriented and np.vdot(n, problem.boundary_values) < 0
    if opposes_the_data or _has_sign_jumps(problem, n):
        from .signs import with_fitting_signs

        return with_fitting_signs(problem, n)
    return n


def _has_sign_jumps(problem: Problem, n: Array) -> bool:
    spans_hemispheres = (n @ n[0]).min() <= 0  # a cheap test, which most starts fail
    return problem.oriented and spans_hemispheres and not is_oriented(problem.mesh, n, None)
