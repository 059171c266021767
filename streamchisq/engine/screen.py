"""The screen: could a template pass the threshold in this block?

It filters a band from 16 Hz up, where nearly all of a chirp's SNR lies, in fixed point and with
as few samples as that band needs. It only picks templates. Nothing that it computes is reported.
"""

import math

import numpy as np

from streamchisq.engine import codelets
from streamchisq.engine.codelets import (
    MARGIN,
    TAPS,
    filter_256,
    filter_512,
    filter_768,
    filter_1024,
    fixed_point,
    halfway,
)
from streamchisq.engine.peaks import ANY_SLOT, with_slot
from streamchisq.engine.workspace import BLOCK, SCREEN_PLANE, SLOT, Workspace
from streamchisq.model.arrays import Array, planar
from streamchisq.model.grid import BINS
from streamchisq.runtime.emitting import ONE
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import LANES, greater, load, lowest_bit, maximum, prefetch, splat
from streamchisq.templates.layout import (
    BANDS,
    CELLS,
    NARROWEST,
    SCREEN_BINS,
    SCREEN_FIRST,
    TYPICAL_CHIRP,
    Filters,
)

_AHEAD = 2  # rows
_CELLS_A_ROW = -(-CELLS // LANES)  # of the next batch's, which each row fetches
_BINS = SCREEN_FIRST + np.arange(SCREEN_BINS)
_SHIFT = planar(np.exp(2j * np.pi * _BINS * (BLOCK / BINS - 1 / MARGIN)))
_first_interval = step(codelets.first_interval)


def _halfway_taps(size: int) -> Array:
    """Fit the later half of the taps that give a series of so many bins between its samples.

    It is sampled no faster than its band is wide, so the fit is made best where chirps are loudest.
    """
    weight, turns = TYPICAL_CHIRP[_BINS[:size]], 2j * np.pi * np.arange(size) / size
    design = weight[:, None] * np.exp(np.outer(turns, np.arange(TAPS) - (TAPS - 1) / 2))
    taps = np.linalg.lstsq(design, weight)[0][TAPS // 2 :]
    return np.repeat(fixed_point(planar(taps)), 2, axis=1)


_HALFWAY = np.array([_halfway_taps(NARROWEST * (band + 1)) for band in range(BANDS)])


@step
def begin_screen(bands: int, work: Workspace) -> float:
    """Round the group's strain, shifted so that the screen's samples start just before the block.

    No partial sum of the FFT exceeds the sum of its terms' moduli, so a scale can be chosen at
    which none overflows. Returns the screen's z for a z of 1 in the full filter.
    """
    real, imaginary = work.strain[0, SCREEN_FIRST:], work.strain[1, SCREEN_FIRST:]
    moduli = np.float32(1e-30)
    for k in range(bands * NARROWEST):
        moduli += np.sqrt(real[k] * real[k] + imaginary[k] * imaginary[k])
    scale = np.float32(0.97 * ONE) / moduli
    for k in range(bands * NARROWEST):
        cosine, sine = scale * _SHIFT[0, k], scale * _SHIFT[1, k]
        work.screen_strain[0, k] = np.int32(np.rint(real[k] * cosine - imaginary[k] * sine))
        work.screen_strain[1, k] = np.int32(np.rint(real[k] * sine + imaginary[k] * cosine))
    return float(scale) / ONE


@step
def screen(filters: Filters, row: int, work: Workspace) -> int:
    """Return the list of slots in which a template needs the full filter.

    `set_limits` must have been called for its batch.
    """
    lane = row & (LANES - 1)
    tight, band = work.tight[lane], int(work.screen_band[lane])
    if not tight > 0:  # or not a number, when the band has no strain at all
        return ANY_SLOT
    for cell in range(lane * _CELLS_A_ROW, (lane + 1) * _CELLS_A_ROW):
        prefetch(filters.cell_power, ((row // LANES + 1) * CELLS + cell) * LANES)
    words, ahead = filters.screen[row], filters.screen[_ahead(filters, row)]
    limit = work.loose[lane]
    if band == 0:
        runs = filter_256(words, ahead, limit, work)
    elif band == 1:
        runs = filter_512(words, ahead, limit, work)
    elif band == 2:
        runs = filter_768(words, ahead, limit, work)
    else:
        runs = filter_1024(words, ahead, limit, work)
    slots, size = 0, NARROWEST * (band + 1)
    while runs and slots != ANY_SLOT:
        first, runs = _first_interval(size, lowest_bit(runs)), runs & (runs - 1)
        over = greater(_peaks_after(first, _HALFWAY[band], work), splat(tight))
        while over:
            middle, over = first + lowest_bit(over) + 0.5 - size // MARGIN, over & (over - 1)
            slots = with_slot(slots, math.floor(middle * BINS / (SLOT * size)))
    return slots


@step
def _ahead(filters: Filters, row: int) -> int:
    """Return the row that is screened ``_AHEAD`` turns later."""
    last = len(filters.template_id) - 1
    for _ in range(_AHEAD):
        row = min(row + 1, last)
        row = row if filters.template_id[row] >= 0 else min((row | LANES - 1) + 1, last)
    return row


@step
def _peaks_after(first: int, taps: Array, work: Workspace) -> Array:
    """Bound |z|² in 16 intervals, from a parabola through each one's ends and the point halfway."""
    series, middles = work.screen_series, work.screen_values
    halfway((series, first, taps, middles))
    early, late = _loudness(series, first, SCREEN_PLANE), _loudness(series, first + 1, SCREEN_PLANE)
    middle, best = _loudness(middles, 0, LANES), maximum(early, late)
    quarter = (best + middle) * splat(0.5) + (middle + middle - early - late) * splat(0.125)
    return maximum(maximum(best, middle), quarter)


@step
def _loudness(values: Array, at: int, apart: int) -> Array:
    real, imaginary = load(values, at), load(values, at + apart)
    return real * real + imaginary * imaginary
