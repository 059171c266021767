"""A running Welch PSD that glitches and signals do not spoil."""

from collections import deque
from itertools import compress

import numpy as np

from streamchisq.conditioning.periodograms import FREQUENCIES, SEGMENT, leak_free_periodogram
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring
from streamchisq.conditioning.smoothing import running_mean, running_median
from streamchisq.conditioning.trusted_band import has_band, trusted
from streamchisq.model.arrays import Floats, runs
from streamchisq.model.grid import RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.kernels import kernel, step

MOST_SEGMENTS = 64
FEWEST_SEGMENTS = 3
LEAST_SECONDS = (FEWEST_SEGMENTS + 1) * SEGMENT // (2 * RATE)

# Widths in bins, each with the mean excess that Gaussian noise passes once in about 10,000 tries.
_OUTLIERS = ((4, 5.2), (32, 2.25), (256, 1.45))


class PsdTracker:
    """Keeps the periodograms of the newest half-overlapping segments that hold no gap."""

    def __init__(self, f_low: float = 0.0) -> None:
        self.f_low = f_low
        self.periodograms: deque[Floats] = deque(maxlen=MOST_SEGMENTS)
        self.raw = Ring(SEGMENT + RATE)
        self.end = self.next_start = 0

    def add(self, second: Second) -> None:
        """Take the next second. A jump in time starts the estimate afresh."""
        if second.start != self.end:
            self.periodograms.clear()
            self.next_start = second.start
        self.end = second.start + RATE
        self.raw.write(second.start, second.samples)
        for start, stop in runs(~np.isnan(second.samples), second.start):
            if start > second.start:
                self.next_start = start
            if self.next_start + SEGMENT <= stop:
                segment = self.raw.read(self.next_start, self.next_start + SEGMENT)
                self.periodograms.append(leak_free_periodogram(segment, self.f_low))
                self.next_start += SEGMENT // 2
        if np.isnan(second.samples[-1]):
            self.next_start = self.end

    def estimate(self, f_high: float) -> Spectrum | None:
        """Return the PSD, which is zero where the strain was filtered, or None if it is early."""
        if len(self.periodograms) < FEWEST_SEGMENTS:
            return None
        bucket = slice(*np.searchsorted(FREQUENCIES, [60, min(250, 0.8 * f_high)]))
        ordered = np.sort([each[bucket] for each in self.periodograms])
        levels = ordered[:, ordered.shape[1] // 2] + ordered[:, (ordered.shape[1] - 1) // 2]
        quiet = levels <= 10 * np.sort(levels)[FEWEST_SEGMENTS - 1]
        power = np.array(list(compress(self.periodograms, quiet)))
        if not (power[0].all() or power.any(axis=0).all()):
            return None
        mean = _robust_mean(power)
        keep = trusted(mean, len(power), f_high)
        if not has_band(keep, self.f_low, f_high):
            return None
        return Spectrum(FREQUENCIES, _smoothed(mean, len(power)) * keep)


def _robust_mean(power: Floats) -> Floats:
    """Average over segments, leaving out the time-frequency tiles that are too loud.

    A chirp is loud in a few bins of each segment and a glitch in many bins of one, so tiles of
    several widths are tried. This is as robust as the median, and has half its variance.
    """
    count = len(power)
    middle = count // 2
    expected = np.sum(1 / (count - np.arange(middle + 1)))  # that rank of `count` exponentials
    median = np.sort(power, axis=0)[middle] / expected
    sums, kept = np.zeros((2, power.shape[1]))
    _add_quiet_tiles(power, 1 / _smoothed(median, count / 2), sums, kept)
    return np.where(4 * kept > count, sums / np.maximum(kept, 1), median)


@kernel
def _add_quiet_tiles(power: Floats, weights: Floats, sums: Floats, kept: Floats) -> None:
    """Add up each bin over the segments in which it lies in no loud tile, and count them.

    Tiles overlap by half, and start from the second bin.
    """
    ratios, keep = np.empty(len(sums)), np.empty(len(sums))
    for segment in power:
        for k in range(len(sums)):
            ratios[k], keep[k] = segment[k] * weights[k], 1.0
        _drop_loud(ratios[1:], keep[1:], *_OUTLIERS[0])
        _drop_loud(ratios[1:], keep[1:], *_OUTLIERS[1])
        _drop_loud(ratios[1:], keep[1:], *_OUTLIERS[2])
        for k in range(len(sums)):
            sums[k] += segment[k] * keep[k]
            kept[k] += keep[k]


@step
def _drop_loud(ratios: Floats, keep: Floats, width: int, limit: float) -> None:
    half, before = width // 2, -np.inf
    for start in range(0, len(ratios), half):
        own, part = 0.0, ratios[start:]
        for k in range(half):
            own += part[k]
            part[k] = min(part[k], 2 * limit)  # or a loud narrow tile would take wide ones with it
        if before + own > limit * width:
            keep[start - half : start + half] = 0
        before = own


def _smoothed(psd: Floats, averages: float) -> Floats:
    """Smooth over about 4 Hz, but leave lines as they are. Scatter in a PSD costs SNR."""
    floor = np.exp(running_mean(np.log(running_median(psd, 33)), 9))
    ratio = psd / floor
    line = running_mean(ratio > 1 + 4 / np.sqrt(averages) + 4 / averages, 5) > 0
    level = running_mean(np.where(line, 1, ratio), 17)
    return floor * np.where(line, np.maximum(ratio, level), level)
