"""One call of the user's function, and all that comes back from it."""

from __future__ import annotations

import os
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from .._support.threads import solver_threads
from ..runs.progress import quiet

Caught = list[tuple[type[Warning], str]]


@dataclass
class Outcome:
    """The error is kept as text, since not every exception survives the way back."""

    value: Any = None
    error: str = ""
    warnings: Caught = field(default_factory=list)

    @classmethod
    def failed(cls, error: BaseException) -> Outcome:
        return cls(error=f"{type(error).__name__}: {error}")


_THIS_IMPORT = uuid.uuid4().hex  # process numbers alone can repeat across a cluster


@dataclass
class Call:
    action: Callable[[], Any]
    home: tuple[str, int] = field(default_factory=lambda: (_THIS_IMPORT, os.getpid()))
    thread: int = field(default_factory=threading.get_ident)
    # Dask runs equal calls only once, and replicates must each run.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self) -> Outcome:
        with quiet(), ExitStack() as stack:
            is_away = self.home != (_THIS_IMPORT, os.getpid())
            caught = stack.enter_context(_catching_warnings()) if is_away else []
            if (
                is_away or self.thread != threading.get_ident()
            ):  # other workers have the other cores
                stack.enter_context(solver_threads(alone=True))
            try:
                outcome = Outcome(self.action())
            except (Exception, SystemExit) as error:
                outcome = Outcome.failed(error)
        outcome.warnings = caught
        return outcome


_lock, _hook = threading.Lock(), ExitStack()
_caught_by_thread: dict[int, Caught] = {}


@contextmanager
def _catching_warnings() -> Iterator[Caught]:
    """`catch_warnings` for workers with several threads: the first in hooks, the last restores."""
    with _lock:
        if not _caught_by_thread:
            _hook.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always")
            warnings.showwarning = _keep
        caught = _caught_by_thread[threading.get_ident()] = []
    try:
        yield caught
    finally:
        with _lock:
            del _caught_by_thread[threading.get_ident()]
            if not _caught_by_thread:
                _hook.close()


def _keep(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    try:
        pickle.dumps(category)
    except (pickle.PicklingError, AttributeError):
        category = UserWarning
    caught = _caught_by_thread.get(threading.get_ident(), [])
    if (category, str(message)) not in caught:
        caught.append((category, str(message)))
