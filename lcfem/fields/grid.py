"""A director on a regular grid, as a field: the way in for finite-difference programs' states."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from .._support.arguments import Array, brief, format_point, real_array
from .._support.errors import InputError, warn
from .._support.vectors import dot, normalised, scale
from ..mesh.signs import PARALLEL, aligned
from .nodal import Function

NO_DIRECTION = 1e-24  # a squared length: the interpolant vanishes, up to rounding
NEAR = 2.0  # steps: a mesh's surface may lie this far from the last entry that has a direction
TINY = 1e-3  # of a step: points that all lie so close together are probably in other units
JUMP_SHARE = 0.2  # of the turns past a right angle: round a point defect, fewer are reversals
LEAST_JUMPS = 4  # a point defect between two entries makes one by itself


def from_grid(
    values: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    location: str = "nodes",
    oriented: bool | None = None,
) -> Function:
    """The field that interpolates directors on a regular grid, linearly along each axis.

    An entry that is zero, NaN or masked, as outside a droplet, takes the direction of the nearest
    that is not. Beyond the grid the field goes on with its outermost values. It warns if it is
    asked far from any direction, or on only a speck of the grid, since that is how a mistake in the
    corners or the units shows.

    As the H of `Magnetic`, the field keeps the vectors' lengths, and a zero means no field there.
    Pass it as it is: a function of your own that calls it sees only unit vectors.

    Args:
        values: vectors of any length, as (nx, ny, nz, 3); or as (nx, ny, 3) for a field that does
            not depend on z. An array that is indexed [z, y, x] needs `.transpose(2, 1, 0, 3)`.
        lower: the grid's lowest corner, in the mesh's units. For (nx, ny, 3), x and y will do.
        upper: its highest corner.
        location: "nodes" (the default) if the first and last entries lie on those corners, or
            "cells" if the entries lie at the centres of cells that fill the box.
        oriented: False if n and −n are one state. Each value then has the sign of the nearest
            entry. By default the grid counts as unoriented if its signs jump.

    Returns:
        A function from (N, 3) points to (N, 3) unit vectors.

    Example:
        >>> import lcfem
        >>> import numpy as np
        >>> values = np.array([[[(1, 0, 0), (0, 1, 0)]]])  # two entries, along z
        >>> field = lcfem.fields.from_grid(values, (0, 0, 0), (1, 1, 1))
        >>> field(np.array([[0.3, 0.3, 0.5]])).round(3).tolist()
        [[0.707, 0.707, 0.0]]
    """
    vectors = real_array("values", values)
    if vectors.ndim not in (3, 4) or vectors.shape[-1] != 3 or vectors.size == 0:
        raise InputError(
            f"values has shape {vectors.shape}, and must be (nx, ny, nz, 3) or (nx, ny, 3). For "
            "(3, nx, ny, nz), pass np.moveaxis(values, 0, -1). For (3, nz, ny, nx), as mumax keeps "
            "them, pass values.T. Of a Q tensor, pass the main eigenvectors."
        )
    vectors = np.where(np.ma.getmask(values), np.nan, vectors)
    if location not in ("nodes", "cells"):
        raise InputError(f'location must be "nodes" or "cells", not {brief(location)}.')
    if not isinstance(oriented, bool | np.bool_ | None):
        raise InputError(f"oriented must be True or False, not {brief(oriented)}.")
    low = _corner("lower", lower, vectors.ndim - 1)
    high = _corner("upper", upper, vectors.ndim - 1)
    if vectors.ndim == 3:
        vectors = vectors[:, :, None]

    # Along an axis with one entry nothing changes, as if the step were infinite.
    counts = np.array(vectors.shape[:3])
    varies = counts > 1
    if (high <= low)[varies].any():
        raise InputError(
            f"upper, {format_point(high)}, must lie above lower, {format_point(low)}, along each "
            "axis with several entries. To reverse an axis, flip the array."
        )
    intervals = counts if location == "cells" else np.maximum(counts - 1, 1)
    steps = (high - low) / intervals
    first = low + steps / 2 if location == "cells" else low
    steps = np.where(varies, steps, np.inf)

    lengths = np.linalg.norm(vectors, axis=-1)
    is_known = np.isfinite(lengths)
    has_direction = is_known & (lengths > 0)
    if not has_direction.any():
        raise InputError("values holds no direction: every vector is zero, NaN or masked.")
    directors, gaps = filled(vectors, has_direction)
    n = directors / np.linalg.norm(directors, axis=-1, keepdims=True)
    signs_count = not _has_sign_jumps(n) if oriented is None else bool(oriented)

    # A magnetic field reverses through a zero, which is no jump of its sign.
    as_given, gaps_as_given = filled(vectors, is_known)
    with_lengths = _Interpolant(as_given, gaps_as_given, first, steps, oriented in (None, True))
    return _GridField(_Interpolant(n, gaps, first, steps, signs_count), with_lengths)


@dataclass(frozen=True, eq=False, repr=False)
class _GridField:
    """The function that `from_grid` returns. As a class, it can be pickled.

    Attributes:
        directors: interpolates the unit vectors.
        with_lengths: interpolates the vectors as they were given.
    """

    directors: _Interpolant
    with_lengths: _Interpolant

    def __call__(self, points: Array) -> Array:
        n, at_nearest = self.directors.linear_and_nearest(points)
        has_direction = dot(n, n) > NO_DIRECTION  # at a defect's very centre it has none
        return normalised(np.where(has_direction[:, None], n, at_nearest))


@dataclass(frozen=True, eq=False, repr=False)
class _Interpolant:
    """Vectors on a grid, as a function of points that is linear along each axis.

    Attributes:
        vectors: the (nx, ny, nz, 3) values.
        gaps: (nx, ny, nz) distances, in steps, to an entry that was given a value.
        first: the (3,) place of the entry [0, 0, 0].
        steps: the (3,) distances between entries.
        oriented: whether n and −n differ.
    """

    vectors: Array
    gaps: Array
    first: Array
    steps: Array
    oriented: bool

    def __call__(self, points: Array) -> Array:
        return self.linear_and_nearest(points)[0]

    def linear_and_nearest(self, points: Array) -> tuple[Array, Array]:
        """The (N, 3) interpolated vectors, and those of the nearest entries."""
        last = np.array(self.gaps.shape) - 1
        indices = (points - self.first) / self.steps
        on_grid = indices.clip(0, last)
        nearest = tuple(np.rint(on_grid).astype(int).T)
        self._check_reach(points, indices, np.abs(indices - on_grid), self.gaps[nearest])

        # n = Σ w n(corner) over the eight corners, with w the product of t or 1 − t on each axis.
        below = np.floor(on_grid).astype(int)
        fractions = on_grid - below
        at_nearest = self.vectors[nearest]
        total = np.zeros(points.shape)
        for offset in product((0, 1), repeat=3):
            weights = np.where(offset, fractions, 1 - fractions).prod(axis=1)
            at_corner = self.vectors[tuple(np.minimum(below + offset, last).T)]
            if not self.oriented:
                at_corner = aligned(at_corner, at_nearest)
            total += scale(weights, at_corner)
        return total, at_nearest

    def _check_reach(self, points: Array, indices: Array, beyond: Array, gaps: Array) -> None:
        """Warn if the points do not lie where the grid does. All but `points` is in steps."""
        remedy = "Check lower and upper, which are in the mesh's units, and the order of the axes."
        # A periodic grid leaves out its last layer, so one step beyond it is sound.
        is_far = (beyond.max(axis=1) > 1 + TINY) | (gaps > NEAR)
        if is_far.any():
            warn(
                f"{is_far.sum()} of {len(points)} point(s) lie outside the grid, or where it has "
                f"no direction, first {format_point(points[is_far.argmax()])}. They take the "
                f"nearest value. {remedy}"
            )
        elif len(points) > 1 and 0 < np.ptp(indices, axis=0).max() < TINY:
            warn(f"All {len(points)} points lie within a speck of one grid cell. {remedy}")


def _corner(name: str, value: ArrayLike, dimension: int) -> Array:
    """The (3,) coordinates of a corner. A grid of the plane needs no z."""
    corner = real_array(name, value)
    if corner.shape not in ((dimension,), (3,)) or not np.isfinite(corner).all():
        raise InputError(
            f"{name} must be {dimension} finite numbers, one for each axis of the grid, not "
            f"{brief(value)}."
        )
    return np.pad(corner, (0, 3 - len(corner)))


def filled(values: Array, is_given: Array) -> tuple[Array, Array]:
    """A grid's values with the nearest given one at each entry, and its distance in steps."""
    if is_given.all():
        return values, np.zeros(is_given.shape)
    gaps, sources = distance_transform_edt(np.logical_not(is_given), return_indices=True)
    return values[tuple(sources)], gaps


def _has_sign_jumps(n: Array) -> bool:
    """Whether many neighbours point nearly opposite ways. Round a defect, they fan out instead."""
    reversals = 0
    wide_turns = 0
    for axis in range(3):
        layers = np.moveaxis(n, axis, 0)
        cosines = np.einsum("...i,...i->...", layers[1:], layers[:-1])
        reversals += int((cosines < -PARALLEL).sum())
        wide_turns += int((cosines < 0).sum())
    is_a_line = np.count_nonzero(np.array(n.shape[:3]) > 1) == 1  # which has no point defects
    least = 1 if is_a_line else LEAST_JUMPS
    return reversals >= least and reversals >= JUMP_SHARE * wide_turns
