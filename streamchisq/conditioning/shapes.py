"""Recognising a very loud chirp, and a faint burst, in white strain of unit variance."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.conditioning.smoothing import running_mean
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE

_SMOOTHING, _SWING = 5, 1.8  # samples, and a level that noise smoothed over them seldom reaches
_GROWTH, _MOST_RISE = 4.5, 2.2  # in height and in frequency, from one half cycle to the next
_JITTER = 1.4  # noise and lines can make a half cycle this much longer than the one before
_SHORTEST = RATE // 25  # samples; a chirp's run-up is longer
_LEAST_RISE = 1.1  # in frequency, from one third of the run-up's cycles to the next
_SLOWING = 0.7  # lines and the merger can make a chirp's last rise this share of the one before

LONGEST_TILE = RATE // 4
_TILE_LENGTHS = LONGEST_TILE >> np.arange(5)
_TILE_CYCLES = 12
_TILE_SNR = 5.2  # Gaussian noise passes this about once in 200 s


def ends_in_chirp(white: Floats) -> bool:
    """Tell whether the last samples are cycles that stand over the noise and speed up ever faster.

    A loud glitch has no such run-up: it is sudden, or its pitch is steady, falls or levels off.
    """
    smooth = running_mean(white, _SMOOTHING)
    clear = np.flatnonzero(np.abs(smooth) > _SWING)
    swings = clear[1:][np.diff(smooth[clear] > 0)]
    zeros = np.flatnonzero(np.diff(smooth > 0))
    before = zeros[np.searchsorted(zeros, swings) - 1]
    fraction = smooth[before] / (smooth[before] - smooth[before + 1])
    if len(before) < 5:
        return False
    halves = np.diff(before + fraction)[::-1]  # the length of each half cycle, latest first
    heights = np.maximum.reduceat(np.abs(smooth), before)[::-1]  # the first is the unfinished one
    steady = (heights[:-1] < _GROWTH * heights[1:]) & (heights[1:] > _SWING + 1)
    steady[1:] &= (halves[1:] < _MOST_RISE * halves[:-1]) & (halves[:-1] < _JITTER * halves[1:])
    count = int(np.logical_and.accumulate(steady).sum())
    ago = np.cumsum([0, *halves])[np.outer(np.arange(4), np.arange(1, count // 3 + 1))]
    last, middle, first = np.diff(ago, axis=0)
    early, late = first / middle, middle / last
    rising = (np.minimum(early**2, late) > _LEAST_RISE) & (late > early**_SLOWING)
    return bool((rising & (ago[3] > _SHORTEST)).any())


def first_burst(white: Floats, f_low: float) -> int | None:
    """Find the first time-frequency tile that is too loud for noise, and return its last sample.

    The first ``LONGEST_TILE`` samples are the past: no tile ends in them, and they are not counted.
    """
    found = []
    for length in _TILE_LENGTHS:
        hop, window = length // 4, np.hanning(length + 2)[1:-1]
        tiles = sliding_window_view(white, length)[: LONGEST_TILE - length : -hop][::-1]
        bins = np.fft.rfft(tiles * window)[:, int(np.ceil(f_low * length / RATE)) : _TILE_CYCLES]
        loud = (2 * np.abs(bins) ** 2 > _TILE_SNR**2 * (window @ window)).any(axis=1)
        if loud.any():
            found.append(len(white) - LONGEST_TILE - 1 - hop * (len(loud) - 1 - int(loud.argmax())))
    return min(found, default=None)
