"""Whether to show progress: on a terminal or in a notebook, and not in a pipe."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import console
from .console import Show

_is_quiet = ContextVar("quiet", default=False)


@contextmanager
def quiet() -> Iterator[None]:
    """Within this, solvers show no progress unless they are asked to."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


@contextmanager
def display(wanted: bool | None, bar: bool = True) -> Iterator[Show]:
    """A function that shows progress if that is `wanted`; by default, if anyone is watching."""
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    is_asked_for = bool(wanted)
    if wanted is None:
        in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
        wanted = (on_terminal or in_notebook) and not _is_quiet.get()
    if not wanted:
        yield lambda text, done: None
        return

    drawing = console.bar() if on_terminal and bar else console.line(stays=is_asked_for)
    with drawing as show:
        yield show


@contextmanager
def counter(name: str, total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """A function that shows how many of `total` items are done."""
    # No bar: it draws from a thread, which is unsafe while a pool forks.
    with display(wanted, bar=False) as show:
        yield lambda done: show(f"{name}: {done} of {total}", done / total)
