"""The ray tracer: parallel rays, cut into the pieces that lie in one cell each.

All of lcfem's optics rests on it. The rays travel along z, one through the centre of each pixel
of a window in the xy plane, so a caller first maps the mesh into coordinates in which that holds.
Along a piece the P1 director is linear, and so is known from its values at the two ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._support.arguments import Array
from ..._support.errors import InputError
from ..._support.precision import real_type
from ..._support.vectors import normalised
from ...assembly.blocks import corner_gradients

# Leaning the rays by this much keeps them from running along a face, in two cells at once.
LEAN = 1e-7 * np.array([0.6180, 0.3719])
BAND = 2048  # rays traced together: few enough for their arrays to stay in the CPU's cache
MAX_COPIES = 100_000  # of a periodic cell, that the rays may have to cross; more would fill memory
ROUNDING = 1e-9  # a relative length that counts as zero
NO_RISE = 1e-100  # stands for the zero slope of a face along the rays, and can be divided by

ALONG_RAYS = np.array([0.0, 0.0, 1.0])


@dataclass
class Pieces:
    """The P pieces of a band of rays, ordered by ray and then along it.

    Attributes:
        ray_count: the rays in the band, with those that miss the mesh.
        ray: (P,) the ray of each piece, counted from the first of the band.
        length: (P,) its length along z.
        entering: (3, P) the interpolated director where the ray enters it, not normalised.
        leaving: (3, P) the same where the ray leaves it.
    """

    ray_count: int
    ray: Array
    length: Array
    entering: Array
    leaving: Array

    def table(self, *columns: Array) -> Array:
        """K arrays of (P,) values, as (R, K, rays). Row r holds the r-th piece of each ray.

        Rays with fewer than R pieces are padded with zeros.
        """
        counts = np.bincount(self.ray, minlength=self.ray_count)
        first_of_ray = np.cumsum(counts) - counts
        rank = np.arange(len(self.ray)) - first_of_ray[self.ray]
        most = counts.max()
        table = np.zeros((len(columns), most * self.ray_count), dtype=real_type())
        table[:, rank * self.ray_count + self.ray] = columns
        return table.reshape(len(columns), most, self.ray_count).swapaxes(0, 1)


def crossed_periods(lattice: Array) -> Array:
    """The (periods, 3) lattice, less a vector along which the rays would go on for ever.

    Along such a period the sample is taken to be one cell deep.
    """
    if np.linalg.norm(_off_lattice(lattice)) >= ROUNDING:
        return lattice
    steepest = np.abs(normalised(lattice)[:, 2]).argmax()
    return np.delete(lattice, steepest, axis=0)


def window_and_depth(points: Array, lattice: Array) -> tuple[Array, float]:
    """What the rays see of a mesh that repeats under the `crossed_periods`.

    Returns:
        The (2 ends, 2) window that covers one period, and the length of a ray between the two
        planes that enclose the sample. For a slab, those are its plates.
    """
    normal = normalised(_off_lattice(lattice)[None])[0]
    heights = points @ normal
    middle = (heights.min() + heights.max()) / 2
    in_middle_plane = points - np.outer(heights - middle, normal)
    return _bounds(in_middle_plane[:, :2]), float(np.ptp(heights) / normal[2])


def _off_lattice(lattice: Array) -> Array:
    """The part of the rays' direction that is at right angles to all the lattice vectors."""
    coefficients = np.linalg.pinv(lattice)[2]
    return ALONG_RAYS - coefficients @ lattice


