"""Richardson extrapolation: the rate and the limit of a sequence v(h) ≈ limit + C hᵖ.

Three levels determine the limit, C and p, so no exact solution is needed. The sizes h may fall in
any ratios. Arrays hold one entry for each level, the coarsest first.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from .._support.arguments import Array

SETTLED = 1e-9  # relative changes below this are the solver's and the rounding's
# The rates that are believed. P1 elements give from ½ to 2, and a symmetry can double that.
LOWEST_RATE = 0.4
HIGHEST_RATE = 4.5
RATE_BRACKET = 1e-3, 20  # in which a rate is sought, whether or not it is believed

# Ratios of the highest rate to the lowest, among the fits to different levels.
SCATTERED_RATES = 2  # beyond this, the levels are not in the asymptotic range
CONFIRMED_RATES = 1.1  # within this, the fourth level confirms the rate

# The error of a limit is the correction that a cautious rate would give.
HIGHEST_CAUTIOUS_RATE = 2  # a rate above this is more often chance than symmetry
RATE_SAFETY = 1.5  # the cautious rate is this many times lower than the one found
CONFIRMED_GAIN = 6  # a confirmed rate makes the error this many times smaller
SPREAD_SAFETY = 3  # but the error is at least this many times the spread of the fits' limits


def rate_of_three(h: Array, values: Array) -> float:
    """The rate p of the curve through three levels, or NaN if their changes do not shrink.

    It solves (h₁ᵖ − h₀ᵖ) / (h₂ᵖ − h₁ᵖ) = (v₁ − v₀) / (v₂ − v₁).
    """
    first_change, second_change = np.diff(values)
    have_one_sign = first_change * second_change > 0
    if _is_settled(values[1:]) or not have_one_sign:
        return np.nan

    def misfit(p: float) -> float:
        first_drop, second_drop = np.diff((h / h[0]) ** p)
        return float(np.log(first_drop / second_drop * second_change / first_change))

    low, high = RATE_BRACKET
    if not misfit(low) < 0 < misfit(high):
        return np.nan
    return float(brentq(misfit, low, high))


def limit(h: Array, values: Array) -> tuple[float, float] | None:
    """The value at h = 0 and its error, from three levels or more.

    Three levels always fit. So unless a fourth gives the same rate, the error is the whole of the
    correction that a lower rate would give.

    Returns:
        The limit and its error, or None if the levels are not in the asymptotic range.
    """
    if _is_settled(values[-3:]):
        return float(values[-1]), float(SETTLED * np.abs(values).max())
    changes = np.diff(values[-4:])
    is_monotone = (changes > 0).all() or (changes < 0).all()
    if not is_monotone:
        return None

    # Fit each triple of the last four levels that includes the finest.
    triples = [[-3, -2, -1]]
    if len(h) > 3:
        triples += [[-4, -2, -1], [-4, -3, -1]]
    rates = []
    limits = []
    for triple in triples:
        rate = rate_of_three(h[triple], values[triple])
        if LOWEST_RATE < rate < HIGHEST_RATE:
            rates.append(rate)
            limits.append(values[-1] + _correction(h[triple], values[triple], rate))
    # Unstructured meshes scatter, so one triple of the three may fail.
    if len(rates) < len(triples) / 2 or max(rates) > SCATTERED_RATES * min(rates):
        return None

    cautious_rate = min(*rates, HIGHEST_CAUTIOUS_RATE) / RATE_SAFETY
    error = abs(_correction(h, values, cautious_rate))
    if len(rates) == 3 and max(rates) < CONFIRMED_RATES * min(rates):
        error /= CONFIRMED_GAIN
    error = max(error, SPREAD_SAFETY * (max(limits) - min(limits)))
    return float(limits[0]), float(error)


def _correction(h: Array, values: Array, p: float) -> float:
    """limit − vₖ = (vₖ − vₖ₋₁) / ((hₖ₋₁ / hₖ)ᵖ − 1), for the last level k and the rate p."""
    return (values[-1] - values[-2]) / ((h[-2] / h[-1]) ** p - 1)


def _is_settled(values: Array) -> bool:
    return bool(np.ptp(values) <= SETTLED * np.abs(values).max())
