"""Rise and fall times."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.arguments import finite, real_array
from .._support.errors import InputError


def switching_time(
    times: Any, signal: Any, *, start: float | None = None, end: float | None = None
) -> float:
    """The time that a rise or fall takes from 10% to 90% of its way, between `start` and `end`.

    The way runs from the first value to the last. An overshoot counts where it first crosses.
    """
    times, signal = real_array("times", times), real_array("signal", signal)
    if times.ndim != 1 or signal.shape != times.shape or not np.isfinite(signal).all():
        raise InputError(f"signal must hold one finite number for each of the {times.size} times.")
    slack = 1e-9 * np.ptp(times)
    kept = times >= (times[0] if start is None else finite("start", start)) - slack
    kept &= times <= (times[-1] if end is None else finite("end", end)) + slack
    times, signal = times[kept], signal[kept]
    if len(times) < 2 or abs(signal[-1] - signal[0]) <= 0.5 * np.ptp(signal):
        raise InputError("The signal does not go from one level to another. Choose start and end.")
    done = (signal - signal[0]) / (signal[-1] - signal[0])
    after = [int(np.argmax(done >= level)) for level in (0.1, 0.9)]
    if after[0] == after[1]:
        raise InputError("The whole change lies between two times. Ask for more of them.")
    first, last = (
        np.interp(level, done[i - 1 : i + 1], times[i - 1 : i + 1])
        for level, i in zip((0.1, 0.9), after)
    )
    return float(last - first)
