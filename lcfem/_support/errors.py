"""The errors and warnings that lcfem raises on purpose."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class LcfemError(Exception):
    """Base of every error raised on purpose."""


class InputError(LcfemError, ValueError):
    """An argument or a file cannot be used."""


class SolverError(LcfemError):
    """A solver cannot go on. `result` is its last good state, if it had one."""

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C reached a solver. `result` is its last good state."""

    result: Any = None


class LcfemWarning(UserWarning):
    """The work went on, but the result needs a second look."""


_is_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """No warnings from this thread, for auxiliary solves whose results the user never sees."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def warn(message: str, category: type[Warning] = LcfemWarning) -> None:
    """Issue a warning that points at the first caller outside lcfem."""
    if _is_quiet.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("lcfem", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
