"""An estimate of the mesh's error in a threshold.

The error estimate of a result describes the state, which may be uniform and exact while its
critical mode is badly resolved. But that estimate gives a signed change Δ(n): the energy of a
recovered quadratic field less that of the linear one. E + Δ is a better energy than E, so by
first-order perturbation theory, for the critical mode v:

- the eigenvalue moves by δλ = Δ″[v, v], and a crossing by δλ / (dλ/dμ), for the parameter μ;
- the gradient along v moves by Δ′[v], and a fold by Δ′[v] / (∂E′[v]/∂μ).

Both derivatives of Δ are central differences. The state's own error enters only through them.

A list of wavevectors that stops short is another source of error, which gets a warning.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._support.arguments import Array, format_point
from .._support.errors import quietly, warn
from .._support.threads import solver_threads
from .._support.vectors import dot, largest, scale
from ..analysis.estimate import FLOOR, SAFETY, changes_by_term
from ..assembly.bloch import BlochRecovered, on_complex, reduced_wavevector
from ..energy.total import TotalEnergy
from ..equilibrium.cores import point_of
from ..equilibrium.spheres import Landscape, Point
from ..equilibrium.stability import SecondVariation
from .family import Family
from .thresholds import Threshold

AMPLITUDE = 1e-3  # radians: small enough for a difference, and far above the rounding of Δ
FOLD_STEP = 1e-4  # of the way from the reference point: the step of ∂/∂μ at a fold
BEYOND = 0.1  # of the critical wavevector: the look past an end of the list
SAME_WAVENUMBER = 1e-9  # relative


@solver_threads()
def threshold_error(family: Family, threshold: Threshold) -> float | None:
    """The estimated size of the error of `threshold.value`, or None if a term gives no estimate."""
    equilibrium = threshold.point
    if equilibrium.result.estimate is None or equilibrium.result.estimate().unknown:
        return None
    with quietly():
        variation = family.second_variation(equilibrium)
        wavevector = family.wavevector(threshold.wave)
        spectrum = variation.lowest_modes(1, wavevector=wavevector)
        mode = spectrum.modes[0]
        step = AMPLITUDE / largest(np.abs(mode))
        changes = partial(_changes, variation, wavevector, mode)

        if threshold.wave is None:  # a fold
            shifts = (changes(step) - changes(-step)) / (2 * step)
            slope = _slope_of_gradient(family, threshold, variation.point, mode)
        else:
            # A complex mode counts with its real part, and with its imaginary part.
            amplitudes = [step, 1j * step] if np.iscomplexobj(mode) else [step]
            at_rest = changes(0.0)
            shifts = sum(changes(a) - 2 * at_rest + changes(-a) for a in amplitudes) / step**2
            slope = _slope_of_eigenvalue(threshold, threshold.wave)
    if slope == 0:
        return None

    # The terms' shifts may cancel by chance, so a share of their sizes is added.
    shift = SAFETY * abs(np.sum(shifts)) + FLOOR * np.abs(shifts).sum()
    if threshold.kind == "crossing":
        # What the search for the zero has left of the eigenvalue.
        shift += abs(spectrum.eigenvalues[0] + slope * (threshold.value - equilibrium.value))
    return float(shift / abs(slope))


@solver_threads()
def warn_if_list_stops_short(family: Family, threshold: Threshold) -> None:
    """Warn if the true critical wavevector lies beyond an end of the family's list."""
    earlier = _earlier_wavevector(family, threshold)
    if earlier is not None:
        warn(
            f"The critical wavevector {format_point(family.wavevector(threshold.wave))} is at an "
            f"end of the list, and the mode of {format_point(earlier)} turns unstable sooner. So "
            f"the true threshold comes before {threshold.value:.4g}, by more than `error` can "
            "tell. Extend wavevectors that way."
        )


def _earlier_wavevector(family: Family, threshold: Threshold) -> Array | None:
    """A wavevector just beyond the list whose mode turns unstable before the critical one, if any.

    That can be only if the critical wavevector is the longest or the shortest along its direction.
    A list of one asks for a point of the neutral curve, and is not judged.
    """
    if threshold.wave is None or len(family.wavevectors) == 1:
        return None
    mesh = threshold.point.result.mesh
    listed = np.array([reduced_wavevector(mesh, each) for each in family.wavevectors])
    critical = listed[threshold.wave]
    if not critical.any():
        return None

    # The wavevectors q and −q have the same eigenvalues.
    shares = np.abs(listed @ critical) / (critical @ critical)
    factors = []
    if shares.max() < 1 + SAME_WAVENUMBER:
        factors.append(1 + BEYOND)
    if shares.min() > 1 - SAME_WAVENUMBER:
        factors.append(1 - BEYOND)
    if not factors:
        return None

    variation = family.second_variation(threshold.point)
    critical_eigenvalue = threshold.point.spectrum_at(threshold.wave).eigenvalues[0]
    for factor in factors:
        with quietly():
            spectrum = variation.lowest_modes(1, wavevector=factor * critical)
        if spectrum.eigenvalues[0] < critical_eigenvalue:
            return factor * critical
    return None


def _changes(
    variation: SecondVariation, wavevector: Array, mode: Array, amplitude: complex
) -> Array:
    """Each term's Δ, after the director has moved by the real part of `amplitude` times `mode`."""
    point = variation.point
    mesh = point.problem.mesh
    total = point.landscape.total
    wave = amplitude * mode

    # The retraction of `CorePoint`, which for a unit director is the usual one.
    across = np.cross(point.director, wave.real)
    n = scale(1 / np.sqrt(1 + dot(across, across)), point.director + wave.real)
    if not np.iscomplexobj(mode):
        return changes_by_term(mesh, total, n)

    wavevector = reduced_wavevector(mesh, wavevector)
    terms = list(total.terms)
    for place, form in variation.bloch_hessian.forms.items():
        terms[place] = form.perturbed(wavevector, variation.nodal_coordinates(wave))

    def change_of_field(v: Array) -> Array:
        """The recovered field is n or Q, so at most quadratic in n: this difference is exact."""
        ahead = total.space.field((point.director + v).T)
        behind = total.space.field((point.director - v).T)
        return (ahead - behind).T / 2

    # The parts of second order in the amplitude are recovered as if periodic. Those that are not
    # have the wavevector 2q, and cancel between the mode's real and imaginary parts.
    recover = partial(BlochRecovered, wave=on_complex(change_of_field)(wave), wavevector=wavevector)
    return changes_by_term(mesh, TotalEnergy(total.space, terms), n, recover)


def _slope_of_eigenvalue(threshold: Threshold, wave: int) -> float:
    """dλ/dμ, by the secant from the reference point. A rounded threshold is where λ would be 0."""
    reference = threshold.reference
    if reference.value == threshold.point.value:
        return 0.0
    change = -reference.spectrum_at(wave).eigenvalues[0]
    if threshold.kind == "crossing":
        change += threshold.point.spectrum_at(wave).eigenvalues[0]
    return float(change / (threshold.point.value - reference.value))


def _slope_of_gradient(family: Family, threshold: Threshold, point: Point, mode: Array) -> float:
    """∂E′[v]/∂μ at a fixed director, by a short step back along the parameter."""
    step = FOLD_STEP * (threshold.reference.value - threshold.value)
    if step == 0:
        return 0.0
    problem = family.problem(threshold.value + step)
    moved = point_of(Landscape(problem), threshold.point.result)
    change = moved.tangent_gradient - point.tangent_gradient
    return float(np.vdot(change, problem.unknowns.pick(mode))) / step
