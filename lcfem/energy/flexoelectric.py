"""The flexoelectric polarisation P = e₁ n div n + e₃ (curl n)×n, on one block of cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import CellBlock
from ..assembly.quadrature import CURL, DIV, jacobian, spread


@dataclass
class Polarisation:
    """`corners` are (3, 4, B) directors, and `field` is the (3, B) gradient of the potential."""

    e1: float
    e3: float

    def mean(self, block: CellBlock, corners: Array) -> Array:
        """The (3, B) mean of P on each cell, where it is linear in x."""
        n, grad_n = corners.mean(axis=1), jacobian(corners, block.gradients)
        return self.e1 * (DIV @ grad_n) * n + self.e3 * np.cross(CURL @ grad_n, n, axis=0)

    def by_corners(self, block: CellBlock, corners: Array, field: Array) -> Array:
        """The (3, 4, B) derivative of `mean`·field."""
        n, grad_n = corners.mean(axis=1), jacobian(corners, block.gradients)
        by_n = self.e1 * (DIV @ grad_n) * field + self.e3 * np.cross(field, CURL @ grad_n, axis=0)
        by_grad_n = self.e1 * np.outer(DIV, (n * field).sum(axis=0))
        by_grad_n = by_grad_n + self.e3 * CURL.T @ np.cross(n, field, axis=0)
        return spread(by_grad_n, block.gradients) + by_n[:, None] / 4
