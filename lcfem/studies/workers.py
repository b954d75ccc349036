"""Running independent calls here, on a pool of processes, or on the caller's executor."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from .._support.errors import InputError
from ..linalg.threads import set_blas_threads

Calls = dict[int, Callable[[], Any]]
Outcomes = Generator[tuple[int, Any], None, None]  # a call's number, and its value or its exception


def run_here(calls: Calls) -> Outcomes:
    for number, call in calls.items():
        try:
            outcome = call()
        except Exception as error:
            outcome = error
        yield number, outcome


def run_on(executor: Executor, calls: Calls) -> Outcomes:
    """Outcomes as they arrive. Leaving early cancels the calls that have not started."""
    futures = {}
    try:
        for number, call in calls.items():
            try:
                futures[executor.submit(call)] = number
            except BrokenProcessPool as error:
                yield number, error
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield futures.pop(future), outcome  # popped, so that big results do not pile up
    finally:
        for future in futures:
            future.cancel()


def run_on_pool(calls: Calls, workers: int | None) -> Outcomes:
    """A worker that dies, say for lack of memory, costs only its own call."""
    _check_picklable(calls)
    affinity = getattr(os, "sched_getaffinity", None)
    workers = workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)
    left = dict(calls)
    while left:
        for number, outcome in _run_on_new_pool(dict(left), workers):
            if not isinstance(outcome, BrokenProcessPool):
                del left[number]
                yield number, outcome
        # A death breaks the whole pool. The culprit is among the first calls left: isolate them.
        for number in list(left)[:workers]:
            yield from _run_on_new_pool({number: left.pop(number)}, 1)


def _run_on_new_pool(calls: Calls, workers: int) -> Outcomes:
    with ProcessPoolExecutor(min(workers, len(calls)), initializer=_start_worker) as pool:
        yield from run_on(pool, calls)


def _start_worker() -> None:
    set_blas_threads(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Workers of a killed sweep would otherwise wait for ever."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _check_picklable(calls: Calls) -> None:
    try:
        pickle.dumps(next(iter(calls.values()), None))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The function cannot be sent to other processes ({error}). Define it at the top level "
            "of a module, or pass workers=0 to run it in this process."
        ) from None
