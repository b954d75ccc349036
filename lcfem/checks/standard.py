"""The lists of checks from which a solver chooses. To add a check, list it here."""

from __future__ import annotations

from ..runs.driver import Check
from ..runs.starts import has_sign_jumps
from ..runs.state import State
from .resolution import ResolutionCheck
from .saddles import SaddleCheck


def checks_of_run(first: State) -> list[Check]:
    """New checks for a run with this first state, whatever kind of state it seeks."""
    checks: list[Check] = [ResolutionCheck(first)]
    if has_sign_jumps(first.problem, first.director):
        from .signs import OpposedStartCheck

        checks.append(OpposedStartCheck(first))
    return checks


def checks_of_descent(first: State) -> list[Check]:
    """Those for a run that seeks a minimum, and so should not end on a saddle."""
    return [SaddleCheck(), *checks_of_run(first)]
