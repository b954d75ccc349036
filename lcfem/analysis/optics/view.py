"""A sample as the light meets it, and the lamp that lights it.

The optical functions share their options: the direction, the pixels, the wavelength and the
indices. This module checks them, with `units`, and turns them into what the tracer in `rays` needs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, finite, positive, whole
from ..._support.errors import warn
from ..._support.frames import direction, frame
from ...fields import Field, nodal_directors
from ...mesh.mesh import Mesh, checked_mesh
from ...models.signs import canonical
from ..section import plane_axes
from .colour import LUMINANCE, VISIBLE, white_light
from .rays import Pieces, crossed_periods, trace, unrolled, window_and_depth
from .units import Index, check_lengths, indices

MAX_PIXELS = 4096  # along a side
# A mean takes at least this many rays, or fewer where they would cross more cells than this in all.
AMPLE_RAYS = 2048
AMPLE_CROSSINGS = 2_000_000


@dataclass(frozen=True, eq=False)
class View:
    """A mesh and its director, in the coordinates (right, up, along the light).

    Attributes:
        mesh: as it was given.
        axes: (3, 3) those three directions, in the mesh's coordinates.
        points: (nodes, 3) in the mesh's units, as are the lattice and the window.
        director: (nodes, 3) unit vectors.
        lattice: (periods, 3) the translations under which the sample repeats.
        window: (2 ends, 2) the corners of the image.
        scale: metres in one unit of the mesh.
        depth: the length of a ray across the sample, in metres.
        columns: pixels towards the right.
        rows: pixels upwards.
        is_staggered: whether the rays are placed for a mean, as `trace` says, and not for an image.
    """

    mesh: Mesh
    axes: Array
    points: Array
    director: Array
    lattice: Array
    window: Array
    scale: float
    depth: float
    columns: int
    rows: int
    is_staggered: bool = False

    def bands(self) -> Iterator[tuple[slice, Pieces]]:
        """Trace the image: each band of rows, with the pieces of its rays in metres."""
        points, cells, nodes = unrolled(self.points, self.mesh.cells, self.lattice, self.window)
        window = self.scale * self.window
        director = self.director[nodes]
        counts = self.columns, self.rows
        return trace(self.scale * points, cells, director, window, *counts, self.is_staggered)

    def for_a_mean(self) -> View:
        """The view with staggered rays, enough for the mean of any pattern on the mesh.

        Each side gets two for each cell that a line along it crosses on average, and one more, so
        as to fall out of step with the cells. A coarse mesh gets more, for the fringes in a cell.
        """
        widths = np.array([np.ptp(side[self.mesh.cells.T], axis=0) for side in self.points.T[:2]])
        cells_across = np.ptp(self.window, axis=0) * np.average(1 / widths, 1, self.mesh.volumes)
        cells_along = len(self.mesh.cells) / cells_across.prod()
        ray_count = min(AMPLE_RAYS, AMPLE_CROSSINGS / cells_along)
        rays_to_a_cell = max(2, np.sqrt(ray_count / cells_across.prod()))
        columns, rows = np.round(rays_to_a_cell * cells_across).astype(int) + 1
        return replace(self, columns=int(columns), rows=int(rows), is_staggered=True)


def view_of(
    mesh: Mesh,
    director: Field,
    scale: float,
    axis: str | ArrayLike,
    up: str | ArrayLike | None,
    pixels: int | tuple[int, int],
) -> View:
    """The view for these options of `micrograph`, once they are checked."""
    along = direction("axis", axis)
    axes = frame(along) if up is None else plane_axes(along, up)
    n = nodal_directors("The director", director, checked_mesh(mesh).places)
    scale = positive("scale", scale)
    columns, rows = _pixel_counts(pixels)

    stretch = np.ones(3)
    if mesh.flat and along[:2].any():
        # Light that is not along z never meets a flat mesh's thickness, so the view is made square.
        stretch[2] = mesh.extent.max() / mesh.thickness
    to_view = np.diag(stretch) @ axes.T
    points = mesh.points @ to_view
    lattice = crossed_periods(mesh.lattice @ to_view)
    window, depth = window_and_depth(points, lattice)
    turned = canonical(n) @ axes.T
    return View(mesh, axes, points, turned, lattice, window, scale, scale * depth, columns, rows)


def _pixel_counts(pixels: object) -> tuple[int, int]:
    """The columns and rows, from a pair or from one count for both."""
    if isinstance(pixels, tuple | list) and len(pixels) == 2:
        columns, rows = pixels
    else:
        columns = rows = pixels
    return whole("pixels", columns, most=MAX_PIXELS), whole("pixels", rows, most=MAX_PIXELS)


def radians(name: str, value: object) -> float:
    """The angle, with a warning if it is past two turns, or past one and a round number."""
    angle = finite(name, value)
    is_round = (2 * angle).is_integer()
    if abs(angle) > 4 * np.pi or (abs(angle) > 2 * np.pi and is_round):
        warn(
            f"{name} is {angle:g} radians, more than a whole turn. If it is in degrees, give "
            f"np.radians({angle:g})."
        )
    return angle


def polariser_angles(polariser: float, analyser: float | None) -> tuple[float, float]:
    """The two checked angles. An analyser that is not given is crossed with the polariser."""
    polariser = radians("polariser", polariser)
    if analyser is None:
        return polariser, polariser + np.pi / 2
    return polariser, radians("analyser", analyser)


@dataclass(frozen=True, eq=False)
class Lamp:
    """The W wavelengths that are traced, and the crystal's indices at each.

    Attributes:
        wavelengths: (W, 1) in metres. As a column, it broadcasts against the rays.
        n_o: (W, 1) the ordinary index.
        n_e: (W, 1) the extraordinary index.
        channels: the weight of each wavelength in the image: (3, W) for the red, green and blue
            of white light, and else (1, 1).
    """

    wavelengths: Array
    n_o: Array
    n_e: Array
    channels: Array

    @property
    def is_white(self) -> bool:
        return len(self.channels) == 3

    @property
    def weights(self) -> Array:
        """The (W,) share of each wavelength in the brightness."""
        return LUMINANCE @ self.channels if self.is_white else np.ones(1)


def lamp_for(
    view: View,
    wavelength: float | str,
    n_o: Index,
    n_e: Index,
    plate: float = 0.0,
    in_films: float = 0.0,
) -> Lamp:
    """One wavelength, or enough to resolve the colours of the sample.

    `plate` and `in_films` are further retardations in the light's way, in metres.
    """
    is_white = isinstance(wavelength, str) and wavelength == "white"
    shortest = VISIBLE[0] if is_white else positive('wavelength, unless "white",', wavelength)
    check_lengths(view.mesh, view.axes[2], view.depth, shortest, plate)

    wavelengths = np.array([shortest])
    channels = np.ones((1, 1))
    if is_white:
        birefringence = indices("n_e", n_e, wavelengths) - indices("n_o", n_o, wavelengths)
        in_sample = abs(birefringence.item()) * view.depth
        wavelengths, channels = white_light(in_sample + abs(plate) + in_films)
    ordinary = indices("n_o", n_o, wavelengths)
    extraordinary = indices("n_e", n_e, wavelengths)
    return Lamp(wavelengths[:, None], ordinary, extraordinary, channels)
