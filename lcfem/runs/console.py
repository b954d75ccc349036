"""Drawing progress: a bar on a terminal, and one rewritten line elsewhere."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[str, float], None]  # takes a description, and the share that is done

REFRESHES = 4  # in a second: enough to look alive, and too few to slow a solve
PATIENCE = 0.5  # seconds: a run that ends sooner needs no sign of life
NEARLY_DONE = 0.999  # at 1, rich would stop the bar's clock


@contextmanager
def bar() -> Iterator[Show]:
    """A bar that vanishes at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    # Unless told not to, rich would replace sys.stdout and sys.stderr while the bar is shown.
    with Progress(
        "{task.description}",
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(file=sys.stdout),
        transient=True,
        refresh_per_second=REFRESHES,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as progress:
        task = progress.add_task("", total=1)

        def show(text: str, done: float) -> None:
            progress.update(task, description=text, completed=min(done, NEARLY_DONE))

        yield show


@contextmanager
def line(stays: bool) -> Iterator[Show]:
    """A line that is written over and over.

    Unless it `stays`, it is wiped at the end, and a quick run does not show it at all.
    """
    due_at = time.monotonic() + (0 if stays else PATIENCE)
    latest = ""
    width = 0  # of the longest line that has been shown

    def show(text: str, done: float) -> None:
        nonlocal due_at, latest, width
        latest = text
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + 1 / REFRESHES
            width = max(width, len(text))
            print(f"\r{text:<{width}}", end="", flush=True)

    try:
        yield show
    finally:
        if width and stays:
            print(f"\r{latest:<{width}}")
        elif width:
            print("\r" + " " * width, end="\r", flush=True)


def tolerate_any_console() -> None:
    """For commands: print an escape for what the console's encoding lacks, and do not crash."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
