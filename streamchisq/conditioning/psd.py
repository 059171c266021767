"""A running Welch PSD that glitches and signals do not spoil."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring
from streamchisq.model.arrays import Array, Floats, runs
from streamchisq.model.grid import RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.fftw import rfft

SEGMENT = 4 * RATE
MOST_SEGMENTS = 64
FEWEST_SEGMENTS = 3
LEAST_SECONDS = (FEWEST_SEGMENTS + 1) * SEGMENT // (2 * RATE)
FREQUENCIES = np.linspace(0, RATE / 2, SEGMENT // 2 + 1)
_WINDOW = np.sin(np.pi * np.arange(SEGMENT) / SEGMENT) ** 2

# Widths in bins, each with the mean excess that Gaussian noise passes once in about 10,000 tries.
_OUTLIERS = ((4, 5.2), (32, 2.25), (256, 1.45))


class PsdTracker:
    """Keeps the periodograms of the newest half-overlapping segments that hold no gap."""

    def __init__(self) -> None:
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
                self.periodograms.append(periodogram(segment, _WINDOW))
                self.next_start += SEGMENT // 2
        if np.isnan(second.samples[-1]):
            self.next_start = self.end

    def estimate(self, f_high: float) -> Spectrum | None:
        """Return the PSD, which is zero where the strain holds nothing, or None if it is early."""
        if len(self.periodograms) < FEWEST_SEGMENTS:
            return None
        power = np.array(self.periodograms)
        bucket = slice(*np.searchsorted(FREQUENCIES, [60, min(250, 0.8 * f_high)]))
        levels = np.median(power[:, bucket], axis=1)
        power = power[levels <= 10 * np.sort(levels)[FEWEST_SEGMENTS - 1]]
        if not power.any(axis=0).all():
            return None
        psd = _smoothed(_robust_mean(power), len(power))
        return Spectrum(FREQUENCIES, psd * _unfiltered(psd, bucket))


def periodogram(samples: Floats, window: Floats) -> Floats:
    """Return the one-sided PSD of one windowed segment."""
    spectrum = rfft(samples * window, len(window))
    return (spectrum.real**2 + spectrum.imag**2) * (2 / RATE / (window @ window))


def _robust_mean(power: Floats) -> Floats:
    """Average over segments, leaving out the time-frequency tiles that are too loud.

    A chirp is loud in a few bins of each segment and a glitch in many bins of one, so tiles of
    several widths are tried. This is as robust as the median, and has half its variance.
    """
    count = len(power)
    middle = count // 2
    expected = np.sum(1 / (count - np.arange(middle + 1)))  # that rank of `count` exponentials
    median = np.sort(power, axis=0)[middle] / expected
    ratio = (power / _smoothed(median, count / 2))[:, 1:]
    keep = np.ones(power.shape, bool)
    for width, limit in _OUTLIERS:
        halves = ratio.reshape(count, -1, width // 2) @ np.full(width // 2, 1 / width)
        loud = np.pad(halves[:, 1:] + halves[:, :-1] > limit, ((0, 0), (1, 1)))
        keep[:, 1:] &= ~np.repeat(loud[:, 1:] | loud[:, :-1], width // 2, axis=1)
        ratio = np.minimum(ratio, 2 * limit)  # or a loud narrow tile would take wide ones with it
    kept = keep.sum(axis=0)
    return np.where(4 * kept > count, (power * keep).sum(axis=0) / np.maximum(kept, 1), median)


def _smoothed(psd: Floats, averages: float) -> Floats:
    """Smooth over about 4 Hz, but leave lines as they are. Scatter in a PSD costs SNR."""
    floor = np.exp(_running_mean(np.log(_running_median(psd, 33)), 9))
    ratio = psd / floor
    line = _running_mean(ratio > 1 + 4 / np.sqrt(averages) + 4 / averages, 5) > 0
    level = _running_mean(np.where(line, 1, ratio), 17)
    return floor * np.where(line, np.maximum(ratio, level), level)


def _unfiltered(psd: Floats, bucket: slice) -> Array:
    """Mark the band between the roll-offs of any filters that the strain has been through.

    Real noise rises away from its bucket. Where it falls far below, signals were filtered out
    too, and weighting by 1 / PSD would give those frequencies most of a template's norm.
    """
    empty = psd < 0.05 * np.quantile(psd[bucket], 0.25)
    empty[bucket] = False
    stretch = np.cumsum(empty)
    return (stretch == stretch[bucket.start]) & ~empty


def _running_mean(values: Array, width: int) -> Floats:
    return np.convolve(np.pad(values, width // 2, "edge"), np.full(width, 1 / width), "valid")


def _running_median(values: Floats, width: int) -> Floats:
    return np.sort(sliding_window_view(np.pad(values, width // 2, "edge"), width))[:, width // 2]
