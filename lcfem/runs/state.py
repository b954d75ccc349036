"""One iterate of a solver."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arguments import Array
from .._support.vectors import directions, dot, scale
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class State:
    """What a callback receives after each step. Its arrays are read-only, and safe to keep.

    Attributes:
        director, previous: (nodes, 3) directors after and before the step.
        gradient: (nodes, 3) derivative of the energy at `director`.
        tau: the step's length. `time` is the sum of them in a flow, and the step in `minimize`.
        iterations: MINRES iterations of a flow step, or energy evaluations of a `minimize` step.
        residual: the quantity that the solver compares with `tol`.
        order: the (nodes,) degree of order, if the problem has a core.
        last: whether the solver stops here.
    """

    problem: Problem = field(repr=False)
    director: Array = field(repr=False)
    previous: Array = field(repr=False)
    energy: float
    gradient: Array = field(repr=False)
    step: int = 0
    time: float = 0.0
    tau: float = 0.0
    iterations: int = 0
    residual: float = np.inf
    converged: bool = False
    last: bool = False
    start: float = 0.0  # the time at step 0
    order: Array | None = field(default=None, repr=False)
    # What else the solver needs to go on exactly as if it had never stopped.
    memory: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.director.flags.writeable = self.gradient.flags.writeable = False

    def at(self, n: Array, **changes: Any) -> State:
        """This state with the nodal values n. With a core, their length is kept as the order."""
        if self.problem.core is None:
            return replace(self, director=n, **changes)
        return replace(self, director=directions(n), order=dot(n, n), **changes)

    def next(self, n: Array, **changes: Any) -> State:
        return self.at(n, previous=self.director, step=self.step + 1, **changes)

    @property
    def scaled(self) -> Array:
        """The nodal values that the energy takes: the director times the root of the order."""
        return self.director if self.order is None else scale(np.sqrt(self.order), self.director)

    @cached_property
    def _length_errors(self) -> Array:
        return np.abs(dot(self.director, self.director) - 1)

    @property
    def err_1(self) -> float:
        """‖I_h[|n|² − 1]‖ in L¹."""
        return float(self._length_errors @ self.problem.mesh.node_volumes)

    @property
    def err_inf(self) -> float:
        """The largest ||n|² − 1| at a node."""
        return float(self._length_errors.max())
