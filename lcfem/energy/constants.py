"""A material constant, such as k₁ or χ, as the user gives it and as it is on a mesh.

In the paper each constant is one number. Those that vary in space are in `varying`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array, brief, finite
from .._support.errors import InputError
from ..mesh import Mesh
from .local import Local

# A number, a function of (N, 3) points, or a number for each region.
Varying = float | Callable[[Array], Array] | Mapping[str | int, float]
# One number for all cells, or a (cells,) array.
ByCell = float | Array
# From an argument's name and value: the value as a float, or an InputError.
Check = Callable[[str, float], float]


def checked_constant(name: str, given: Varying, check: Check = finite) -> Varying:
    """The user's constant, checked as far as that can be done without a mesh."""
    if isinstance(given, Mapping):
        return {key: check(f"{name} in {key!r}", value) for key, value in given.items()}
    if callable(given):
        return given
    if isinstance(given, list | tuple) or np.ndim(given) > 0:
        raise InputError(
            f"{name} must be one number, not {brief(given)}. To let it vary in space, give a "
            "function from (N, 3) points to (N,) values or, for a constant of the bulk, a dict "
            "from the mesh's regions to numbers."
        )
    return check(name, given)


@dataclass(frozen=True, eq=False)
class Constant:
    """A constant on a mesh. `cells` holds its value on each cell, or one number for all."""

    cells: ByCell

    def at(self, points: Local) -> ByCell:
        """Its values at the points of a block."""
        return points.block.select(self.cells)

    def jumps(self, mesh: Mesh) -> Array:
        """The nodes at which it jumps from one value to another."""
        return np.arange(0)

    def on_moved_mesh(self, mesh: Mesh) -> Constant:
        """The constant on a slightly deformed copy of its mesh."""
        return self


def volume_mean(mesh: Mesh, values: ByCell) -> float:
    """∫ values / volume."""
    if isinstance(values, np.ndarray):
        return float(np.average(values, weights=mesh.volumes))
    return float(values)
