"""A first guess for the flow's increment, from the increments before it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lstsq
from scipy.sparse import csr_array

from ..arguments import Array

REMEMBERED = 16
SAMPLED = 96  # nodes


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
        self._rows, self._weights = matrix[rows], matrix.diagonal()[rows].reshape(3, -1) / 3
        self.increments: list[Array] = []
        # Each increment, weighted to the size of a force, and its image: (2, recent, 3, sampled).
        self._samples = np.empty((2, 0, 3, len(self._nodes)))
        for increment in increments:
            self.remember(increment)

    def remember(self, increment: Array) -> None:
        self.increments = [*self.increments[1 - REMEMBERED :], increment]
        values = self._weights.mean(axis=0) * increment[self._nodes].T
        image = (self._rows @ increment.ravel()).reshape(3, -1)
        newest = np.array([values, image])[:, None]
        self._samples = np.concatenate([self._samples[:, 1 - REMEMBERED :], newest], axis=1)

    def guess(self, unit: Array, load: Array) -> Array:
        """For the (unknowns, 3) unit directors and tangential right-hand side of this step."""
        guess = np.zeros(load.shape)
        if not self.increments:
            return guess
        n = unit[self._nodes].T
        violations, normal_forces = (self._samples * n).sum(axis=2)
        forces = self._samples[1] - normal_forces[:, None] * n
        columns = np.hstack([forces.reshape(len(forces), -1), violations]).T
        wanted = np.concatenate([load[self._nodes].T.ravel(), np.zeros(len(self._nodes))])
        shares = lstsq(columns, wanted, 1e-12, check_finite=False, lapack_driver="gelsy")[0]
        for share, increment in zip(shares, self.increments):
            guess += share * increment
        return guess
