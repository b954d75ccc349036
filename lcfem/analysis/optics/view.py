"""A sample as the light meets it, and the lamp that lights it.

The optical functions share their options: the direction, the pixels, the wavelength and the
indices. This module checks them, and turns them into what the tracer in `rays` needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, finite, positive, whole
from ..._support.errors import InputError, warn
from ..._support.frames import direction, frame
from ...fields import Field, nodal_directors
from ...mesh.mesh import Mesh, checked_mesh
from ...models.signs import canonical
from ..section import plane_axes
from .colour import VISIBLE, white_light
from .rays import Pieces, crossed_periods, trace, unrolled, window_and_depth

MAX_PIXELS = 4096  # along a side
DEEPEST_SAMPLE = 1e4  # wavelengths: some millimetres, and far short of a mesh in the wrong unit
LONGEST_WAVELENGTH = 0.1  # metres: past microwaves, and short of any colour typed in micrometres
THICKEST_PLATE = 1e5  # wavelengths of retardation, which would take metres of quartz

# A refractive index: a number, or a function of the wavelength in metres.
Index = float | Callable[[float], float]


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

    def bands(self) -> Iterator[tuple[slice, Pieces]]:
        """Trace the image: each band of rows, with the pieces of its rays in metres."""
        points, cells, nodes = unrolled(self.points, self.mesh.cells, self.lattice, self.window)
        window = self.scale * self.window
        director = self.director[nodes]
        return trace(self.scale * points, cells, director, window, self.columns, self.rows)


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
    _check_units(view, shortest, plate)

    wavelengths = np.array([shortest])
    channels = np.ones((1, 1))
    if is_white:
        birefringence = indices("n_e", n_e, wavelengths) - indices("n_o", n_o, wavelengths)
        in_sample = abs(birefringence.item()) * view.depth
        wavelengths, channels = white_light(in_sample + abs(plate) + in_films)
    ordinary = indices("n_o", n_o, wavelengths)
    extraordinary = indices("n_e", n_e, wavelengths)
    return Lamp(wavelengths[:, None], ordinary, extraordinary, channels)


def indices(name: str, index: Index, wavelengths: Array) -> Array:
    """A refractive index at each of W wavelengths, as a (W, 1) column."""
    values = []
    for wavelength in wavelengths.ravel().tolist():
        value = index(wavelength) if callable(index) else index
        values.append(positive(name, value))
    return np.array(values)[:, None]


def _check_units(view: View, wavelength: float, plate: float) -> None:
    """Refuse, or warn of, lengths that cannot all be in metres."""
    depth = view.depth
    if depth > DEEPEST_SAMPLE * wavelength:
        raise InputError(
            f"The sample is {depth:.3g} m deep, which is {depth / wavelength:.1e} wavelengths. "
            f"{_advice_on_depth(view)}"
        )
    if abs(plate) > THICKEST_PLATE * wavelength:
        raise InputError(
            f"plate is {plate:g} m, which is {abs(plate) / wavelength:.1e} wavelengths. Give its "
            "retardation in metres, as in plate=530e-9."
        )
    # A long wavelength is sound if the mesh is in the same unit, and so is not far thinner.
    if wavelength > LONGEST_WAVELENGTH and depth < wavelength / 10:
        warn(
            f"wavelength is {wavelength:g} m, and the sample only {depth:.3g} m deep, so it "
            "hardly changes the light. Give the wavelength in metres, as in 550e-9."
        )


def _advice_on_depth(view: View) -> str:
    """What to do about a sample that is too deep. A flat mesh may be seen from the wrong side."""
    mesh = view.mesh
    units = "If the mesh is not in metres, give `scale`, as in scale=1e-6 for micrometres."
    if not mesh.flat or view.axes[2, :2].any():
        return units

    # Layers lie on the plates, so they make the whole mesh longer along the plates' normal.
    # Without layers, the plates are most likely the long sides, and a period runs along them.
    if mesh.whole is not None:
        normal = "xy"[np.argmax(mesh.whole.extent - mesh.extent)]
    elif mesh.periodic in ("xz", "yz"):
        normal = "y" if mesh.periodic == "xz" else "x"
    else:
        normal = "xy"[1 - np.argmax(mesh.extent)]
    return (
        "The light runs along z, in which this flat mesh does not change. If the mesh is a section "
        f'through a device, send the light across its plates, with axis="{normal}", up="z". If it '
        f"is a film seen from above, build it with the thickness= of the sample. {units}"
    )