def unrolled(
    points: Array, cells: Array, lattice: Array, window: Array
) -> tuple[Array, Array, Array]:
    """A periodic mesh, repeated as far as the rays through the window reach.

    Returns:
        The points, the (C, 4) cells, and for each point the node that it is a copy of.
    """
    shifts = _shifts_into(window, points, lattice)
    if len(shifts) == 1:
        return points, cells, np.arange(len(points))

    lower, upper = _bounds(points[cells.T, :2])
    copies = []
    for shift in shifts[:, :2]:
        overlaps = (upper + shift > window[0]) & (lower + shift < window[1])
        copies.append(cells[overlaps.all(axis=1)])
    # The tracer treats each cell by itself, so each gets four points of its own.
    nodes = np.concatenate(copies).ravel()
    shift_of_point = shifts.repeat([copy.size for copy in copies], axis=0)
    return points[nodes] + shift_of_point, np.arange(len(nodes)).reshape(-1, 4), nodes


def _shifts_into(window: Array, points: Array, lattice: Array) -> Array:
    """The (S, 3) sums of lattice vectors that may bring some of the mesh into the window."""
    lower, upper = _bounds(points[:, :2])
    margin = ROUNDING * (window[1] - window[0])  # a copy that only touches the window is left out
    least_shift = window[0] - upper + margin
    greatest_shift = window[1] - lower - margin
    extreme_shifts = np.array([*product(*zip(least_shift, greatest_shift))])
    fewest, most = _bounds(extreme_shifts @ np.linalg.pinv(lattice[:, :2]))
    multiples = [np.arange(np.ceil(low), high) for low, high in zip(fewest, most)]

    count = math.prod(map(len, multiples))
    if count > MAX_COPIES:
        raise InputError(
            f"The rays would cross {count:.1e} copies of the periodic cell, past the limit of "
            f"{MAX_COPIES:.0e}. Make the cell wider, or the light less oblique."
        )
    return np.array([*product(*multiples)]) @ lattice


def _bounds(values: Array) -> Array:
    """The least and the greatest values along the first axis."""
    return np.array([values.min(axis=0), values.max(axis=0)])


