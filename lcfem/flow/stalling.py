"""Noticing a flow that has met its stopping test beside a saddle.

That test sees only that the flow is slow, and beside a saddle it is slow too.
"""

from __future__ import annotations

from dataclasses import replace

from .._support.errors import is_quiet, warn
from ..energy.total import TotalEnergy
from ..mesh.signs import cosines
from ..runs.curvature import curves_downwards
from ..runs.state import State


class StallCheck:
    def see(self, state: State) -> None:
        """Only the last state matters."""

    def report(self, state: State, total: TotalEnergy) -> State:
        if state.stable is not None or is_quiet():
            return state
        # The energy of a defect ripples from cell to cell, and the paper's own runs end on such
        # ripples. So a flow with a defect is judged only if it never got under way.
        has_defect = cosines(state.director, state.problem.mesh.cells).min() < 0
        if has_defect and state.step > 1:
            return state
        if not curves_downwards(state, total):
            return state
        warn(
            f"The flow has met its stopping test after {state.step} step(s), but beside a saddle: "
            "the energy curves downwards there. Lower tol, start further from the saddle, or use "
            "minimize with escape=True."
        )
        return replace(state, stable=False)
