"""When a table of convergence may claim a limit, and how wide its error bar must be.

Extrapolation in h sees only the errors that vanish with h. Two others would pass unseen:

- The solver's: it may stop early, or let |n| drift at a fixed τ. So the values at the meshes' own
  equilibria are extrapolated too. The bar must cover that limit, and all of its bar.
- The shape's: the facets of a curved surface may stay as they are while the cells shrink.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from .._support.arguments import Array
from ..mesh.facets import cut_off_volumes
from ..runs.result import Result
from .extrapolation import limit
from .solutions import has_drifted
from .table import Row

# A level's turn is the root mean square angle, in radians, from the level before. It has found
# another state if that is large; or if it is not small, and far larger than the last level's.
LARGE_TURN = 0.3
SMALL_TURN = 0.06
TURN_GROWTH = 3
LEAST_FACET_RATE = 1  # the volume that facets cut off falls as h², if they shrink with the cells


class Limits(dict[str, tuple[float, float]]):
    """The value at h = 0 and its error, by name. A quantity with no limit gives two NaNs.

    Attributes:
        why_not: the reason, for each quantity that has no limit.
    """

    def __init__(self) -> None:
        self.why_not: dict[str, str] = {}

    def __missing__(self, name: str) -> tuple[float, float]:
        if name not in self.why_not:
            raise KeyError(name)
        return np.nan, np.nan


@dataclass
class Level:
    """What was found for one row of the table.

    Attributes:
        row: its values, without rates.
        settled: the energy and the quantities at the mesh's own equilibrium; None if not known.
        result: its solution.
        broken: the constraint that this breaks, if any.
        turn: the root mean square angle from the level before; 0 on the first.
        negligible_energy: an energy that is zero to the solver's accuracy.
        warnings: the messages of those that it gave.
    """

    row: Row
    settled: Row | None
    result: Result
    broken: str
    turn: float
    negligible_energy: float
    warnings: list[str]

    def negligible(self, name: str) -> float:
        """Changes of an energy of zero are rounding, but are small only beside a typical energy."""
        return self.negligible_energy if name == "energy" else 0.0


def limits_of(levels: list[Level], names: list[str]) -> Limits:
    """The limit of each named column, or the reason for none. The coarsest level comes first."""
    last_state = levels[_first_level_of_last_state(levels) :]
    obstacle = _obstacle(levels, last_state)
    limits = Limits()
    for name in names:
        found = obstacle or _limit_or_reason(last_state, name)
        if isinstance(found, str):
            limits.why_not[name] = found
        else:
            limits[name] = found
    return limits


def _obstacle(levels: list[Level], last_state: list[Level]) -> str:
    """What keeps every column from having a limit; or "" if nothing does."""
    if len(levels) > 1 and levels[0].row["h"] == levels[-1].row["h"]:
        return "one mesh does not show the error in h"
    if not all(level.result.converged for level in last_state):
        return "a solve did not converge"
    if len(last_state) < 3:
        reason = "it takes three meshes with one state"
        if len(last_state) < len(levels):
            return f"the state changed at h = {last_state[0].row['h']:.3g}, and {reason}"
        return reason
    if any(level.settled is None for level in last_state):
        return "the solver's own error is unknown, as minimize finds no equilibrium from its result"
    if _facets_lag(last_state[-3], last_state[-1]):
        return "the facets of a curved surface do not shrink with the cells; refine them too"
    return ""


def _limit_or_reason(levels: list[Level], name: str) -> tuple[float, float] | str:
    """The limit of one column and its error, from three levels or more with one state."""
    h = np.array([level.row["h"] for level in levels])
    values = np.array([level.row[name] for level in levels], dtype=float)
    settled_values = np.array([_number((level.settled or {})[name]) for level in levels])
    negligible = levels[-1].negligible(name)

    of_equilibria = _extrapolated(h, settled_values, negligible)
    if of_equilibria is None:
        return "the meshes are not yet in the asymptotic range; add finer ones"
    of_solver = _extrapolated(h, values, negligible)
    if of_solver is not None:
        value, error = of_solver
        settled_value, settled_error = of_equilibria
        gap = abs(value - settled_value)
        if gap <= error + settled_error:
            return value, max(error, gap + settled_error)
    solver_error = abs(values[-1] - settled_values[-1])
    return (
        f"the solver's own error, {solver_error:.2g} on the finest mesh, spoils the "
        f"extrapolation: {_cause(levels[-1])}"
    )


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) else np.nan


def _extrapolated(h: Array, values: Array, negligible: float) -> tuple[float, float] | None:
    if np.abs(values[-3:]).max() < negligible:
        return 0.0, negligible
    return limit(h, values)


def _cause(level: Level) -> str:
    """Why the solver's result is not the mesh's equilibrium, and the remedy."""
    if level.broken:
        return f"its director breaks {level.broken}"
    if level.result.stable is False:
        return "it has stopped beside a saddle"
    if has_drifted(level.result):
        err_inf = level.result.history.err_inf[-1]
        return (
            f"it stops short of an equilibrium, or drifts too far from unit length (err_inf = "
            f"{err_inf:.2g}); lower its tol, or give it shorter taus that fall with h, and a start "
            "that meets the Dirichlet data smoothly"
        )
    return "it stops short of an equilibrium; lower its tol"


def _facets_lag(coarse: Level, fine: Level) -> bool:
    """Whether the volume that facets cut off falls too slowly to be extrapolated away."""
    shrinkage = (fine.row["h"] / coarse.row["h"]) ** LEAST_FACET_RATE
    coarse_volume = cut_off_volumes(coarse.result.mesh).sum()
    return bool(cut_off_volumes(fine.result.mesh).sum() > shrinkage * coarse_volume)


def _first_level_of_last_state(levels: list[Level]) -> int:
    """The last level at which the solver found another state than on the mesh before, or 0."""
    first = 0
    for index in range(1, len(levels)):
        threshold = LARGE_TURN
        if index > 1:
            expected = max(TURN_GROWTH * levels[index - 1].turn, SMALL_TURN)
            threshold = min(threshold, expected)
        if levels[index].turn > threshold:
            first = index
    return first
