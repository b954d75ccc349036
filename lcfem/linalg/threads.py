"""Keeping BLAS on one thread while a solver runs.

The solvers' dense products are short and bound by memory. Extra threads gain nothing there, spin
against other work, and make the last digits of a sum depend on the machine.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one for each block that is now open, the outermost first


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def set_blas_threads(count: int) -> None:
    _blas().limit(limits=count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Usable as a decorator, nested and from several threads: the last one out restores."""
    with _lock:
        _limits.append(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
