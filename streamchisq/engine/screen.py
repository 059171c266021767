"""The screen: which of 16 templates could pass the threshold in this block?

It filters a band from 16 Hz up, where nearly all of a chirp's SNR lies, in fixed point and with
as few samples as that band needs. It only picks templates. Nothing that it computes is reported.
"""

import numpy as np

from streamchisq.engine.codelets import (
    INTERVALS,
    column_of_8,
    column_of_16,
    column_of_32,
    loud_intervals,
    row_pass,
)
from streamchisq.engine.fft import ALL_PARTS, PARTS
from streamchisq.engine.interpolation import fit_taps, planar
from streamchisq.engine.limits import BANDS
from streamchisq.engine.workspace import BLOCK, OUTPUTS, ROW, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.emitting import ONE
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, greater, load, lowest_bit, maximum, prefetch, splat
from streamchisq.templates.layout import CELLS, RADIX, SCREEN_BINS, SCREEN_FIRST, Filters

_TAPS = 8
_ALL_LANES = (1 << LANES) - 1
_LINE = 32  # 16-bit integers in a line of the cache
_OUTER = BAND_BINS - SCREEN_BINS
_BINS = SCREEN_FIRST + np.arange(SCREEN_BINS)


def _fixed_point(values: Array) -> Array:
    return np.repeat(np.rint(planar(values) * (ONE - 1)).astype(np.int16), 2)


_SHIFT = planar(np.exp(2j * np.pi * _BINS * (BLOCK - RADIX) / BINS))
_TWIDDLES = _fixed_point(np.exp(2j * np.pi * np.outer(range(RADIX), range(RADIX)) / SCREEN_BINS))
_HALFWAY = np.array(
    [fit_taps(SCREEN_FIRST, 8 * RADIX << band, _TAPS, (_TAPS - 1) / 2) for band in range(BANDS)]
)


@step
def begin_screen(work: Workspace) -> float:
    """Round the group's strain, shifted so that the screen's samples start 1/32 s before the block.

    No partial sum of the FFT exceeds the sum of its terms' moduli, so a scale can be chosen at
    which none overflows. Returns the screen's z for a z of 1 in the full filter.
    """
    real, imaginary = work.strain[0, SCREEN_FIRST:], work.strain[1, SCREEN_FIRST:]
    moduli = np.float32(1e-30)
    for k in range(SCREEN_BINS):
        moduli += np.sqrt(real[k] * real[k] + imaginary[k] * imaginary[k])
    scale = np.float32(0.97 * ONE) / moduli
    for k in range(SCREEN_BINS):
        cosine, sine = scale * _SHIFT[0, k], scale * _SHIFT[1, k]
        work.screen_strain[0, k] = _twice(real[k] * cosine - imaginary[k] * sine)
        work.screen_strain[1, k] = _twice(real[k] * sine + imaginary[k] * cosine)
    return float(scale) / ONE


@step
def _twice(value: float) -> int:
    rounded = np.int32(np.rint(value))
    return int(rounded << 16 | rounded & 0xFFFF)


@called
def screen(
    filters: Filters, batch: int, rows: int, picked_before: int, parts: Array, work: Workspace
) -> int:
    """Return a bit for each of 16 templates that needs the full filter, and set its ``parts``.

    While it computes, it fetches the next batch, and the rest of those picked from the last one.
    """
    square, templates, strain = work.square, filters.screen, work.screen_strain.view(np.int16)
    for column in range(RADIX):
        if rows == 8:
            column_of_8(templates, batch, strain, square, column)
        elif rows == 16:
            column_of_16(templates, batch, strain, square, column)
        else:
            column_of_32(templates, batch, strain, square, column)
        _fetch_picked(filters, batch - 1, picked_before, column)
    for row in range(rows):
        row_pass(square, row, rows, _TWIDDLES, work.screen_loudness)
        _fetch_batch(filters, batch + 1, rows, row)
    tight, skip, spacing = load(work.tight, 0), rows // 2, BINS // (rows * RADIX)
    passed = greater(splat(0), tight)
    for lane in range(LANES):
        parts[lane] = ALL_PARTS if passed >> lane & 1 else 0
    stop = min(skip + rows * RADIX // 2 + 1, rows * OUTPUTS - _TAPS // 2)
    for first in range(skip - 1, stop, 4 * INTERVALS):
        bits = 0
        for part in range(0, 4 * INTERVALS, INTERVALS):
            bits |= loud_intervals(work.screen_loudness, first + part, work.loose) << part
        bits &= (1 << min(stop - first, 4 * INTERVALS)) - 1
        while bits:
            sample, bits = first + lowest_bit(bits), bits & (bits - 1)
            over = greater(_peak_after(square, rows, sample), tight)
            start = BLOCK + (sample - skip) * spacing
            near = _part_of(start - spacing) | _part_of(start + 2 * spacing)
            near, passed = near | _part_of(start), passed | over
            while over:
                parts[lowest_bit(over)] |= near
                over &= over - 1
        if passed == _ALL_LANES and parts[0] == ALL_PARTS:
            parts[:LANES] = ALL_PARTS  # a glitch rings them all, so look no further
            break
    return passed


@step
def _part_of(sample: int) -> int:
    return 1 << (sample // LANES & PARTS - 1)


@step
def _fetch_batch(filters: Filters, batch: int, rows: int, part: int) -> None:
    """Fetch one of ``rows`` parts. All at once would stall the processor as surely as none."""
    for column in range(part * RADIX // rows, (part + 1) * RADIX // rows):
        for at in range(0, rows * LANES, _LINE):
            prefetch(filters.screen, (batch * RADIX + column) * RADIX * LANES + at)
        prefetch(filters.cell_power, (batch * CELLS + 2 * column) * LANES)
        prefetch(filters.cell_power, (batch * CELLS + 2 * column + 1) * LANES)


@step
def _fetch_picked(filters: Filters, batch: int, picked: int, part: int) -> None:
    """Fetch one of 32 parts."""
    while picked:
        row = batch * LANES + lowest_bit(picked)
        prefetch(filters.outer, row * _OUTER + part * _OUTER // RADIX)
        prefetch(filters.fine, row * SCREEN_BINS + part * RADIX)
        picked &= picked - 1


@step
def _peak_after(square: Array, rows: int, sample: int) -> Array:
    """Bound |z|² up to the next sample, from a parabola through the two and the point halfway."""
    shift = lowest_bit(rows)
    taps = _HALFWAY[shift - 3]
    real = imaginary = early = late = splat(0)
    for tap in range(_TAPS):
        near = sample + tap + 1 - _TAPS // 2
        at = (near & (rows - 1)) * ROW + (near >> shift) * 2 * LANES
        zr, zi = load(square, at), load(square, at + LANES)
        cosine, sine = splat(taps[0, tap]), splat(taps[1, tap])
        real += zr * cosine - zi * sine
        imaginary += zr * sine + zi * cosine
        if tap == _TAPS // 2 - 1:
            early = zr * zr + zi * zi
        elif tap == _TAPS // 2:
            late = zr * zr + zi * zi
    middle, best = real * real + imaginary * imaginary, maximum(early, late)
    quarter = (best + middle) * splat(0.5) + (middle + middle - early - late) * splat(0.125)
    return maximum(maximum(best, middle), quarter)
