"""Keeping BLAS on one thread while a solver runs.

The solvers' dense products are short and bound by memory. Extra threads gain nothing there, spin
against other work, and make the last digits of a sum depend on the machine.
"""

from __future__ import annotations

import ctypes
import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_saved: list[list[int]] = []  # the thread counts found by each block that is now open


@cache
def _controls() -> list[tuple[Any, Any]]:
    """(get, set) for each OpenBLAS that NumPy and SciPy link. Any other BLAS is left alone."""
    names = [f"{p}openblas_{{}}_num_threads{s}" for p in ("scipy_", "") for s in ("64_", "")]
    controls = []
    for module in ("numpy._core._multiarray_umath", "scipy.linalg._fblas"):
        try:
            library = ctypes.CDLL(importlib.import_module(module).__file__)
        except (ImportError, OSError):
            continue
        found = [name for name in names if hasattr(library, name.format("set"))]
        controls += [
            (library[name.format("get")], library[name.format("set")]) for name in found[:1]
        ]
    return controls


def set_blas_threads(count: int) -> None:
    for _, set_count in _controls():
        set_count(count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Usable as a decorator, nested and from several threads: the last one out restores."""
    with _lock:
        _saved.append([get_count() for get_count, _ in _controls()])
        set_blas_threads(1)
    try:
        yield
    finally:
        with _lock:
            for (_, set_count), count in zip(_controls(), _saved.pop()):
                set_count(count)
