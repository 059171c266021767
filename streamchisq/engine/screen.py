"""The screen: which of 16 templates could pass the threshold in this block?

It filters the band below 528 Hz, where nearly all of a chirp's SNR lies, at 512 samples a second
and with 8-bit templates. It only picks templates. Nothing that it computes is reported.
"""

import math

import numpy as np

from streamchisq.engine.codelets import column_pass, row_pass
from streamchisq.engine.workspace import BLOCK, ROW, SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, FREQUENCIES
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import LANES, greater, load, lowest_bit, maximum, splat, store
from streamchisq.templates.layout import (
    CELL_EDGES,
    CELLS,
    RADIX,
    SCREEN_BINS,
    SCREEN_FIRST,
    TILT,
    Filters,
)

MARGIN = 0.25
"""A trigger this far over the threshold ..."""
DEVIATIONS = 3.0
"""... is missed only if the band left out adds this many standard deviations to it."""
LEAST_SHARE = 0.2
"""A peak is dropped if holes have taken all but this share of its template's power."""
_ROUNDING = 0.985  # allows for coarse norms, 8-bit templates and the interpolation
_NARROWING = 1.5  # noise can make a peak this much more curved than the template's own

# Rows of `Workspace.limits`.
_LOW, _HIGH, _WHOLE, _MEAN, _SQUARE, _LOOSE, _TIGHT, LEAST_NORM = range(8)

_SKIP = RADIX // 2  # the screen's samples before the block
_TAPS = 8
_CENTRES = (FREQUENCIES[CELL_EDGES[:-1]] + FREQUENCIES[CELL_EDGES[1:]]) / 2
_BINS = SCREEN_FIRST + np.arange(SCREEN_BINS)


def _planar(values: Array) -> Array:
    return np.array([values.real, values.imag], np.float32)


def _half_sample_taps() -> Array:
    """Fit the filter that interpolates halfway between samples, best where chirps are loudest."""
    cycles = np.arange(SCREEN_BINS) / SCREEN_BINS
    weight = TILT[_BINS] / (1 + (40 / FREQUENCIES[_BINS]) ** 4)
    delays = np.arange(_TAPS) - (_TAPS - 1) / 2
    design = weight[:, None] * np.exp(2j * np.pi * np.outer(cycles, delays))
    return _planar(np.linalg.lstsq(design, weight.astype(complex))[0])


_SHIFT = _planar(256 * np.exp(2j * np.pi * _BINS * (BLOCK - 2 * _SKIP) / BINS))
_TWIDDLES = _planar(np.exp(2j * np.pi * np.outer(range(RADIX), range(RADIX)).ravel() / SCREEN_BINS))
_HALFWAY = _half_sample_taps()


@step
def begin_screen(work: Workspace) -> None:
    """Shift the group's strain so that the screen's samples start just before the block."""
    for k in range(0, SCREEN_BINS, LANES):
        xr = load(work.strain, SCREEN_FIRST + k)
        xi = load(work.strain, BAND_BINS + SCREEN_FIRST + k)
        cosine, sine = load(_SHIFT, k), load(_SHIFT, SCREEN_BINS + k)
        store(work.screen_strain, k, xr * cosine - xi * sine)
        store(work.screen_strain, SCREEN_BINS + k, xr * sine + xi * cosine)


