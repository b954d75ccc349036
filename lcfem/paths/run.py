"""One run of `barrier`: its stages in order, and the path that it has to show at any moment.

1. The ends are relaxed and checked, and the first guess joins them.
2. The saddle search works on that string.
3. Unless the user chose the way, a front is tried as well, and the lower saddle is kept.
4. The dips of the path are examined.

A `PathRun` is the `Recorder` of the loop that all solvers share, which brings progress,
checkpoints and Ctrl-C. Each stage notes in the run what it has achieved, so a resumed run skips it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, LcfemError, quietly, warn
from .._support.vectors import directions, largest
from ..checks.resolution import SlipWatch, warn_of_defects
from ..equilibrium.cores import EQUILIBRIUM, state_of
from ..equilibrium.mode_following import INDEX_TOL
from ..equilibrium.spheres import Point
from ..equilibrium.stability import lowest_modes
from ..runs.fingerprint import Fingerprint
from ..runs.result import Result, Settings
from ..runs.run import bare_result, completed
from ..runs.starts import nodal_start
from ..runs.state import State
from .dips import Dips, way_down
from .first_guess import even_turn, front, has_room_for_front
from .outcome import Barrier, PathMemory, ViaMarks
from .saddle_search import Summit, saddle_search
from .string import SAME, String, are_same, step_between

# The front is given up if, at the rate of its last few sweeps, its top would need many more to get
# clearly below the saddle in hand. Most fronts end on that same saddle, or on its mirror image.
FRONT_GAIN = 0.01  # of the height: how far below. A string's top is known no better.
RATE_SWEEPS = 4  # enough to even out a top that hops between images
FRONT_HORIZON = 20  # sweeps; about as many as a string needs to settle


class PathRun:
    """The work on one barrier.

    Args:
        ends: the start and the end, as the user gave them.
        stops: the (nodes, 3) states for the first guess to pass through.
        via: what a checkpoint keeps of the argument that gave those.
        is_front_due: whether to try a front as well.
        settings: the solver's name, `tol` and `max_steps`.
        marks: the problem's fingerprint.

    Attributes:
        string: the best path so far. Until there is a guess, it has only the two ends.
        state: that of the point in hand, with the number of steps so far.
        is_finished: whether all the stages are done.
    """

    def __init__(
        self,
        ends: list[Point],
        stops: list[Array],
        via: ViaMarks,
        is_front_due: bool,
        settings: Settings,
        marks: Fingerprint,
    ) -> None:
        _refuse_if_same(*ends)
        self.problem = ends[0].problem
        self.total = ends[0].landscape.total
        self.string = String(ends)
        self.state = state_of(ends[0])
        self.is_finished = False
        self._stops = stops
        self._via: ViaMarks | None = via  # None if an old checkpoint does not know it
        self._settings = settings
        self._marks = marks
        self._tol = settings["tol"]
        self._saddle: Summit | None = None
        self._is_front_due = is_front_due and has_room_for_front(self.problem)
        self._front: String | None = None
        self._minima: list[Point] = []
        self._has_false_hump = False

    # Beginning.

    def resume(self, saved: Barrier) -> None:
        """Take up a saved run. Each of its images is evaluated once."""
        if saved.memory is None or len(saved.energies) == 2:
            return  # it was stopped before it had a path
        problem = self.problem
        landscape = self.string.images[0].landscape
        first, *inner, last = [nodal_start(problem, image) for image in saved._images()]
        start, end = [way_down(given, self._tol)[-1] for given in self.string.images]
        for name, point, values in [("start", start, first), ("end", end, last)]:
            if largest(step_between(problem, point.director, values)) >= SAME:
                raise InputError(
                    f"The path to be resumed has a different {name}. Give the same two minima, or "
                    "use another checkpoint."
                )

        memory = saved.memory
        self._via = memory.get("via")
        images = [start, *map(landscape.point, inner), end]
        self.string = String.restored(images, memory["string"])
        self.state = replace(self.state, step=saved.steps)
        self._is_front_due = memory["is_front_due"]
        if "saddle" in memory and saved.saddle.settings["tol"] <= self._tol:
            self._saddle = Summit(images[memory["saddle"]], saved._sliding_error)
        if "front" in memory:
            images = [start, *map(landscape.point, memory["front_images"]), end]
            self._front = String.restored(images, memory["front"])

    def _prepare(self) -> None:
        """Check the ends and make the first guess, unless a path was resumed."""
        if len(self.string.images) > 2:
            return
        start = _checked_end("start", self.string.images[0], self._tol)
        end = _checked_end("end", self.string.images[1], self._tol)
        _refuse_if_same(start, end)
        self.string = String.along(start, even_turn(start, self._stops, end))

    # The stages.

    def states(self) -> Iterator[State]:
        """The state in hand after each step, until all is done or `max_steps` is reached."""
        self._prepare()
        stages = self._stages()
        while self.state.step < self._settings["max_steps"]:
            point = next(stages, None)
            if point is None:
                break
            yield replace(state_of(point), step=self.state.step + 1)
        if not self.is_finished and self._has_saddle:
            self._examine_dips()  # only the front is unfinished

    def _stages(self) -> Iterator[Point]:
        while not self.is_finished:
            if not self._has_saddle:
                self._saddle = yield from saddle_search(self.string, self._tol)
            if self._is_front_due:
                yield from self._try_front()
                self._is_front_due = False
                self._front = None
            self._examine_dips()

    @property
    def _has_saddle(self) -> bool:
        return self._saddle is not None and self._saddle.point in self.string.images

    def _try_front(self) -> Iterator[Point]:
        """Search from a front too, and keep its string if that has the lower saddle."""
        if _slips(self.string):
            return  # the mesh alone sets the height, so a lower one would mean nothing
        start = self.string.images[0]
        end = self.string.images[-1]
        to_beat = self._top().energy - FRONT_GAIN * self.string.height
        try:
            if self._front is None:
                self._front = String.along(start, front(start, end))
            is_promising = yield from _sink_below(self._front, to_beat)
            if not is_promising:
                return
            saddle = yield from saddle_search(self._front, self._tol)
        except LcfemError as error:
            warn(f"The path of a front could not be followed, and may have been lower. {error}")
            return
        if saddle.point.energy < to_beat and not _slips(self._front):
            self.string = self._front
            self._saddle = saddle

    def _examine_dips(self) -> None:
        """The last stage. If a shortcut bypasses the saddle, the search must go on."""
        dips = Dips(self.string, self._tol)
        dips.cut_detours()
        if self._has_saddle:
            self._minima = dips.minima()
            self._has_false_hump = dips.has_false_hump()
            self.is_finished = True

    # What the driver asks of a `Recorder`.

    def add(self, state: State) -> None:
        self.state = state

    def progress(self) -> tuple[str, float]:
        """The residual falls about geometrically, so its logarithm measures the way to go."""
        state = self.state
        string = self._front or self.string
        stage = "" if self._front is None else ", trying a front"
        height = state.energy - string.images[0].energy
        text = (
            f"barrier: step {state.step}{stage}, {len(string.images)} states, height {height:.6g}"
        )
        return text, max(np.log(state.residual + self._tol) / np.log(self._tol), 0)

    def position(self) -> str:
        return f"after step {self.state.step}"

    def bare_outcome(self) -> Barrier:
        """The path without anything that the terms report."""
        fields = self.string.fields()
        squared_changes = (np.diff(fields, axis=0) ** 2).sum(axis=2)
        lengths = np.sqrt(squared_changes @ self.problem.mesh.node_volumes)
        point_data = {}
        if self.problem.core:
            point_data["order"] = np.array([self.problem.space.split(n)[1] for n in fields])
        return Barrier(
            saddle=self._bare_result(self._top(), stable=False if self.is_finished else None),
            energies=self.string.energies,
            directors=np.array([directions(n) for n in fields]),
            positions=np.r_[0, lengths.cumsum()] / lengths.sum(),
            point_data=point_data,
            minima=[self._bare_result(minimum, stable=None) for minimum in self._minima],
            least_energy=self.is_finished and not self._has_false_hump,
            steps=self.state.step,
            memory=self._memory(),
        )

    def outcome(self, is_final: bool) -> Barrier:
        """The path. A checkpoint on the way is bare, as the outputs would cost another sweep."""
        bare = self.bare_outcome()
        if not is_final:
            return bare

        def complete(result: Result, point: Point) -> Result:
            return completed(result, state_of(point), self.problem.total())

        data = [self.total.point_data(n) for n in self.string.fields()]
        return replace(
            bare,
            saddle=complete(bare.saddle, self._top()),
            point_data={name: np.array([each[name] for each in data]) for name in data[0]},
            minima=[complete(*pair) for pair in zip(bare.minima, self._minima)],
        )

    def _top(self) -> Point:
        if self._saddle is not None and self._has_saddle:
            return self._saddle.point
        return self.string.images[self.string.energies.argmax()]

    def _bare_result(self, point: Point, stable: bool | None) -> Result:
        state = replace(state_of(point), converged=self.is_finished, stable=stable)
        return bare_result(state, self._settings, self._marks)

    def _memory(self) -> PathMemory:
        memory = PathMemory(string=self.string.memory(), is_front_due=self._is_front_due)
        if self._via is not None:
            memory["via"] = self._via
        if self._saddle is not None and self._has_saddle:
            memory["saddle"] = self.string.images.index(self._saddle.point)
            memory["error"] = self._saddle.error
        if self._front is not None:
            memory["front"] = self._front.memory()
            memory["front_images"] = np.array([each.director for each in self._front.images[1:-1]])
        return memory

    def report(self, path: Barrier) -> None:
        """Warn of whatever in the path needs a second look."""
        has_slipped = _report_slip(self.string)
        max_steps = self._settings["max_steps"]
        if not path.converged:
            warn(
                f"barrier did not converge within max_steps = {max_steps}, so its height is only "
                "that of the path so far. Raise max_steps; to go on from here, pass this result as "
                "`via`."
            )
            return
        if not has_slipped:
            warn_of_defects(self.problem, path.saddle.director, path.saddle.order)
        if self._is_front_due:
            warn(
                f"barrier found a saddle, but reached max_steps = {max_steps} while it tried a "
                "front, which may have a lower one. Raise max_steps."
            )
        if not path.least_energy:
            warn(
                "The saddle has converged, but this is not a path of least energy: it has a hump "
                "with the same minimum on both sides. Refine the mesh if a defect feels its cells, "
                "or try another path with `via`."
            )
        if path.minima:
            lowest = min(each.energy for each in path.minima)
            warn(
                f"The path passes through {len(path.minima)} more minimum(s) on the way, the "
                f"lowest of energy {lowest:.7g}; see `minima`. The height is that of the highest "
                "saddle. Call barrier for each leg to get them all."
            )


def _refuse_if_same(start: Point, end: Point) -> None:
    if are_same(start, end):
        raise InputError("start and end are the same state, or relax to it. Give two minima.")


def _checked_end(name: str, given: Point, tol: float) -> Point:
    """The minimum at or near what the user gave as the argument `name`."""
    point = way_down(given, tol)[-1]
    if not lowest_modes(point, 1, INDEX_TOL).stable:
        raise InputError(
            f"{name} is an unstable equilibrium, or relaxes to one, so it has no barrier. Find a "
            "minimum with minimize(problem, guess, escape=True)."
        )
    if given.residual > EQUILIBRIUM:
        warn(
            f"{name} is not an equilibrium, so the path takes the minimum near it, of energy "
            f"{point.energy:.7g} and not {given.energy:.7g}. Run minimize first."
        )
    return point


def _sink_below(string: String, level: float) -> Generator[Point, None, bool]:
    """Sweep until the string's top is below this energy. Returns False if that is out of reach."""
    tops = deque([string.top], maxlen=RATE_SWEEPS + 1)
    while tops[-1] >= level:
        if len(tops) > RATE_SWEEPS:
            fall_per_sweep = (tops[0] - min(tops)) / RATE_SWEEPS
            if min(tops) - FRONT_HORIZON * fall_per_sweep >= level:
                return False
        string.sweep()
        tops.append(string.top)
        yield string.images[string.energies.argmax()]
    return True


def _report_slip(string: String) -> bool:
    """Whether a path slips through the mesh, with a warning if it does."""
    problem = string.images[0].problem
    fields = string.fields()
    watch = SlipWatch(problem)
    for n in fields:
        watch.see(directions(n), problem.space.split(n)[1])
    return watch.report(directions(fields[-1]))


def _slips(string: String) -> bool:
    with quietly():
        return _report_slip(string)
