"""Showing a solver's progress."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .state import State

Show = Callable[[State], None]


@contextmanager
def progress_display(name: str, tol: float, wanted: bool | None) -> Iterator[Show]:
    """A bar on a terminal, one rewritten line in a notebook, and by default nothing elsewhere."""
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    if wanted is None:
        wanted = on_terminal or type(sys.stdout).__module__.startswith("ipykernel")
    if not wanted:
        yield lambda state: None
        return
    with (_bar if on_terminal else _line)(name, tol) as show:
        yield show


def _describe(name: str, tol: float, state: State) -> str:
    residual = f"residual {state.residual:.1e} (tol {tol:.0e})"
    return f"{name}: step {state.step}, E {state.energy:.7g}, {residual}"


@contextmanager
def _bar(name: str, tol: float) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(), transient=True, refresh_per_second=4) as bar:
        task, most = bar.add_task(name, total=1), 1e-9

        def show(state: State) -> None:
            # The residual falls about geometrically, so its logarithm measures the work left.
            nonlocal most
            left = math.log(max(state.residual / tol, 1))
            most = max(most, left)
            bar.update(task, description=_describe(name, tol, state), completed=1 - left / most)

        yield show


@contextmanager
def _line(name: str, tol: float) -> Iterator[Show]:
    shown = -math.inf

    def show(state: State) -> None:
        nonlocal shown
        if state.converged or time.monotonic() - shown > 0.25:
            shown = time.monotonic()
            print(f"\r{_describe(name, tol, state):<79}", end="", flush=True)

    try:
        yield show
    finally:
        if shown > -math.inf:
            print()