@step
def set_limits(
    filters: Filters, batch: int, frame: Frame, threshold: float, work: Workspace
) -> None:
    """Work out, for 16 templates, the least low-band |z|² that a trigger is likely to have.

    If the low band holds a share a of the norm, its part of a peak z is normal with mean a z and
    variance a (1 - a). Holes count at their worst.
    """
    low = high = whole = mean = square = splat(0)
    for cell in range(CELLS):
        power = load(filters.cell_power, (batch * CELLS + cell) * LANES)
        every = power * splat(work.cell_weights[0, cell])
        whole += every
        if SCREEN_FIRST <= CELL_EDGES[cell] < SCREEN_FIRST + SCREEN_BINS:
            sure = power * splat(work.cell_weights[1, cell])
            low += sure
            mean += sure * splat(_CENTRES[cell])
            square += sure * splat(_CENTRES[cell] ** 2)
        else:
            high += every
    limits = work.limits
    store(limits, _LOW * LANES, low)
    store(limits, _HIGH * LANES, high)
    store(limits, _WHOLE * LANES, whole)
    store(limits, _MEAN * LANES, mean)
    store(limits, _SQUARE * LANES, square)
    for lane in range(LANES):
        inside, outside = max(limits[_LOW, lane], 1e-30), limits[_HIGH, lane]
        share = inside / (inside + outside)
        spread = math.sqrt(share * (1 - share))
        snr = min(share * threshold, share * (threshold + MARGIN) - DEVIATIONS * spread)
        snr = _ROUNDING * max(snr - frame.high_excess * math.sqrt(1 - share), 0.0)
        bandwidth = limits[_SQUARE, lane] / inside - (limits[_MEAN, lane] / inside) ** 2
        between_samples = max(1 - _NARROWING * 2 * (math.pi / SAMPLES) ** 2 * bandwidth, 0.3)
        limits[_TIGHT, lane] = snr**2 * (inside + outside)
        limits[_LOOSE, lane] = limits[_TIGHT, lane] * between_samples**2
        limits[LEAST_NORM, lane] = max(inside, LEAST_SHARE * limits[_WHOLE, lane])


@step
def screen(filters: Filters, batch: int, work: Workspace) -> int:
    """Return a bit for each of 16 templates that needs the full filter."""
    square, templates, strain = work.square, filters.screen, work.screen_strain
    for column in range(RADIX):
        column_pass(templates, (batch * RADIX + column) * RADIX * 2 * LANES, strain, square, column)
    loose, tight = load(work.limits, _LOOSE * LANES), load(work.limits, _TIGHT * LANES)
    for row in range(RADIX):
        work.loud_samples[row] = row_pass(square, _TWIDDLES, row, loose)
    passed, possible = 0, greater(load(work.limits, _WHOLE * LANES), splat(0))
    for row in range(RADIX):
        bits = work.loud_samples[row]
        while bits and passed != possible:
            sample = row + RADIX * lowest_bit(bits)
            bits &= bits - 1
            if _SKIP - 1 <= sample <= _SKIP + SAMPLES // 2 + 1:
                passed |= greater(_peak_near(square, sample), tight)
    return passed


@step
def _at(sample: int) -> int:
    return (sample & (RADIX - 1)) * ROW + (sample // RADIX) * 2 * LANES


@step
def _peak_near(square: Array, sample: int) -> Array:
    """Bound |z|² within half a sample, from a parabola through it and the two halfway points."""
    early_r = early_i = late_r = late_i = splat(0)
    for tap in range(_TAPS):
        cosine, sine = splat(_HALFWAY[0, tap]), splat(_HALFWAY[1, tap])
        at = _at(sample + tap - _TAPS // 2)
        early_r += load(square, at) * cosine - load(square, at + LANES) * sine
        early_i += load(square, at) * sine + load(square, at + LANES) * cosine
        at = _at(sample + tap - _TAPS // 2 + 1)
        late_r += load(square, at) * cosine - load(square, at + LANES) * sine
        late_i += load(square, at) * sine + load(square, at + LANES) * cosine
    real, imaginary = load(square, _at(sample)), load(square, _at(sample) + LANES)
    middle = real * real + imaginary * imaginary
    early, late = early_r * early_r + early_i * early_i, late_r * late_r + late_i * late_i
    best = maximum(early, late)
    quarter = (best + middle) * splat(0.5) + (middle + middle - early - late) * splat(0.125)
    return maximum(maximum(best, middle), quarter)
