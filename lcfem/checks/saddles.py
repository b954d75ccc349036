"""Noticing an equilibrium that a symmetry may have trapped on a saddle.

If all the directors lie exactly in one plane, no torque ever led out of it, so the solver has not
tried that way. Only then does `saddle_search` look for a way down.
"""

from __future__ import annotations

import numpy as np

from .._support.errors import is_quiet
from ..energy.total import TotalEnergy
from ..runs.state import State

NO_SPREAD = 1e-13  # the mean square of a component that is zero but for rounding


class SaddleCheck:
    def see(self, state: State) -> None:
        """Only the last state matters."""

    def report(self, state: State, total: TotalEnergy) -> State:
        if not state.converged or state.stable or is_quiet():
            return state
        n = state.problem.unknowns.pick(state.director)
        spreads, axes = np.linalg.eigh(n.T @ n)
        untried_axes = axes.T[spreads < NO_SPREAD * len(n)]
        if not len(untried_axes):
            return state
        from .saddle_search import with_verdict

        return with_verdict(state, total, untried_axes)
