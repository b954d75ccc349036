"""The extended Jones method: light that crosses flat layers at an angle.

Refraction keeps the part of the wave vector that lies in the plates. In units of the vacuum's
wavenumber that part is β t, where β is the sine of the polar angle in air and the unit vector t
points along the azimuth. In every layer the field is split into its p part, in the plane of
incidence, and its s part, across it. With reflections left out, both pass unchanged from layer to
layer, and so `polarisation` serves, with p and s in place of x and y.

Arrays broadcast to (wavelengths, directions, rays).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import Array, finite, positive
from ..._support.errors import InputError
from ..._support.frames import direction
from ..._support.precision import real_type
from .polarisation import (
    cross_plate,
    cross_twisted_layer,
    turn_and_doubled_azimuth,
    undo_rounding_gain,
)
from .rays import Pieces
from .units import Index, indices
from .view import Lamp

POLARISER_INDEX = 1.5  # of the sheet that holds a polariser's dye, and of most glass
THICKEST_FILM = 0.01  # metres: past any wave plate, and short of a film typed in micrometres
BLOCK = 2**15  # layers × wavelengths × rays that are prepared at once, to stay in the CPU's cache
TINY_SQUARE = 1e-30  # keeps 0/0 away from the padding of short rays, in single precision


@dataclass(frozen=True, eq=False)
class Retarder:
    """A uniaxial film parallel to the plates, for `before` and `after` in `transmittance`.

    Args:
        n_o: the ordinary index, as a number or a function of the wavelength in metres.
        n_e: the extraordinary index, likewise.
        thickness: in metres, whatever the mesh's units. A film of no thickness does nothing.
        axis: the optic axis in the mesh's coordinates: "x", "y", "z" or a vector. It lies along
            the plates' normal in a C-plate, and in their plane in an A-plate.

    Example:
        A negative C-plate, which compensates a vertically aligned cell:

        >>> import lcfem
        >>> lcfem.analysis.Retarder(1.558, 1.475, 3.5e-6, "z")
        Retarder(n_o=1.558, n_e=1.475, thickness=3.5e-06, axis='z')
    """

    n_o: Index
    n_e: Index
    thickness: float
    axis: str | ArrayLike

    def __post_init__(self) -> None:
        for name, index in (("n_o", self.n_o), ("n_e", self.n_e)):
            if not callable(index):
                positive(f"A film's {name}", index)
        direction("A film's axis", self.axis)
        thickness = finite("A film's thickness", self.thickness)
        if not 0 <= thickness <= THICKEST_FILM:
            raise InputError(
                f"A film's thickness must be from 0 to {THICKEST_FILM:g} m, not {thickness:g}. "
                "Give it in metres, as in 3.5e-6."
            )


@dataclass(frozen=True, eq=False)
class Incidence:
    """D directions of travel.

    Attributes:
        sine: (D, 1) β, the sine of the polar angle in air.
        azimuth: (D, 1) the angle of t, from the view's right towards its up.
    """

    sine: Array
    azimuth: Array

    def __len__(self) -> int:
        return len(self.sine)

    def __getitem__(self, chosen: slice) -> Incidence:
        return Incidence(self.sine[chosen], self.azimuth[chosen])

    def slopes(self, index: float) -> Array:
        """(D, 2) how far each ray moves sideways for a unit of depth, in a medium of this index."""
        tangent = self.sine / np.sqrt(index**2 - self.sine**2)
        return tangent * np.hstack([np.cos(self.azimuth), np.sin(self.azimuth)])

    def resolved(self, n: Array) -> Array:
        """(3, …) vectors in the view's axes, as their parts along t, along s and along z."""
        cosine = np.cos(self.azimuth).astype(n.dtype)
        sine = np.sin(self.azimuth).astype(n.dtype)
        along_t = cosine * n[0] + sine * n[1]
        along_s = cosine * n[1] - sine * n[0]
        return np.array(np.broadcast_arrays(along_t, along_s, n[2]))

    def passed_angle(self, angle: float) -> Array:
        """The (D, 1) angle from p of the field that a sheet polariser passes.

        At normal incidence it passes the `angle`, and it absorbs along the line in its plane at
        right angles to that. What passes is at right angles to that line and to the ray. So two
        crossed sheets are not quite crossed for a ray between their axes, and leak.
        """
        cosine_inside = np.sqrt(1 - (self.sine / POLARISER_INDEX) ** 2)
        from_t = angle - self.azimuth
        return np.arctan2(cosine_inside * np.sin(from_t), np.cos(from_t))


