"""The director at arbitrary points."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.arguments import Array, format_point, real_array
from .._support.errors import InputError, warn
from .._support.vectors import dot, normalised
from ..fields import Field, nodal_directors
from ..mesh.core import Mesh, checked_mesh
from ..mesh.signs import aligned, canonical, is_oriented
from .locate import locate, locate_nearby


def sample(
    mesh: Mesh,
    director: Field,
    points: Any,
    *,
    outside: str = "error",
    oriented: bool | None = None,
) -> Array:
    """The unit director at `points` of shape (…, 3), in an array of the same shape.

    For points that are not in the mesh, `outside` chooses "error", "nan" or "nearest". A periodic
    mesh repeats without end. If the director is not `oriented`, each value has the sign of its
    nearest corner. By default it counts as unoriented if its signs jump.
    """
    n = nodal_directors("The director", director, checked_mesh(mesh).points)
    given = real_array("points", points)
    if given.shape[-1:] != (3,) or not np.isfinite(given).all():
        raise InputError(f"points must be finite and of shape (…, 3), not {given.shape}.")
    if outside not in ("error", "nan", "nearest"):
        raise InputError(f'outside must be "error", "nan" or "nearest", not {outside!r}.')
    places = _wrapped(mesh, given.reshape(-1, 3))
    cells, weights = locate(mesh, places)
    lost = cells < 0
    if lost.any() and outside == "error":
        raise InputError(
            f"{lost.sum()} point(s) lie outside the mesh, first {format_point(places[lost][0])}; a "
            'faceted surface runs inside a curved one. Pass outside="nearest" or "nan".'
        )
    if lost.any() and outside == "nearest":
        cells[lost], weights[:, lost] = locate_nearby(mesh, places[lost])

    corners = mesh.cells[cells].T
    around = n[corners]
    if not is_oriented(mesh, n, oriented):
        nearest = around[weights.argmax(axis=0), np.arange(len(cells))]
        around = aligned(canonical(n)[corners], canonical(nearest))
        around *= np.sign(dot(nearest, canonical(nearest)))[:, None]
    values = np.einsum("ap,api->pi", weights, around)
    core = dot(values, values) < 1e-24  # on a defect, no direction is better than another
    values[core] = n[corners[0, core]]
    values[cells < 0] = np.nan
    return normalised(values).reshape(given.shape)


def transfer(mesh: Mesh, director: Field, target: Mesh, *, oriented: bool | None = None) -> Array:
    """The director on the nodes of `target`. Nodes beyond `mesh` take the nearest value."""
    places = _wrapped(checked_mesh(mesh), checked_mesh(target).points)
    lower, upper = mesh.points.min(axis=0), mesh.points.max(axis=0)
    if (np.abs(places - places.clip(lower, upper)) > (upper - lower) / 4).any():
        warn("The target reaches far beyond the source mesh. Check that their units agree.")
    return sample(mesh, director, target.points, outside="nearest", oriented=oriented)


def _wrapped(mesh: Mesh, points: Array) -> Array:
    lower, period = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    repeats = np.array([axis in mesh.periodic for axis in "xyz"])
    return points - repeats * period * np.floor((points - lower) / period)
