"""Telling when a helix is too tight for Jones calculus, which has no wave that runs backwards.

A director that twists at the rate q about a ray couples the light to such a wave, with the
strength κ = π (n_eff − n_o) / λ. For k the wavenumber in the crystal, the two are in step at
q = k, where the pitch is λ/n, and one circular polarisation is reflected. Beside that band the
coupling still turns the polarisation. To second order in κ, it parts the phases of the two
circular waves at the rate

    κ² q / |k² − q²|,

which within the band levels off at κ. Its integral along a ray is what Jones calculus leaves out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._support.errors import is_quiet, warn
from .polarisation import relative_birefringence, sine_squared, turn_and_doubled_azimuth
from .rays import Pieces
from .view import Lamp, View

PROBES = 6  # rays along each side of the view
SLANTS = 5  # polar angles that are tried, of those asked for; the band moves with them
LARGEST_PHASE = 0.06  # radians; the share of the light that passes moves by up to half of this
TINY_RATE = 1e-300  # keeps 0/0 away where nothing twists


def warn_of_reflection(view: View, lamp: Lamp, sines: ArrayLike = 0.0) -> None:
    """Warn if the backward wave matters, for light whose polar angles in air have these sines."""
    sines = np.unique(np.abs(sines))
    if is_quiet() or not len(sines):
        return
    columns, rows = min(view.columns, PROBES), min(view.rows, PROBES)
    ((_, pieces),) = replace(view, columns=columns, rows=rows, is_staggered=True).bands()
    slants = np.unique(np.linspace(sines[0], sines[-1], SLANTS))
    phase = max(_phase_left_out(pieces, lamp, sine) for sine in slants)
    if phase > LARGEST_PHASE:
        warn(
            "The director twists so tightly that it sends some light backwards, as a cholesteric "
            "does when its pitch nears the wavelength. lcfem leaves reflection out, so a share of "
            f"the light may be off by {min(phase / 2, 1):.2f}. Use a 4x4 method, such as dtmm's: "
            "see lcfem.io.to_dtmm."
        )


def _phase_left_out(pieces: Pieces, lamp: Lamp, sine: float) -> float:
    """The module's integral, as a mean over the wavelengths and the rays that meet the sample."""
    turns, _ = turn_and_doubled_azimuth(pieces.entering, pieces.leaving)
    q = np.abs(turns) / pieces.length
    anisotropy = (lamp.n_o / lamp.n_e) ** 2 - 1
    birefringence = lamp.n_o * relative_birefringence(anisotropy, sine_squared(pieces))
    kappa = np.pi * np.abs(birefringence) / lamp.wavelengths
    mean_index = lamp.n_o + birefringence / 2
    k_squared = (2 * np.pi / lamp.wavelengths) ** 2 * (mean_index**2 - sine**2)

    detuning = np.maximum(np.abs(k_squared - q**2), kappa * q)
    rates = kappa**2 * q / (detuning + TINY_RATE)
    ray_count = max(len(np.unique(pieces.ray)), 1)
    return float(lamp.weights @ rates @ pieces.length) / ray_count
