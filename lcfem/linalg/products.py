"""Sparse products on two cores."""

from __future__ import annotations

import numpy as np
from scipy.sparse import bsr_array, csr_array

from .._support.arguments import Array
from .._support.threads import both

LARGE = 300_000  # multiplications; handing fewer to another core costs more than it saves


class SharedProduct:
    """x ↦ Ax, for x of shape (N,) or (N, k). Each core takes half of the rows."""

    def __init__(self, matrix: csr_array | bsr_array) -> None:
        self._matrix = matrix
        height = getattr(matrix, "blocksize", (1, 1))[0]
        rows = len(matrix.indptr) - 1
        self._halves = _rows(matrix, 0, rows // 2, height), _rows(matrix, rows // 2, rows, height)

    def __call__(self, x: Array) -> Array:
        if self._matrix.nnz * x.size <= LARGE * len(x):
            return self._matrix @ x
        upper, lower = self._halves
        return np.concatenate(both(lambda: upper @ x, lambda: lower @ x))


def _rows(matrix: csr_array | bsr_array, first: int, last: int, height: int) -> csr_array:
    starts = matrix.indptr[first : last + 1]
    span = slice(starts[0], starts[-1])
    layout = matrix.data[span], matrix.indices[span], starts - starts[0]
    return type(matrix)(layout, shape=(height * (last - first), matrix.shape[1]))
