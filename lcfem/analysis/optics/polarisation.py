"""Jones calculus: how birefringent layers change the polarisation of light.

Light is an array (2, …) of the circular components E± = Eₓ ± iE_y of its electric field. They
suit a twisted medium, since a rotation only changes their phases. A wave is exp(i(kz − ωt)), so a
longer optical path is a larger phase. The phase that both polarisations share is left out, and
a layer's Jones matrix then has the form [[a, b], [−b̄, ā]].
"""

from __future__ import annotations

import numpy as np

from ..._support.arguments import Array
from ..._support.precision import real_type
from .rays import Pieces
from .view import Lamp

# These keep 0/0 away where a limit is plain, and are far below any value that matters.
TINY_SQUARE = 1e-300
TINY_ANGLE = np.float32(1e-20)


def linearly_polarised(angle: float | Array, shape: tuple[int, ...]) -> Array:
    """(2, *shape) light of unit intensity, whose field lies at this angle from x."""
    light = np.empty((2, *shape), dtype=np.promote_types(real_type(), np.complex64))
    light[0] = np.exp(1j * angle)
    light[1] = np.exp(-1j * angle)
    return light


def component(light: Array, angle: float | Array) -> Array:
    """The complex amplitude Eₓ cos α + E_y sin α, which an analyser at the angle α passes."""
    return (light[0] * np.exp(-1j * angle) + light[1] * np.exp(1j * angle)) / 2


def cross_plate(light: Array, slow_axis: float | Array, delay: Array) -> None:
    """Send light through a uniform layer, in place.

    The layer's slow axis lies at the angle ψ, and its two waves fall 2δ out of phase, for δ the
    `delay`. Then a = cos δ and b = i e^{2iψ} sin δ.
    """
    _multiply(light, np.cos(delay), 1j * np.sin(delay) * np.exp(2j * slow_axis))


def cross_twisted_layer(light: Array, turn: Array, doubled_azimuth: Array, delay: Array) -> None:
    """Send light through a layer whose optic axis turns evenly, in place.

    The axis makes the `turn` φ about its mean azimuth ψ, and the two waves fall 2δ out of phase.
    That has an exact solution, so thick cells need no subdividing. With X² = φ² + δ²,

        a = e^{iφ} (cos X − iφ sin X / X),    b = iδ e^{2iψ} sin X / X.

    A layer with φ = δ = 0 leaves the light as it is.
    """
    x = np.sqrt(turn**2 + delay**2) + TINY_ANGLE
    sinc = np.sin(x) / x
    # NumPy's real sines and cosines are much faster than its complex exponential.
    rotation = np.cos(turn) + 1j * np.sin(turn)
    a = rotation * np.cos(x) - (1j * turn * rotation) * sinc
    b = (1j * np.cos(doubled_azimuth) - np.sin(doubled_azimuth)) * (delay * sinc)
    _multiply(light, a, b)


def _multiply(light: Array, a: Array, b: Array) -> None:
    """Apply the Jones matrix [[a, b], [−b̄, ā]], in place."""
    plus = a * light[0] + b * light[1]
    light[1] = np.conj(a) * light[1] - np.conj(b) * light[0]
    light[0] = plus


def undo_rounding_gain(light: Array) -> None:
    """Take the gain that rounding has given to light of unit intensity out of it, in place.

    Whatever a and b are, [[a, b], [−b̄, ā]] is a lossless matrix times √(|a|² + |b|²). In single
    precision that factor misses 1 by 1e-7, and alike in like layers, so it compounds along a ray.
    One division removes it exactly, where double precision would double the cost of white light.
    """
    light /= np.sqrt((np.abs(light) ** 2).mean(axis=0))


def turn_and_doubled_azimuth(entering: Array, leaving: Array) -> tuple[Array, Array]:
    """The φ and 2ψ of `cross_twisted_layer`, from the x and y of the director at a layer's ends."""
    first = np.arctan2(entering[1], entering[0], dtype=real_type())
    last = np.arctan2(leaving[1], leaving[0], dtype=real_type())
    turn = last - first
    turn -= np.pi * np.round(turn / np.pi)  # n and −n are one optic axis
    return turn, 2 * first + turn


def sine_squared(pieces: Pieces) -> Array:
    """(P,) sin²θ in the middle of each piece, for θ the angle between the director and the ray."""
    middle = pieces.entering + pieces.leaving
    across = middle[0] ** 2 + middle[1] ** 2
    return across / np.maximum(across + middle[2] ** 2, TINY_SQUARE)


def relative_birefringence(anisotropy: Array, sine_squared: Array) -> Array:
    """n_eff/n_o − 1, where the extraordinary wave has the index n_eff = n_o / √(1 + A sin²θ).

    The `anisotropy` is A = n_o²/n_e² − 1.
    """
    return 1 / np.sqrt(1 + anisotropy * sine_squared) - 1


def propagate(light: Array, pieces: Pieces, lamp: Lamp) -> None:
    """Send (2, W, rays) light along its rays, in place. All rays take their r-th piece at once."""
    turns, doubled_azimuths = turn_and_doubled_azimuth(pieces.entering, pieces.leaving)
    layers = pieces.table(turns, doubled_azimuths, sine_squared(pieces), pieces.length)
    anisotropy = ((lamp.n_o / lamp.n_e) ** 2 - 1).astype(real_type())
    half_wavenumber = (np.pi * lamp.n_o / lamp.wavelengths).astype(real_type())
    for turn, doubled_azimuth, sines, length in layers:
        # δ = π (n_eff − n_o) length / λ
        delay = relative_birefringence(anisotropy, sines) * half_wavenumber * length
        cross_twisted_layer(light, turn, doubled_azimuth, delay)
    undo_rounding_gain(light)