def trace(
    points: Array,
    cells: Array,
    director: Array,
    window: Array,
    columns: int,
    rows: int,
    is_staggered: bool = False,
) -> Iterator[tuple[slice, Pieces]]:
    """Rays along z through the pixel centres of the window, a band of rows at a time.

    Args:
        points: (N, 3) coordinates.
        cells: (C, 4) tetrahedra.
        director: (N, 3) values, in any frame and with any signs.
        window: (2 ends, 2) the lower left and upper right corners.
        columns: pixels along x.
        rows: pixels along y.
        is_staggered: whether to move the rays within their pixels, each row a little further along
            x and each column along y. No two then share an x or a y, so stripes along an axis are
            sampled at all of columns × rows places.

    Yields:
        The rows of the band, and its pieces. Its rays are numbered row by row.
    """
    # In the grid's coordinates pixel centres are at whole numbers, and z runs from 0 to 1.
    lower, upper = np.column_stack([window, _bounds(points[:, 2])])
    size = upper - lower
    grid = (points - lower) / size * [columns, rows, 1] - [0.5, 0.5, 0]
    if is_staggered:
        middle = (np.array([columns, rows]) - 1) / 2
        pixel_to_place = np.array([[1, -1 / columns], [1 / rows, 1]])
        grid[:, :2] = middle + (grid[:, :2] - middle) @ np.linalg.inv(pixel_to_place)
    grid[:, :2] += np.outer(grid[:, 2] - 0.5, LEAN * [columns, rows])

    # Only the pixels from `first` up to `beyond` lie in the box around a cell's shadow.
    shadow = grid[cells.T, :2]
    first = np.ceil(shadow.min(axis=0)).astype(np.intp).clip(min=0)
    beyond = (np.floor(shadow.max(axis=0)).astype(np.intp) + 1).clip(max=[columns, rows])

    band_height = max(1, BAND // columns)
    for first_row in range(0, rows, band_height):
        band = slice(first_row, min(first_row + band_height, rows))
        start = first.clip(min=[0, band.start])
        stop = beyond.clip(max=[columns, band.stop])
        chosen = np.flatnonzero((stop > start).all(axis=1))
        corners = cells[chosen].T
        directors = corner_directors(director, corners)
        pieces = _cut(grid.T[:, corners], directors, start[chosen], stop[chosen], columns, band)
        pieces.length *= size[2]
        yield band, pieces


def corner_directors(director: Array, corners: Array) -> Array:
    """The (3, 4, C) directors at (4, C) corners, with their signs aligned within each cell.

    Light cannot tell n from −n, and so must not see a jump between them.
    """
    directors = director.T[:, corners]
    along_first = np.einsum("iac,ic->ac", directors, directors[:, 0])
    directors *= np.copysign(1, along_first)
    return directors


def _cut(
    corners: Array, directors: Array, start: Array, stop: Array, columns: int, band: slice
) -> Pieces:
    """The pieces of a band's rays in C cells, in the grid's coordinates.

    A point is in a cell where its four barycentric coordinates λₐ are positive. Along a ray each
    is linear in z, and so bounds z from one side: face a is a floor if λₐ rises with z, and else
    a ceiling. The piece runs from the highest floor to the lowest ceiling.

    Args:
        corners: (3, 4, C) coordinates.
        directors: (3, 4, C) values there.
        start: (C, 2) the first column and row that may meet each cell.
        stop: (C, 2) one past the last.
        columns: pixels in a row.
        band: its rows.
    """
    # λₐ(x) = λₐ(0) + ∇λₐ·x
    gradients = corner_gradients(corners)
    at_origin = np.eye(4, 1) - np.einsum("iac,ic->ac", gradients, corners[:, 0])
    # λₐ = 0 in the plane z = offsetₐ + x_slopeₐ x + y_slopeₐ y.
    rise = np.where(gradients[2] == 0, NO_RISE, gradients[2])
    offset, x_slope, y_slope = -np.array([at_origin, gradients[0], gradients[1]]) / rise

    # A strip is one row of a cell's pixels, and a candidate is one pixel of a strip.
    width, height = (stop - start).T
    strip_cell, strip_y = _ranges(start[:, 1], height)
    strip, x = _ranges(start[strip_cell, 0], width[strip_cell])
    cell = strip_cell[strip]

    floor = np.full(len(x), -np.inf)
    ceiling = np.full(len(x), np.inf)
    for face in range(4):
        strip_offset = offset[face, strip_cell] + y_slope[face, strip_cell] * strip_y
        z = strip_offset[strip] + x_slope[face][cell] * x
        # +∞ for a floor and −∞ for a ceiling, so that each face moves only its own bound.
        side = np.copysign(np.inf, rise[face])[cell]
        np.maximum(floor, np.minimum(z, side), out=floor)
        np.minimum(ceiling, np.maximum(z, side), out=ceiling)

    # As z lies in [0, 1], one key sorts by the ray and then by the height of the piece.
    hit = np.flatnonzero(ceiling > floor)
    ray = (strip_y[strip[hit]] - band.start) * columns + x[hit]
    order = np.argsort(ray + (floor[hit] + ceiling[hit]) / 4, kind="stable")
    hit = hit[order]
    cell = cell[hit]
    floor = floor[hit]
    length = ceiling[hit] - floor

    # n(x, y, z) = n(0) + x ∂n/∂x + y ∂n/∂y + z ∂n/∂z
    dn_dx, dn_dy, dn_dz = np.einsum("iac,jac->jic", directors, gradients).take(cell, axis=2)
    entering = np.einsum("iac,ac->ic", directors, at_origin).take(cell, axis=1)
    entering += dn_dx * x[hit] + dn_dy * strip_y[strip[hit]] + dn_dz * floor
    leaving = entering + dn_dz * length
    return Pieces((band.stop - band.start) * columns, ray[order], length, entering, leaving)


def _ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """Many ranges laid end to end: which range each entry is from, and its value."""
    source = np.repeat(np.arange(len(counts)), counts)
    first_entry = np.cumsum(counts) - counts
    return source, np.arange(len(source)) + (starts - first_entry)[source]
