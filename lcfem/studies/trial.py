"""The `Result` at a point that no solver's run led to, as a user's function expects to get it."""

from __future__ import annotations

from functools import cached_property, partial

from .._support.arguments import Array
from .._support.values import Deferred
from ..analysis.estimate import estimate
from ..energy.term import Output
from ..equilibrium.spheres import Point
from ..mesh.signs import aligned
from ..runs.result import Result
from ..runs.run import bare_result
from ..runs.state import State

LAZY_FIELDS = "point_data", "cell_data", "other_energies", "outputs"


class _Trial(Result):
    """What the terms report costs several evaluations, so each part waits until it is read."""

    _point: Point

    @cached_property
    def point_data(self) -> dict[str, Array]:  # type: ignore[override]
        return self._point.landscape.total.point_data(self._point.director)

    @cached_property
    def cell_data(self) -> dict[str, Array]:  # type: ignore[override]
        return self._point.landscape.total.cell_data(self._point.director)

    @cached_property
    def other_energies(self) -> dict[str, float]:  # type: ignore[override]
        return self._point.landscape.total.other_energies(self._point.director)

    @cached_property
    def outputs(self) -> dict[str, Output]:  # type: ignore[override]
        return self._point.landscape.total.outputs(self._point.director)


def trial_result(point: Point, near: Result) -> Result:
    """The result at a point next to `near`, whose settings it has, and its signs where n ≡ −n."""
    problem = point.problem
    state = State.at_rest(problem, point.director, point.energy, point.gradient)
    bare = bare_result(state, near.settings, marks={})
    director = bare.director if problem.oriented else aligned(bare.director, near.director)
    total = point.landscape.total
    error = Deferred(partial(estimate, problem.mesh, total, point.director, problem.data_misfit))

    trial = _Trial(**{**vars(bare), "director": director, "converged": True, "estimate": error})
    for name in LAZY_FIELDS:
        del vars(trial)[name]
    vars(trial)["_point"] = point
    return trial
