"""The director and its derivatives at quadrature points: what an energy density is written in.

Densities serve the outputs and the error estimate. The solvers use tuned kernels instead, and the
tests check that the two agree.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.arguments import Array
from ..assembly.blocks import CellBlock
from ..assembly.quadrature import CURL, at_points, inner, transformed
from ..mesh import Mesh


@dataclass(eq=False)
class Local:
    """The director at the points of a block of B cells.

    A scalar has the shape (points, B), and a vector (3, points, B). What is constant on a cell has
    one point. A user's density reads `x`, `n` and `grad`, with a row for each of N = points × B.

    Attributes:
        values: (3, points, B) values of n.
        gradient: (9, points, B), with ∂ⱼnᵢ in row 3i + j.
        sites: (3, 4, B) values of n at the corners; or if `is_recovered`, at the points.
        is_recovered: whether this is the smoother field that the error estimate builds.
        weight, core_squares: what a defect's core changes; see `lcfem.models.order`.
    """

    mesh: Mesh
    block: CellBlock
    values: Array
    gradient: Array
    sites: Array
    is_recovered: bool = False
    weight: Array | float = 1.0
    core_squares: Array | float = 0.0

    @cached_property
    def div(self) -> Array:
        """div n."""
        return self.gradient[0] + self.gradient[4] + self.gradient[8]

    @cached_property
    def curl(self) -> Array:
        """curl n."""
        return transformed(CURL, self.gradient)

    @cached_property
    def squares(self) -> Array:
        """|∇n|²."""
        return inner(self.gradient, self.gradient)

    @cached_property
    def splay(self) -> Array:
        """(div n)²."""
        return self.div**2

    @cached_property
    def twist(self) -> Array:
        """n·curl n."""
        return inner(self.values, self.curl)

    @cached_property
    def bend(self) -> Array:
        """|n×curl n|² = |n|²|curl n|² − (n·curl n)²."""
        return inner(self.values, self.values) * inner(self.curl, self.curl) - self.twist**2

    @cached_property
    def saddle(self) -> Array:
        """tr(∇n)² − (div n)² = |∇n|² − |curl n|² − (div n)²."""
        return self.squares - inner(self.curl, self.curl) - self.splay

    def splay_and_bend_vectors(self) -> tuple[Array, Array]:
        """n div n and (curl n)×n."""
        return self.div * self.values, np.cross(self.curl, self.values, axis=0)

    def aligned(self, vectors: Array) -> Array:
        """(n·v)², for vectors v at the `sites`."""
        along = inner(self.sites, vectors)
        if self.is_recovered:
            return along**2
        return at_points(along) ** 2

    # For a user's density.

    @property
    def shape(self) -> tuple[int, ...]:
        """(points, B)."""
        return self.values.shape[1:]

    @cached_property
    def x(self) -> Array:
        """The (N, 3) points."""
        places = at_points(self.block.gather(self.mesh.places))
        if self.shape[0] == 1:
            places = places.mean(axis=1)
        return places.reshape(3, -1).T

    @cached_property
    def n(self) -> Array:
        """The (N, 3) directors."""
        return self.values.reshape(3, -1).T

    @cached_property
    def grad(self) -> Array:
        """(N, 3, 3), with ∂ⱼnᵢ in [:, i, j]."""
        at_each_point = np.array(np.broadcast_to(self.gradient, (9, *self.shape)), order="C")
        return at_each_point.reshape(3, 3, -1).transpose(2, 0, 1)