def check_entry(name: str, n_o: Array, n_e: Array, incidence: Incidence) -> None:
    """Refuse a medium whose index is so low that it would reflect some of the light wholly."""
    least = min(n_o.min(), n_e.min())
    if least <= np.abs(incidence.sine).max(initial=0):
        raise InputError(
            f"{name} has an index of {least:g}, so the most oblique light cannot enter it. Give "
            "absolute refractive indices, such as 1.5, and not the birefringence."
        )


def film_retardation(film: Retarder, wavelength: float) -> float:
    """|n_e − n_o| times the thickness, in metres."""
    n_o, n_e = _film_indices(film, np.array([wavelength]))
    return abs((n_e - n_o).item()) * film.thickness


def _film_indices(film: Retarder, wavelengths: Array) -> tuple[Array, Array]:
    """Its (W, 1, 1) ordinary and extraordinary indices."""
    n_o = indices("A film's n_o", film.n_o, wavelengths)
    n_e = indices("A film's n_e", film.n_e, wavelengths)
    return n_o[..., None], n_e[..., None]


def cross_film(
    light: Array, film: Retarder, axes: Array, incidence: Incidence, wavelengths: Array
) -> None:
    """Send (2, W, D, rays) light through a film, in place. `axes` are the view's."""
    n_o, n_e = _film_indices(film, wavelengths)
    check_entry("A film", n_o, n_e, incidence)
    optic_axis = incidence.resolved(axes @ direction("A film's axis", film.axis))
    along_p, along_s = _across_ray(optic_axis, incidence.sine, n_o)
    splitting = _splitting(optic_axis, incidence.sine, n_o, n_e)
    delay = np.pi * splitting * film.thickness / wavelengths[..., None]
    cross_plate(light, np.arctan2(along_s, along_p), delay)


def cross_cell(light: Array, pieces: Pieces, incidence: Incidence, lamp: Lamp) -> None:
    """Send (2, W, D, rays) light through the pieces, whose lengths are depths along z, in place."""
    sine = incidence.sine.astype(real_type())
    n_o = lamp.n_o[..., None].astype(real_type())
    n_e = lamp.n_e[..., None].astype(real_type())
    half_wavenumber = (np.pi / lamp.wavelengths[..., None]).astype(real_type())

    table = pieces.table(*pieces.entering, *pieces.leaving, pieces.length)
    layers_at_once = max(1, BLOCK // light[0].size)
    for first in range(0, len(table), layers_at_once):
        # (7, layers, 1, 1, rays), to broadcast against the wavelengths and the directions
        block = table[first : first + layers_at_once].swapaxes(0, 1)[:, :, None, None, :]
        entering = incidence.resolved(block[0:3])
        leaving = incidence.resolved(block[3:6])
        depth = block[6]

        turns, doubled_azimuths = turn_and_doubled_azimuth(
            _across_ray(entering, sine, n_o), _across_ray(leaving, sine, n_o)
        )
        middle = entering + leaving
        middle /= np.sqrt((middle**2).sum(axis=0) + TINY_SQUARE)
        delays = half_wavenumber * _splitting(middle, sine, n_o, n_e) * depth
        for turn, doubled_azimuth, delay in zip(turns, doubled_azimuths, delays):
            cross_twisted_layer(light, turn, doubled_azimuth, delay)
    undo_rounding_gain(light)


def _across_ray(optic_axis: Array, sine: Array, n_o: Array) -> Array:
    """The (2, …) p and s parts of a `resolved` optic axis, for the ordinary wave.

    That wave travels at the angle θ with sin θ = β / n_o, and p = t cos θ − z sin θ. Its field is
    at right angles to the optic axis, and the extraordinary wave's field is taken across that.
    """
    along_t, along_s, along_z = optic_axis
    sine_inside = sine / n_o
    along_p = along_t * np.sqrt(1 - sine_inside**2) - along_z * sine_inside
    return np.array(np.broadcast_arrays(along_p, along_s))


def _splitting(optic_axis: Array, sine: Array, n_o: Array, n_e: Array) -> Array:
    """q_e − q_o, for the two wave vectors k = β t + q z and a `resolved` unit optic axis n.

    The ordinary wave has |k|² = n_o². The extraordinary one has

        n_o² |k|² + (n_e² − n_o²) (k·n)² = n_o² n_e²,

    which is a q² + 2b q + c = 0, and its larger root is the wave that goes forwards.
    """
    along_t, _, along_z = optic_axis
    anisotropy = n_e**2 - n_o**2
    a = n_o**2 + anisotropy * along_z**2
    b = anisotropy * sine * along_t * along_z
    c = sine**2 * (n_o**2 + anisotropy * along_t**2) - (n_o * n_e) ** 2
    extraordinary = (np.sqrt(b**2 - a * c) - b) / a
    ordinary = np.sqrt(n_o**2 - sine**2)
    return extraordinary - ordinary
