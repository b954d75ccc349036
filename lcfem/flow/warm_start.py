"""A first guess for the flow's increment, from the increments before it."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dgels
from scipy.sparse import csr_array

from .._support.arguments import Array

REMEMBERED = 16
SAMPLED = 96  # nodes
RIDGE = 1e-11


class WarmStart:
    """The combination of recent increments that leaves the least residual in the saddle system.

    Polynomial extrapolation would multiply the earlier solves' errors by about ten, and MINRES
    would spend its iterations removing them. So few coefficients can be fitted on a sample of
    the nodes, at almost no cost.
    """

    def __init__(self, matrix: csr_array, increments: list[Array]) -> None:
        """`increments` have shape (unknowns, 3), and come oldest first."""
        size = matrix.shape[0] // 3
        self._nodes = np.unique(np.linspace(0, size - 1, SAMPLED).astype(int))
        rows = (3 * self._nodes + np.arange(3)[:, None]).ravel()
        self._rows, self._weights = matrix[rows], matrix.diagonal()[3 * self._nodes] / 3
        self.increments: list[Array] = []
        # Each increment, weighted to the size of a force, and its image: (2, recent, 3, sampled).
        self._samples = np.empty((2, 0, 3, len(self._nodes)))
        for increment in increments:
            self.remember(increment)

    def remember(self, increment: Array) -> None:
        self.increments = [*self.increments[1 - REMEMBERED :], increment]
        values = self._weights * increment[self._nodes].T
        image = (self._rows @ increment.ravel()).reshape(3, -1)
        newest = np.array([values, image])[:, None]
        self._samples = np.concatenate([self._samples[:, 1 - REMEMBERED :], newest], axis=1)

    def guess(self, unit: Array, load: Array) -> Array:
        """Flattened, from this step's (unknowns, 3) unit directors and tangential load."""
        guess, count = np.zeros(load.size), len(self.increments)
        n, sampled = unit[self._nodes].T, len(self._nodes)
        violations, normal_forces = np.einsum("kris,is->krs", self._samples, n)
        forces = (self._samples[1] - normal_forces[:, None] * n).reshape(count, 3 * sampled)
        # The increments are nearly parallel. A tiny ridge keeps the fit well posed.
        if ridge := RIDGE * np.abs(self._samples[1, -1:]).max(initial=0):
            columns = np.hstack([forces, violations, ridge * np.eye(count)]).T
            wanted = np.concatenate([load[self._nodes].T.ravel(), np.zeros(sampled + count)])
            for share, increment in zip(dgels(columns, wanted)[1], self.increments):
                guess = daxpy(increment.ravel(), guess, a=share)  # in place
        return guess
