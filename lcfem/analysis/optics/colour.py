"""The colour in which the eye sees a spectrum, for optics in white light.

A spectrum is weighted by the eye's three responses X, Y and Z. A fixed matrix turns those into
linear red, green and blue, which are then gamma-encoded for a screen.
"""

from __future__ import annotations

import numpy as np

from ..._support.arguments import Array

VISIBLE = 400e-9, 700e-9
FEWEST_WAVELENGTHS = 16  # enough for the eye's responses alone, which are smooth

# The CIE 1931 observer in the fit of Wyman, Sloan and Shirley (JCGT 2(2), 2013). Each of X, Y
# and Z is a sum of lobes: height, centre, and the widths below and above it in nanometres.
LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # the CIE's Y, from linear sRGB


def white_light(retardation: float) -> tuple[Array, Array]:
    """(W,) wavelengths that resolve the fringes of a retardation, and their (3, W) RGB weights.

    A retardation R passes sin²(πR/λ), whose fringes are evenly spaced in 1/λ. So the wavelengths
    are too, with one more for each fringe. The lamp has a flat spectrum, and the weights are
    balanced to show it as white.
    """
    least_wavenumber = 1 / VISIBLE[1]
    greatest_wavenumber = 1 / VISIBLE[0]
    fringes = int(retardation * (greatest_wavenumber - least_wavenumber))
    count = FEWEST_WAVELENGTHS + fringes
    wavelengths = 1 / np.linspace(least_wavenumber, greatest_wavenumber, count)

    nanometres = 1e9 * wavelengths
    step_widths = nanometres**2  # equal steps of 1/λ are λ² wide
    weights = XYZ_TO_SRGB @ _observer(nanometres) * step_widths
    return wavelengths, weights / weights.sum(axis=1, keepdims=True)


def _observer(nanometres: Array) -> Array:
    """The eye's (3, W) responses X, Y and Z to each wavelength."""
    responses = np.zeros((3, len(nanometres)))
    for response, lobes in zip(responses, LOBES):
        for height, centre, width_below, width_above in lobes:
            width = np.where(nanometres < centre, width_below, width_above)
            response += height * np.exp(-(((nanometres - centre) / width) ** 2) / 2)
    return responses


def to_srgb(linear: Array) -> Array:
    """Gamma-encode linear RGB by the sRGB standard's curve. What a screen cannot show is cut."""
    linear = linear.clip(0, 1)
    near_black = 12.92 * linear
    elsewhere = 1.055 * linear ** (1 / 2.4) - 0.055
    return np.where(linear < 0.0031308, near_black, elsewhere)
