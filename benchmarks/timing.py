"""Timing on a machine whose speed may drift: whatever is compared is measured in turn."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

import lcfem

T = TypeVar("T")


def timed(action: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


def race(*actions: Callable[[], Any], rounds: int = 3) -> tuple[list[Any], list[float]]:
    """The value of each action, and its median time in seconds over the rounds."""
    runs = [[timed(action) for action in actions] for _ in range(rounds)]
    times = np.median([[seconds for _, seconds in run] for run in runs], axis=0)
    return [value for value, _ in runs[-1]], times.tolist()


def seconds_per_iteration(problem: lcfem.Problem, start: Any) -> tuple[lcfem.Result, float]:
    """The mean time between the steps of `minimize`, which leaves out its set-up."""
    stamps: list[float] = []
    result = lcfem.minimize(
        problem, start, progress=False, callback=lambda _: stamps.append(time.perf_counter())
    )
    return result, float(np.diff(stamps).mean())
