"""A callback that writes a solver's steps for ParaView."""

from __future__ import annotations

from .._support.arguments import Array, FilePath, whole
from ..problem import Problem
from ..runs.state import State
from .vtu import Series


class TimeSeries(Series):
    """A solver's callback that writes a ParaView .pvd, with its frames in a folder beside it.

    The start and the last step are always written. Each frame adds one line to the .pvd, which is
    whole after each. A resumed run adds to it.

    Args:
        path: the .pvd file.
        every: the number of steps between two frames. By default 10.
    """

    def __init__(self, path: FilePath, every: int = 10) -> None:
        super().__init__(path)
        self.every = whole("every", every)

    def __call__(self, state: State) -> None:
        """Write the frames that are due. A solver calls this after each step.

        Args:
            state: the solver's `State`.
        """
        try:
            self._add_due_frames(state)
        except KeyboardInterrupt:  # a resumed run starts after this step, and would leave a gap
            self._add_due_frames(state)
            raise

    def _add_due_frames(self, state: State) -> None:
        if state.step == 1:
            self._add(state.problem, 0, state.start, state.previous, state.previous_order)
        if state.step % self.every == 0 or state.last:
            self._add(state.problem, state.step, state.time, state.director, state.order)

    def _add(
        self, problem: Problem, step: int, time: float, director: Array, order: Array | None
    ) -> None:
        n = problem.space.join(director, order)
        total = problem.total()
        data = total.point_data(n), total.cell_data(n)
        self.add(step, time, problem.mesh, director, *data, problem.oriented)
