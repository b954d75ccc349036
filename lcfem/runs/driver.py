"""The loop that takes a solver's steps: checks, callback, checkpoints, progress and Ctrl-C.

Every solver uses it. They differ in their steps, in the checks that they choose, and in the
`Recorder` that keeps what they have to show.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol, TypeVar

from .._support.arguments import FilePath, brief, whole
from .._support.errors import InputError, LcfemError, keeping, warn
from .._support.files import writable
from ..energy.total import TotalEnergy
from .progress import display
from .state import State

Callback = Callable[[State], object]


class Saveable(Protocol):
    def save(self, path: FilePath) -> None: ...


Outcome = TypeVar("Outcome", bound=Saveable, covariant=True)


class Check(Protocol):
    """Watches a run, and warns if its answer needs a second look."""

    def see(self, state: State) -> None:
        """Look at the next state. This must be cheap."""

    def report(self, state: State, total: TotalEnergy) -> State:
        """Judge the last state of a finished run. Returns it, with any verdict added."""


class Recorder(Protocol[Outcome]):
    """Keeps the last `state`, and whatever the outcome needs of those before it."""

    state: State

    @property
    def total(self) -> TotalEnergy:
        """The energy with which that state was found."""

    @property
    def is_finished(self) -> bool:
        """Whether the run has reached its goal."""

    def add(self, state: State) -> None:
        """Take the next state."""

    def progress(self) -> tuple[str, float]:
        """A line for the user, and the share of the work that is done."""

    def position(self) -> str:
        """How far the run has come, as in "after step 3"."""

    def bare_outcome(self) -> Outcome:
        """All that resuming needs. It calls no term, so it can be had whatever has gone wrong."""

    def outcome(self, is_final: bool) -> Outcome:
        """The same, with all that the terms report. A checkpoint on the way is not final."""


class Driver:
    """The options that all solvers share. `gradient_flow` describes them."""

    def __init__(
        self,
        callback: Callback | None,
        progress: bool | None,
        checkpoint: FilePath | None,
        checkpoint_every: int,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one State, not {brief(callback)}.")
        self.callback = callback
        self.progress = progress
        self.checkpoint = None if checkpoint is None else writable(checkpoint, ".npz")
        self.checkpoint_every = whole("checkpoint_every", checkpoint_every)

    def follow(
        self, states: Iterable[State], recorder: Recorder[Outcome], checks: list[Check]
    ) -> Outcome:
        """Record the states, and return the outcome. On any error, that is its `result`."""
        with keeping(partial(self._salvage, recorder), recorder.position):
            try:
                self._take_steps(states, recorder, checks)
            except InputError:
                if recorder.state.step == 0:
                    self.checkpoint = None  # a refused call must not stand in the way of the next
                raise
            if recorder.is_finished:
                for check in checks:
                    recorder.state = check.report(recorder.state, recorder.total)
            outcome = recorder.outcome(is_final=True)
            self.save(outcome)
        return outcome

    def _take_steps(
        self, states: Iterable[State], recorder: Recorder[Outcome], checks: list[Check]
    ) -> None:
        for check in checks:
            check.see(recorder.state)
        with display(self.progress) as show:
            for state in states:
                # A solver repeats a step's number to say that it has converged where it stands.
                has_moved = state.step > recorder.state.step
                recorder.add(state)
                for check in checks:
                    check.see(state)
                # In this order, a kill cannot leave a checkpoint ahead of the callback's frames.
                if has_moved:
                    self._call_back(state)
                if self.checkpoint and not state.last and state.step % self.checkpoint_every == 0:
                    self.save(recorder.outcome(is_final=False))
                show(*recorder.progress())

    def _call_back(self, state: State) -> None:
        try:
            if self.callback is not None:
                self.callback(state)
        except Exception:
            self.checkpoint = None  # it would be ahead of the callback's frames
            raise

    def save(self, outcome: Saveable) -> None:
        """Write the checkpoint, if there is one. A full disk must not cost the run as well."""
        try:
            if self.checkpoint:
                outcome.save(self.checkpoint)
        except (LcfemError, MemoryError) as error:
            warn(f"The checkpoint was not written, and the run goes on. {error}")

    def _salvage(self, recorder: Recorder[Outcome]) -> Outcome:
        """The outcome after an error. What failed may fail again, and then the bare one will do."""
        try:
            outcome = recorder.outcome(is_final=True)
            if self.checkpoint:
                outcome.save(self.checkpoint)
        except (Exception, KeyboardInterrupt):
            outcome = recorder.bare_outcome()
            self.save(outcome)
        return outcome
