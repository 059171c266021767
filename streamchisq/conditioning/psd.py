"""A running Welch PSD that glitches and signals do not spoil."""

import math
from collections import deque

import numpy as np

from streamchisq.conditioning.periodograms import FREQUENCIES, SEGMENT, leak_free_periodogram
from streamchisq.conditioning.ranks import column_ranks, select
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring, copy
from streamchisq.conditioning.smoothing import running_mean, running_median
from streamchisq.conditioning.trusted_band import has_band, trusted
from streamchisq.model.arrays import Floats, runs
from streamchisq.model.grid import RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.kernels import called, kernel, step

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
        self._table = np.empty((MOST_SEGMENTS, len(FREQUENCIES)))  # new memory is slow to come by

    def add(self, second: Second) -> None:
        """Take the next second. A jump in time starts the estimate afresh."""
        if second.start != self.end:
            self.periodograms.clear()
            self.next_start = second.start
        self.end = second.start + RATE
        self.raw.write(second.start, second.samples)
        whole = [(second.start, self.end)]
        for start, stop in (
            whole if second.unbroken else runs(~np.isnan(second.samples), second.start)
        ):
            if start > second.start:
                self.next_start = start
            if self.next_start + SEGMENT <= stop:
                segment = self.raw.read(self.next_start, self.next_start + SEGMENT)
                self.periodograms.append(leak_free_periodogram(segment, self.f_low))
                self.next_start += SEGMENT // 2
        if math.isnan(second.samples[-1]):
            self.next_start = self.end

    def estimate(self, f_high: float) -> Spectrum | None:
        """Return the PSD, which is zero where the strain was filtered, or None if it is early."""
        if len(self.periodograms) < FEWEST_SEGMENTS:
            return None
        power, levels = self._table[: len(self.periodograms)], np.empty(len(self.periodograms))
        np.concatenate(self.periodograms, out=power.reshape(-1))
        first, stop = np.searchsorted(FREQUENCIES, [60, min(250, 0.8 * f_high)]).tolist()
        _find_levels(power, first, stop, levels)
        quiet = levels <= 10 * np.sort(levels)[FEWEST_SEGMENTS - 1]
        power = power if quiet.all() else power[quiet]
        if not (power[0].all() or power.any(axis=0).all()):
            return None
        mean = _robust_mean(power)
        keep = trusted(mean, len(power), f_high)
        if not has_band(keep, self.f_low, f_high):
            return None
        return Spectrum(FREQUENCIES, _smoothed(mean, len(power)) * keep)


@kernel
def _find_levels(power: Floats, first: int, stop: int, levels: Floats) -> None:
    """Find twice each segment's median over some bins."""
    bins = np.empty(stop - first)
    for segment in range(len(power)):
        copy(power[segment, first:], bins, len(bins))
        upper, lower, under = select(bins, len(bins) // 2), 0.0, 0
        for k in range(len(bins)):
            lower = max(lower, bins[k] if bins[k] < upper else 0)
            under += bins[k] < upper
        levels[segment] = upper + (lower if 2 * under == len(bins) else upper)


def _robust_mean(power: Floats) -> Floats:
    """Average over segments, leaving out the time-frequency tiles that are too loud.

    A chirp is loud in a few bins of each segment and a glitch in many bins of one, so tiles of
    several widths are tried. This is as robust as the median, and has half its variance.
    """
    count = len(power)
    middle = count // 2
    expected = np.sum(1 / (count - np.arange(middle + 1)))  # that rank of `count` exponentials
    median = column_ranks(power.reshape(-1), count, power.shape[1], middle) / expected
    sums, kept = np.zeros((2, power.shape[1]))
    _add_quiet_tiles(power, 1 / _smoothed(median, count / 2), sums, kept)
    return np.where(4 * kept > count, sums / np.maximum(kept, 1), median)


@kernel
def _add_quiet_tiles(power: Floats, weights: Floats, sums: Floats, kept: Floats) -> None:
    """Add up each bin over the segments in which it lies in no loud tile, and count them.

    Tiles overlap by half, and start from the second bin.
    """
    ratios, keep, halves = np.empty(len(sums)), np.empty(len(sums)), np.empty(len(sums) // 2)
    for row in range(len(power)):
        segment = power[row]
        for k in range(len(sums)):
            ratios[k], keep[k] = segment[k] * weights[k], 1.0
        _drop_loud_tiles(ratios[1:], keep[1:], halves)
        for k in range(len(sums)):
            sums[k] += segment[k] * keep[k]
            kept[k] += keep[k]


@called
def _drop_loud_tiles(ratios: Floats, keep: Floats, halves: Floats) -> None:
    _drop_loud(ratios, keep, halves, *_OUTLIERS[0])
    _drop_loud(ratios, keep, halves, *_OUTLIERS[1])
    _drop_loud(ratios, keep, halves, *_OUTLIERS[2])


@step
def _drop_loud(ratios: Floats, keep: Floats, halves: Floats, width: int, limit: float) -> None:
    half, count, loud = width // 2, len(ratios) // (width // 2), 0
    for i in range(count):
        own = 0.0
        for k in range(half):
            own += ratios[np.uint64(i * half + k)]
        halves[i] = own
    for i in range(count - 1):
        loud += halves[i] + halves[i + 1] > limit * width
    if loud:
        for i in range(count - 1):
            if halves[i] + halves[i + 1] > limit * width:
                keep[i * half : (i + 2) * half] = 0
    for k in range(len(ratios)):  # or a loud narrow tile would take wide ones with it
        ratios[k] = min(ratios[k], 2 * limit)


def _smoothed(psd: Floats, averages: float) -> Floats:
    """Smooth over about 4 Hz, but leave lines as they are. Scatter in a PSD costs SNR."""
    floor = np.exp(running_mean(np.log(running_median(psd, 33)), 9))
    ratio = psd / floor
    line = running_mean(ratio > 1 + 4 / np.sqrt(averages) + 4 / averages, 5) > 0
    level = running_mean(np.where(line, 1, ratio), 17)
    return floor * np.where(line, np.maximum(ratio, level), level)
