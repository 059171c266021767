"""The screen: which of 16 templates could pass the threshold in this block?

It filters the band below 528 Hz, where nearly all of a chirp's SNR lies, at 512 samples a second
and in fixed point. It only picks templates. Nothing that it computes is reported.
"""

import math

import numpy as np

from streamchisq.engine.codelets import ONE, column_pass, row_pass
from streamchisq.engine.interpolation import fit_taps, planar
from streamchisq.engine.workspace import BLOCK, ROW, SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, FREQUENCIES
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import (
    LANES,
    greater,
    largest,
    load,
    lowest_bit,
    maximum,
    prefetch,
    splat,
    store,
)
from streamchisq.templates.layout import (
    CELL_EDGES,
    CELLS,
    RADIX,
    SCREEN_BINS,
    SCREEN_FIRST,
    Filters,
)

MARGIN = 0.25
"""A trigger this far over the threshold ..."""
DEVIATIONS = 3.5
"""... is missed only if the band left out adds this many standard deviations to it."""
LEAST_SHARE = 0.2
"""A peak is dropped if holes have taken all but this share of its template's power."""
_ROUNDING = 0.985  # allows for coarse norms, 8-bit templates and the interpolation
_ROUNDING_NOISE = 24.0**2  # the variance that fixed point adds to each part of z
_NARROWING = 2.0  # noise can make a peak this much more curved than the template's own

# Rows of `Workspace.limits`.
_LOW, _HIGH, _WHOLE, _MEAN, _SQUARE, _TIGHT = range(6)

_SKIP = RADIX // 2  # the screen's samples before the block
_TAPS = 8
_COLUMN = RADIX * 2 * LANES
_CENTRES = (FREQUENCIES[CELL_EDGES[:-1]] + FREQUENCIES[CELL_EDGES[1:]]) / 2
_BINS = SCREEN_FIRST + np.arange(SCREEN_BINS)


def _fixed_point(values: Array) -> Array:
    return np.repeat(np.rint(planar(values) * (ONE - 1)).astype(np.int16), 2)


_SHIFT = planar(np.exp(2j * np.pi * _BINS * (BLOCK - 2 * _SKIP) / BINS))
_TWIDDLES = _fixed_point(np.exp(2j * np.pi * np.outer(range(RADIX), range(RADIX)) / SCREEN_BINS))
_HALFWAY = fit_taps(SCREEN_FIRST, SCREEN_BINS, _TAPS, (_TAPS - 1) / 2)


@step
def begin_screen(work: Workspace) -> float:
    """Round the group's strain, shifted so that the screen's samples start just before the block.

    No partial sum of the FFT exceeds the sum of its terms' moduli, so a scale can be chosen at
    which none overflows. Returns the screen's z for a z of 1 in the full filter.
    """
    real, imaginary = work.strain[0, SCREEN_FIRST:], work.strain[1, SCREEN_FIRST:]
    moduli, most = np.float32(1e-30), splat(1e-30)
    for k in range(SCREEN_BINS):
        work.power[k] = np.sqrt(real[k] * real[k] + imaginary[k] * imaginary[k])
        moduli += work.power[k]
    for k in range(0, SCREEN_BINS, LANES):
        most = maximum(most, load(work.power, k))
    scale = np.float32(0.98 * ONE / max(largest(most), moduli * 128 / ONE))
    for k in range(SCREEN_BINS):
        cosine, sine = scale * _SHIFT[0, k], scale * _SHIFT[1, k]
        rounded = np.int16(np.int32(real[k] * cosine - imaginary[k] * sine))
        work.screen_strain[0, k, 0] = work.screen_strain[0, k, 1] = rounded
        rounded = np.int16(np.int32(real[k] * sine + imaginary[k] * cosine))
        work.screen_strain[1, k, 0] = work.screen_strain[1, k, 1] = rounded
    return float(scale) / (256 * ONE)


@step
def set_limits(
    filters: Filters,
    batch: int,
    frame: Frame,
    threshold: float,
    scale: float,
    least_norm: Array,
    work: Workspace,
) -> None:
    """Work out, for 16 templates, the least low-band |z|² that a trigger is likely to have.

    If the low band holds a share a of the norm, its part of a peak z is normal with mean a z and
    variance a (1 - a). Holes count at their worst, here and in ``least_norm``.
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
        unit = scale**2 * (inside + outside)
        spread = math.sqrt(share * (1 - share) + _ROUNDING_NOISE / unit)
        snr = min(
            share * threshold - 1.5 * spread, share * (threshold + MARGIN) - DEVIATIONS * spread
        )
        snr = _ROUNDING * max(snr - frame.high_excess * math.sqrt(1 - share), 0.0)
        bandwidth = limits[_SQUARE, lane] / inside - (limits[_MEAN, lane] / inside) ** 2
        between_samples = max(1 - _NARROWING * 2 * (math.pi / SAMPLES) ** 2 * bandwidth, 0.3)
        limits[_TIGHT, lane] = snr**2 * unit if snr > 0 else -1.0
        loose = min(limits[_TIGHT, lane] * between_samples**2 / ONE, ONE - 1.0)
        work.loose[lane] = int(loose) - 1 if limits[_WHOLE, lane] > 0 else ONE - 1
        least_norm[lane] = max(inside, LEAST_SHARE * limits[_WHOLE, lane])


@step
def screen(filters: Filters, batch: int, picked_before: int, work: Workspace) -> int:
    """Return a bit for each of 16 templates that needs the full filter.

    While it computes, it fetches the next batch, and the full spectra picked from the last one.
    """
    square, templates, strain = work.square, filters.screen, work.screen_strain
    for column in range(RADIX):
        column_pass(templates, (batch * RADIX + column) * _COLUMN, strain, square, column)
        _fetch_ahead(filters, batch, picked_before, column)
    for row in range(RADIX):
        work.loud_samples[row] = row_pass(square, _TWIDDLES, row, work.loose)
        _fetch_ahead(filters, batch, picked_before, RADIX + row)
    tight = load(work.limits, _TIGHT * LANES)
    passed, possible = 0, greater(load(work.limits, _WHOLE * LANES), splat(0))
    for row in range(RADIX):
        bits = work.loud_samples[row]
        while bits and possible & ~passed:
            sample = row + RADIX * lowest_bit(bits)
            bits &= bits - 1
            if _SKIP - 1 <= sample <= _SKIP + SAMPLES // 2 + 1:
                passed |= greater(_peak_near(square, sample), tight)
    return passed & possible


@step
def _fetch_ahead(filters: Filters, batch: int, picked: int, part: int) -> None:
    """Fetch one of 64 parts. All at once would stall the processor as surely as not at all."""
    for at in range(0, _COLUMN // 2, 64):
        prefetch(filters.screen, (batch + 1) * RADIX * _COLUMN + part * _COLUMN // 2 + at)
    prefetch(filters.cell_power, ((batch + 1) * CELLS + part) * LANES)
    while picked:
        at = 2 * BAND_BINS * ((batch - 1) * LANES + lowest_bit(picked)) + 64 * part
        prefetch(filters.spectra, at)
        prefetch(filters.spectra, at + 32)
        picked &= picked - 1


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
