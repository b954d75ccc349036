"""Single precision is ample for light, and twice as fast, but it would spoil a difference."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_real_type: ContextVar[type[np.floating]] = ContextVar("real_type", default=np.float32)


def real_type() -> type[np.floating]:
    """That in which the optics computes."""
    return _real_type.get()


@contextmanager
def in_double_precision() -> Iterator[None]:
    """For a caller that takes differences of the optics in this thread."""
    token = _real_type.set(np.float64)
    try:
        yield
    finally:
        _real_type.reset(token)
