"""How the noise's level moves between one PSD and the next."""

from bisect import bisect
from collections import deque

import numpy as np

from streamchisq.conditioning.periodograms import find_power, periodogram
from streamchisq.conditioning.ranks import select
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring, read_ring
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import BINS, FREQUENCIES, RATE
from streamchisq.runtime.fftw import Plan, forward
from streamchisq.runtime.kernels import kernel

HISTORY = 12  # seconds
COLLAPSE = 1 / 16  # below this share of the PSD, the PSD no longer describes the strain
_WINDOW = np.sin(np.pi * np.arange(2 * RATE) / (2 * RATE)) ** 2
_SHORT_WINDOW = _WINDOW[::2].copy()
_CHIRP_POWER = np.maximum(FREQUENCIES, 1) ** (-7 / 3)
_CLIP = 6.0
_CLIPPED_MEAN = 1 - _CLIP / np.expm1(_CLIP)  # of a unit exponential, under _CLIP


class DriftMeter:
    """The recent variance of a typical filter's output, as a share of what the PSD predicts."""

    def __init__(self) -> None:
        self.recent = deque([1.0] * HISTORY, maxlen=HISTORY)

    def add(self, white: Ring, start: int, weights: Floats) -> None:
        """Measure two unbroken seconds of white strain, leaving out the bins a chirp fills."""
        plan = forward(2 * RATE)
        self.recent.append(_variance(plan, white.values, start, _WINDOW, weights, _CHIRP_POWER))

    def rescale(self, old: Floats, new: Floats) -> None:
        """Carry the measurements over from one PSD's weights to the next's."""
        both = (old > 0) & (new > 0)
        if both.any():
            typical = new[both] * _CHIRP_POWER[both]
            change = float(typical @ (new[both] / old[both]) / typical.sum())
            self.recent = deque((value * change for value in self.recent), maxlen=HISTORY)

    @property
    def variance(self) -> float:
        """The mean over recent seconds, without those that a glitch or a merger made loud."""
        ordered = sorted(self.recent)
        limit = 0.75 * (ordered[HISTORY // 2 - 1] + ordered[HISTORY // 2])  # 1.5 × the median
        quiet = ordered[: bisect(ordered, limit)]
        return max(sum(quiet) / len(quiet), COLLAPSE)


@kernel
def _variance(
    plan: Plan, ring: Floats, start: int, window: Floats, weights: Floats, chirp: Floats
) -> float:
    white, power, strong = np.empty(2 * RATE), np.empty(RATE + 1), np.empty(BINS)
    read_ring(ring, start, white)
    find_power(plan, white, window, np.empty(2 * RATE), np.empty(2 * len(power)), power)
    most, count = 0.0, np.uint64(0)
    for k in range(BINS):
        most = max(most, weights[k] * chirp[k])
    for k in range(BINS):
        strong[count] = power[k]
        count += np.uint64(weights[k] * chirp[k] > 0.02 * most)
    limit = _CLIP * select(strong[:count], int(np.int64(count)) // 2) / np.log(2)
    total = weight = 0.0
    for k in range(BINS):
        typical = weights[k] * chirp[k] if power[k] <= limit else 0.0
        total, weight = total + typical * power[k], weight + typical
    return total / weight * (RATE / 2 / _CLIPPED_MEAN)


def filter_variance(white: Floats, weights: Floats) -> float:
    """Measure the same as `DriftMeter.add`, but with nothing left out."""
    power = periodogram(white, _WINDOW)[:BINS] * (RATE / 2)
    return float(np.average(power, weights=weights * _CHIRP_POWER))


def has_collapsed(second: Second, weights: Floats) -> bool:
    """Tell whether a second is far quieter than the PSD whose inverse is ``weights``."""
    return second.unbroken and _is_quiet(forward(RATE), second.samples, _SHORT_WINDOW, weights)


@kernel
def _is_quiet(plan: Plan, samples: Floats, window: Floats, weights: Floats) -> bool:
    power, used, loud = np.empty(RATE // 2 + 1), 0, 0
    find_power(plan, samples, window, np.empty(RATE), np.empty(2 * len(power)), power)
    for k in range(BINS // 2):
        used += weights[2 * k] > 0
        loud += power[k] * weights[2 * k] >= COLLAPSE * np.log(2)
    return used - loud > used // 2
