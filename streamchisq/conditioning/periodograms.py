"""The spectrum of one segment, kept clear of leakage from far louder noise at low frequencies."""

import functools

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE
from streamchisq.runtime.fftw import Plan, forward, transform
from streamchisq.runtime.kernels import called, kernel, step

SEGMENT = 4 * RATE
FREQUENCIES = np.linspace(0, RATE / 2, SEGMENT // 2 + 1)
_HANN = np.sin(np.pi * np.arange(SEGMENT) / SEGMENT) ** 2
_KAISER_BETA = 30.0  # side lobes under -240 dB, beyond a main lobe of ±9.6 bins
_SOURCES, _SOURCE_BINS = 64, 4  # leakage is reckoned from each hertz up to 64 Hz
_TILE = 16  # and into tiles of this many bins
_NEAREST = 12  # bins; what lies nearer would leak through the other window's main lobe too
_LINE_TILES = 5  # lines can stand out of the leakage over fewer tiles than this
_TOLERATED = 0.01  # of the power in a tile


def periodogram(samples: Floats, window: Floats) -> Floats:
    """Return the one-sided PSD of one windowed segment."""
    power = np.empty(len(window) // 2 + 1)
    _periodogram(forward(len(window)), samples, window, power)
    return power


@kernel
def _periodogram(plan: Plan, samples: Floats, window: Floats, power: Floats) -> None:
    find_power(plan, samples, window, np.empty(len(window)), np.empty(2 * len(power)), power)


@called
def find_power(
    plan: Plan, samples: Floats, window: Floats, windowed: Floats, spectrum: Floats, power: Floats
) -> None:
    """Do as `periodogram` does, in a kernel, with two new arrays to work in."""
    norm = 0.0
    for n in range(len(window)):
        windowed[n] = samples[n] * window[n]
        norm += window[n] * window[n]
    transform(plan, windowed, spectrum)
    for k in range(len(power)):
        real, imaginary = spectrum[2 * k], spectrum[2 * k + 1]
        power[k] = (real * real + imaginary * imaginary) * (2 / RATE / norm)


def leak_free_periodogram(segment: Floats, f_low: float) -> Floats:
    """Use a Hann window, but a Kaiser window up to where the Hann would leak above ``f_low``.

    The Kaiser window blurs lines and wastes half of the samples, so it is kept for that case.
    """
    power, first = np.empty(len(FREQUENCIES)), int(f_low * SEGMENT / RATE / _TILE)
    stop = _hann_periodogram(forward(SEGMENT), segment, _HANN, _side_lobes(), first, power)
    if stop > first:
        power[: stop * _TILE] = periodogram(segment, kaiser(SEGMENT))[: stop * _TILE]
    return power


@kernel
def _hann_periodogram(
    plan: Plan, segment: Floats, window: Floats, side_lobes: Floats, first: int, power: Floats
) -> int:
    """Also return the tile at which leakage ends, which is ``first`` if there is none above it."""
    find_power(plan, segment, window, np.empty(SEGMENT), np.empty(2 * len(power)), power)
    sources, stop = np.empty(_SOURCES), first
    for source in range(_SOURCES):
        sources[source] = _sum(power[source * _SOURCE_BINS :], _SOURCE_BINS)
    for tile in range(first, len(side_lobes)):
        if tile - stop >= _LINE_TILES:  # what is further up is only a filter's stop band
            break
        leakage = 0.0
        for source in range(_SOURCES):
            leakage += side_lobes[tile, source] * sources[source]
        if leakage > _TOLERATED * _sum(power[tile * _TILE :], _TILE) / _TILE:
            stop = tile + 1
    return stop


@step
def _sum(values: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += values[k]
    return total


@functools.cache
def kaiser(length: int) -> Floats:
    """Return a window through which nothing leaks further than ten bins."""
    return np.kaiser(length + 1, _KAISER_BETA)[:-1].astype(float)


@functools.cache
def _side_lobes() -> Floats:
    """Return ``[tile, source]``: a Hann window's mean side lobe, 1 / (2 π² d⁶) at d bins."""
    tiles = np.arange(_TILE // 4, SEGMENT // 2, _TILE)
    distance = np.subtract.outer(tiles, (np.arange(_SOURCES) + 0.5) * _SOURCE_BINS)
    return (distance >= _NEAREST) / (2 * np.pi**2 * np.maximum(distance, _NEAREST) ** 6)
