"""Constants that vary in space: a function of (N, 3) points, or a number for each region.

A function is read when the problem is posed, and its values are kept. It may well give others
later, for example if it uses the variable of a loop.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._support.arguments import Array, finite, format_point, values_at_points
from .._support.errors import InputError
from ..assembly.collect import per_cell
from ..assembly.quadrature import at_points
from ..mesh import Mesh
from ..mesh.regions import cells_of, region_names
from .constants import ByCell, Check, Constant, Varying
from .local import Local

MOST_LEVELS = 16  # a function that takes no more values than this is taken to jump between them


def constant_on(mesh: Mesh, name: str, given: Varying, check: Check = finite) -> Constant:
    """The user's checked constant, on a mesh."""
    if isinstance(given, Mapping):
        return RegionConstant(_by_region(mesh, name, given))
    if not callable(given):
        return Constant(given)
    at_centres = values_at(name, given, _centres(mesh), check)

    points = per_cell(mesh, lambda block: at_points(block.gather(mesh.places)))
    inside = values_at_points(name, given, points.reshape(3, -1).T, row=()).reshape(4, -1)
    # Only the centres were promised to be in the function's domain.
    inside = np.where(np.isfinite(inside), inside, at_centres)
    return FunctionConstant(at_centres, inside, mesh, name, given, check)


def values_at(name: str, given: Varying, places: Array, check: Check = finite) -> Array:
    """The (N,) values of a number or a function at (N, 3) places.

    `check` accepts an interval, so it is enough to show it the least and the greatest value.
    """
    if isinstance(given, Mapping):
        raise InputError(f"{name} belongs to a surface, so give a number or a function of points.")
    if not callable(given):
        return np.full(len(places), float(given))
    values = values_at_points(name, given, places, row=())
    for extreme in (values.argmin(), values.argmax()):
        check(f"{name} at {format_point(places[extreme])}", float(values[extreme]))
    return values


class RegionConstant(Constant):
    """One number in each region."""

    def jumps(self, mesh: Mesh) -> Array:
        return _nodes_between_levels(mesh, self.cells)


@dataclass(frozen=True, eq=False)
class FunctionConstant(Constant):
    """A function's values at the centres of the cells, which are those that the energy uses.

    Attributes:
        points: its (4, cells) values at the quadrature points. From them the error estimate sees
            what the centres miss.
    """

    points: Array
    mesh: Mesh
    name: str
    function: Callable[[Array], Array]
    check: Check

    def at(self, points: Local) -> ByCell:
        if points.is_recovered:
            return self.points[:, points.block.cells]
        return super().at(points)

    def jumps(self, mesh: Mesh) -> Array:
        if len(np.unique(self.cells)) > MOST_LEVELS:
            return np.arange(0)
        return _nodes_between_levels(mesh, self.cells)

    def on_moved_mesh(self, mesh: Mesh) -> Constant:
        """The function stays where it is in space, so it must be read again."""
        today = values_at(self.name, self.function, _centres(self.mesh))
        if not np.allclose(today, self.cells, rtol=1e-12, atol=0):
            raise InputError(
                f"The function for {self.name} gives other values than when the problem was posed, "
                "and a force needs it on a moved mesh. Bind what it uses, as in lambda x, k=k: …, "
                "or find the force before that changes."
            )
        return constant_on(mesh, self.name, self.function, self.check)


def _centres(mesh: Mesh) -> Array:
    return mesh.places[mesh.cells].mean(axis=1)


def _by_region(mesh: Mesh, name: str, given: Mapping[str | int, float]) -> Array:
    """The (cells,) values. Each cell must get exactly one."""
    values = np.full(len(mesh.cells), np.nan)
    for region, value in given.items():
        inside = cells_of(mesh, region_names(mesh, region))
        has_another_value = np.abs(values[inside] - value) > 0
        if not inside.any() or has_another_value.any():
            raise InputError(
                f"{name} is given for region {region!r}, which is not liquid crystal or overlaps "
                "another. Leave it out."
            )
        values[inside] = value
    missing = np.isnan(values)
    if missing.any():
        regions = [region for region, cells in mesh.regions.items() if missing[cells].any()]
        raise InputError(f"{name} has no value in the regions {regions}. Give each one.")
    return values


def _nodes_between_levels(mesh: Mesh, values: ByCell) -> Array:
    """The nodes that belong to cells with different values."""
    nodes_of_levels = [np.unique(mesh.cells[values == level]) for level in np.unique(values)]
    levels_at_node = np.bincount(np.concatenate(nodes_of_levels))
    return np.flatnonzero(levels_at_node > 1)
