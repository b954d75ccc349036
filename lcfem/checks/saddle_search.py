"""A short search for a way down from an equilibrium, out of the plane of its directors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._support.arguments import Array
from .._support.errors import warn
from .._support.vectors import dot
from ..energy.total import TotalEnergy
from ..models.signs import align_signs
from ..runs.curvature import LEAST_STEPS, curves_downwards
from ..runs.state import State

SHARE = 0.2  # of the solve's steps: the most that the search may take


def with_verdict(state: State, total: TotalEnergy, axes: Array) -> State:
    """The state, marked as unstable if turning it along these (d, 3) axes lowers the energy."""
    problem = state.problem
    signs: Array | float = 1.0
    if not problem.oriented:
        n = state.nodal_values
        nodal_signs = np.copysign(1, dot(n, align_signs(problem.mesh, n)))
        signs = problem.unknowns.pick(nodal_signs)[:, None]
    steps = max(LEAST_STEPS, int(SHARE * state.step))
    if not curves_downwards(state, total, axes, signs, steps):
        return state
    warn(
        "The solve kept a symmetry of its start, and has ended on a saddle: turning the directors "
        "out of their common plane lowers the energy. Use minimize with escape=True, or tilt the "
        "start out of that plane."
    )
    return replace(state, stable=False)
