"""How the noise's level moves between one PSD and the next."""

from bisect import bisect
from collections import deque

import numpy as np

from streamchisq.conditioning.periodograms import periodogram
from streamchisq.conditioning.resample import Second
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import BINS, FREQUENCIES, RATE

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

    def add(self, white: Floats, weights: Floats) -> None:
        """Measure two unbroken seconds of white strain, leaving out the bins a chirp fills."""
        power, typical = _power(white), weights * _CHIRP_POWER
        strong = power[typical > 0.02 * typical.max()]
        level = np.partition(strong, len(strong) // 2)[len(strong) // 2] / np.log(2)
        typical = np.where(power <= _CLIP * level, typical, 0)
        self.recent.append(float(power @ typical / typical.sum() / _CLIPPED_MEAN))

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


def filter_variance(white: Floats, weights: Floats) -> float:
    """Measure the same as `DriftMeter.add`, but with nothing left out."""
    return float(np.average(_power(white), weights=weights * _CHIRP_POWER))


def _power(white: Floats) -> Floats:
    return periodogram(white, _WINDOW)[:BINS] * (RATE / 2)


def has_collapsed(second: Second, weights: Floats) -> bool:
    """Tell whether a second is far quieter than the PSD whose inverse is ``weights``."""
    if np.isnan(second.samples).any():
        return False
    ratios = periodogram(second.samples, _SHORT_WINDOW)[: BINS // 2] * weights[::2]
    used = np.count_nonzero(weights[::2] > 0)
    return bool(used - np.count_nonzero(ratios >= COLLAPSE * np.log(2)) > used // 2)
