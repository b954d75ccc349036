"""The driver's recorder for a run in time: it keeps the frames, and resumes from a checkpoint.

A frame is the state at one of the times that the user asked for. Of the other steps only the last
is kept, so the memory does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support.arguments import Array
from .._support.errors import InputError, warn
from ..energy.term import Output
from ..energy.total import TotalEnergy
from ..fields import Field
from ..models.signs import align_signs
from ..runs.fingerprint import Fingerprint, director_marks, fingerprint
from ..runs.result import Result
from ..runs.resuming import START_AGAIN, check_same_problem, warn_of_another_start, with_start_of
from ..runs.starts import first_director
from ..runs.state import State
from .bdf2 import Past, Stepper
from .conductors import drive_checksum, floating_names
from .drive import Drive
from .moment import Moment
from .trajectory import Settings, Trajectory

MAX_FRAME_NODES = 200_000_000  # frames times nodes, at 24 bytes each
DRIVE_TOLERANCE = 1e-9  # relative: the energies of one problem differ by less, between machines
JUMP_MARGIN = 4  # of the drive's resolution: a jump this near an end of a step is not within it
STEP_ROUNDING = 1e-6  # of max_step: a step may be a little longer, so as to leave no sliver

# The fields of `Past` that have other names in a saved trajectory. Those must never change.
SAVED_NAMES = {"next_step": "wanted", "distance_to_rest": "way", "distance_moved": "gone"}


class Columns:
    """Named arrays whose first axis is the frame. Each is made at its final size when it is first
    written to, and is NaN in the frames that have no value for it."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._arrays: dict[str, Array] = {}

    def write(self, frame: int, values: Mapping[str, float | Array]) -> None:
        """Set one frame."""
        for name, value in values.items():
            self._array(name, np.shape(value))[frame] = value

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Set the first frames, from what `first` gave in an earlier run."""
        for name, values in saved.items():
            self._array(name, values.shape[1:])[: len(values)] = values

    def first(self, count: int) -> dict[str, Array]:
        """Views of this many frames."""
        return {name: array[:count] for name, array in self._arrays.items()}

    def _array(self, name: str, shape: tuple[int, ...]) -> Array:
        if name not in self._arrays:
            self._arrays[name] = np.full((self._frames, *shape), np.nan)
        return self._arrays[name]


class DriveLog:
    """The drive at each step, so that a checkpoint is refused if its past has since been edited.

    Attributes:
        rows: for each step, five numbers: the time at which it began, the time at which it took
            the drive, two numbers of that problem's fingerprint, and its `drive_checksum`.
    """

    def __init__(self, drive: Drive) -> None:
        self.rows: list[list[float]] = []
        self._drive = drive
        self._last_moment: Moment | None = None
        self._last_digest: list[float] = []

    def add(self, start: float, moment: Moment) -> None:
        """Log a step that began at the time `start`, and took the drive at this moment."""
        self.rows.append([start, moment.time, *self._digest(moment)])

    def memory(self, steps: int) -> dict[str, Array]:
        """The rows of the first steps, as a checkpoint holds them."""
        rows = np.reshape(self.rows[:steps], (-1, 5))
        return {"driven": rows[:, :4], "drive_checksums": rows[:, 4]}

    def restore(self, memory: Mapping[str, object]) -> None:
        """Take over an earlier run's rows. The drive must give each step the problem that it gave
        then, and have no jump within one."""
        driven = np.asarray(memory.get("driven", ())).reshape(-1, 4)
        unknown = np.full(len(driven), np.nan)  # earlier releases kept no checksums
        checksums = np.asarray(memory.get("drive_checksums", unknown))
        self.rows = np.column_stack([driven, checksums]).tolist()
        drive = self._drive
        margin = JUMP_MARGIN * drive.resolution
        for start, time, *digest, checksum in self.rows:
            closing = drive.at(time)
            opening = drive.at(min(start + margin, time))
            jump = drive.scheduled_between(opening, closing)
            if jump is None:
                jump = drive.next_jump(start + margin, opening)
            *new_digest, new_checksum = self._digest(closing)
            is_same = np.allclose(new_digest, digest, rtol=DRIVE_TOLERANCE, atol=0)
            is_same &= new_checksum == checksum or np.isnan(checksum)
            if jump < time - margin or not is_same:
                raise InputError(
                    "The run to be resumed is of a different problem: its drive was another "
                    f"between t = {start:g} and {time:g}. Delete the checkpoint, or name another."
                )

    @property
    def longest_step(self) -> float:
        return max((time - start for start, time, *_ in self.rows), default=0.0)

    def cut_off(self) -> set[str]:
        """The conductors that float in the last step, but did not in all the steps before it."""
        if not self.rows:
            return set()
        times = [time for _, time, *_ in self.rows]
        at_last = floating_names(self._drive.at(times[-1]).problem)
        throughout = set(at_last)
        for time in times:
            if throughout:
                throughout &= floating_names(self._drive.at(time).problem)
        return at_last - throughout

    def _digest(self, moment: Moment) -> list[float]:
        """Three numbers that change when the problem does. They cost an evaluation of its energy,
        so they are reused while it stays the same."""
        if self._last_moment is None or not moment.is_same_as(self._last_moment):
            marks = fingerprint(moment.problem)
            self._last_digest = [sum(marks["energy"]), *marks["Dirichlet values"]]
            self._last_digest.append(drive_checksum(moment.problem))
            self._last_moment = moment
        return self._last_digest


class Recorded(NamedTuple):
    """How far the record is complete. It is replaced in one statement, after all else of a step has
    been written, so an error or Ctrl-C at any moment leaves a run that can be resumed."""

    past: Past
    steps: int
    evaluations: int
    frames: int
    log_rows: int


class FrameRecorder:
    """The `Recorder` of `evolve`. Call `begin` or `resume` first.

    Args:
        drive: the run's drive.
        first: its moment at the start.
        times: the (frames,) times to be recorded.
        settings: the run's options, which a resumed run must share.
        has_checkpoint: whether to keep the log of the drive that resuming needs.
    """

    state: State
    recorded: Recorded
    _stepper: Stepper  # which took the step that is about to be added

    def __init__(
        self, drive: Drive, first: Moment, times: Array, settings: Settings, has_checkpoint: bool
    ) -> None:
        size = len(times) * len(first.problem.mesh.points)
        if size > MAX_FRAME_NODES:
            raise InputError(
                f"Frames times nodes is {size:.2g}, past the limit of {MAX_FRAME_NODES:.0e}. Ask "
                "for fewer times, and use a callback for the rest."
            )
        self._drive = drive
        self._problem = first.problem
        self._times = times
        self._settings = settings
        self._has_checkpoint = has_checkpoint
        self._first_fingerprint = fingerprint(first.problem)
        self._first_fingerprint["drive"] = [drive_checksum(first.problem)]
        self._log = DriveLog(drive)

        self._columns = Columns(len(times))
        self._point_data = Columns(len(times))
        self._charges = Columns(len(times))
        self._voltages = Columns(len(times))
        # A run that stops before its first frame has these too, with no rows.
        nodes = len(first.problem.mesh.points)
        self._columns.restore({"directors": np.empty((0, nodes, 3))})
        self._columns.restore(
            dict.fromkeys(("energies", "dissipation", "capacitance"), np.empty(0))
        )
        if first.problem.core:
            self._point_data.restore({"order": np.empty((0, nodes))})

    # Starting.

    def begin(self, initial: Field | Result) -> None:
        """Start from the user's director."""
        start = self._settings["start"]
        n = first_director(self._problem, initial)
        self._first_fingerprint["start"] = director_marks(self._problem.mesh, n)
        total = self._problem.total()
        energy, gradient = total.evaluate(n)
        state = State.at_rest(self._problem, n, energy, gradient)
        self.state = replace(state, time=start, start=start)

        past = Past([start], [n], energy)
        frames = 0
        if start == self._times[0]:
            self._write_frame(0, self.state, past, total)
            frames = 1
        self.recorded = Recorded(past, steps=0, evaluations=0, frames=frames, log_rows=0)

    def resume(self, saved: Trajectory, initial: Field | Result, max_step: float) -> None:
        """Start from the last step of a checkpoint, if that is of the same run."""
        past = _past_from(saved.memory)
        check_same_problem(saved.fingerprint, self._fingerprint(past))
        frames = len(saved.times)
        has_same_times = np.array_equal(saved.times, self._times[:frames])
        adds_earlier_times = (self._times[frames:] <= past.times[-1]).any()
        if not has_same_times or adds_earlier_times or saved.settings != self._settings:
            raise InputError(
                f"The run to be resumed has other times or settings: {saved.settings}. Times may "
                "only be added after its last step."
            )
        self._log.restore(saved.memory)

        warn_of_another_start(self._problem, initial, saved.fingerprint, past.values[-1])
        self._first_fingerprint = with_start_of(saved.fingerprint, self._first_fingerprint)
        self._warn_of_kept_steps(saved, max_step)

        self._columns.restore({name: getattr(saved, name) for name in self._columns.first(0)})
        self._point_data.restore(saved.point_data)
        if saved.orders is not None:
            self._point_data.restore({"order": saved.orders})
        self._charges.restore(saved.charges)
        self._voltages.restore(saved.voltages)

        n = past.values[-1]
        state = State.at_rest(self._problem, n, past.energy, np.zeros(n.shape))
        start = self._settings["start"]
        self.state = replace(state, step=saved.steps, time=past.times[-1], start=start)
        self.recorded = Recorded(past, saved.steps, saved.evaluations, frames, len(self._log.rows))

    def _warn_of_kept_steps(self, saved: Trajectory, max_step: float) -> None:
        """Warn if the checkpoint's steps are not those that a new run would take."""
        rounding = STEP_ROUNDING * max_step + JUMP_MARGIN * self._drive.resolution
        if self._log.longest_step > max_step + rounding:
            warn(
                f"The checkpoint has steps of up to {self._log.longest_step:.2g}, and they are "
                f"kept. So max_step holds only for those still to come. {START_AGAIN}"
            )
        discharged = set() if "charges" in saved.memory else self._log.cut_off()
        if discharged:
            warn(
                f"The checkpoint is from an earlier lcfem, in which {sorted(discharged)} lost "
                f"their charge when they were left floating. They go on with none. {START_AGAIN}"
            )

    # Recording.

    @property
    def next_time(self) -> float:
        """That of the next frame."""
        return self._times[self.recorded.frames]

    def state_after(self, stepper: Stepper, evaluations: int) -> State:
        """The state after the step that was just taken, at the cost of these evaluations."""
        self._stepper = stepper
        past = stepper.past
        time = past.times[-1]
        return self.state.after_step(
            past.values[-1],
            past.energy,
            stepper.gradient,
            problem=stepper.problem,
            time=time,
            tau=time - self.state.time,
            iterations=evaluations,
            last=time == self._times[-1],
        )

    def add(self, state: State) -> None:
        """Keep the state that `state_after` has just given."""
        stepper = self._stepper
        frames = self.recorded.frames
        if self._has_checkpoint:
            self._log.add(self.state.time, stepper.moment)
        if state.time == self.next_time:
            self._write_frame(frames, state, stepper.past, stepper.total)
            frames += 1
        evaluations = self.recorded.evaluations + state.iterations
        self.recorded = Recorded(stepper.past, state.step, evaluations, frames, len(self._log.rows))
        self.state = state

    def _write_frame(self, frame: int, state: State, past: Past, total: TotalEnergy) -> None:
        director = state.director
        if not state.problem.oriented:
            director = align_signs(state.problem.mesh, director)
        self._columns.write(frame, {"directors": director})
        self._columns.write(frame, {"energies": state.energy, "dissipation": past.dissipation})

        n = state.nodal_values
        outputs = total.outputs(n)
        capacitance = outputs.get("capacitance")
        if isinstance(capacitance, float):
            self._columns.write(frame, {"capacitance": capacitance})
        self._charges.write(frame, _by_electrode(outputs.get("charges")))
        self._voltages.write(frame, _by_electrode(outputs.get("voltages")))
        self._point_data.write(frame, total.point_data(n))

    # What else the driver asks of a recorder.

    @property
    def total(self) -> TotalEnergy:
        return self.state.problem.total()

    @property
    def is_finished(self) -> bool:
        return self.recorded.frames == len(self._times)

    def position(self) -> str:
        return f"at t = {self.state.time:g}"

    def progress(self) -> tuple[str, float]:
        state = self.state
        done = (state.time - state.start) / (self._times[-1] - state.start)
        return f"evolve: step {state.step}, t {state.time:.4g}, E {state.energy:.7g}", done

    def outcome(self, is_final: bool) -> Trajectory:
        return replace(self.bare_outcome(), fingerprint=self._fingerprint(self.recorded.past))

    def bare_outcome(self) -> Trajectory:
        """The trajectory so far. It calls neither the drive nor a term."""
        recorded = self.recorded
        frames = recorded.frames
        columns = self._columns.first(frames)
        point_data = self._point_data.first(frames)
        orders = point_data.pop("order") if self._problem.core else None
        memory = {SAVED_NAMES.get(name, name): value for name, value in vars(recorded.past).items()}
        memory |= self._log.memory(recorded.log_rows)
        return Trajectory(
            mesh=self._problem.mesh,
            times=self._times[:frames],
            directors=columns["directors"],
            orders=orders,
            energies=columns["energies"],
            dissipation=columns["dissipation"],
            capacitance=columns["capacitance"],
            point_data=point_data,
            charges=self._charges.first(frames),
            voltages=self._voltages.first(frames),
            steps=recorded.steps,
            evaluations=recorded.evaluations,
            converged=self.is_finished,
            oriented=self._problem.oriented,
            settings=self._settings,
            fingerprint=self._first_fingerprint,
            memory=memory,
        )

    def _fingerprint(self, past: Past) -> Fingerprint:
        """Of the problem at the start, and in the middle of the last step, away from any jump."""
        last_step = past.times[-2:]
        middle = (last_step[0] + last_step[-1]) / 2
        later = fingerprint(self._drive.at(middle).problem)
        return {**self._first_fingerprint, "energy at the last step": later["energy"]}


def _past_from(memory: Mapping[str, object]) -> Past:
    """The `Past` in a saved trajectory's memory, which may hold other entries too."""
    values = {}
    for name in Past.__dataclass_fields__:
        saved_name = SAVED_NAMES.get(name, name)
        if saved_name in memory:
            values[name] = memory[saved_name]
    return Past(**values)  # type: ignore[arg-type]


def _by_electrode(output: Output) -> dict[str, float]:
    """The numbers in an output such as "charges". A problem with no electrodes has none."""
    if not isinstance(output, dict):
        return {}
    return {name: value for name, value in output.items() if isinstance(value, float)}
