"""The work that a group's templates share: the strain and its weights along their track."""

import numpy as np

from streamchisq.engine.bands import meets_holes
from streamchisq.engine.fft import inverse_fft
from streamchisq.engine.limits import EVERY, FIRST_MOMENT, SECOND_MOMENT, SURE
from streamchisq.engine.workspace import PLANE, SAMPLES, TILES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FREQUENCIES
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import (
    FIRST_LANES,
    LANES,
    largest,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
    total,
)
from streamchisq.templates.layout import (
    CELL_EDGES,
    CELLS,
    LEAST_DELAY,
    MOST_DELAY,
    TILE_SCALE,
    Filters,
)

_AHEAD = 32  # tiles
_CENTRES = (FREQUENCIES[CELL_EDGES[:-1]] + FREQUENCIES[CELL_EDGES[1:]]) / 2


@called
def dechirp(filters: Filters, reference: int, frame: Frame, work: Workspace) -> None:
    """Filter the strain with a reference, and leave 2 s of the result's spectrum in ``strain``.

    This is partitioned overlap-save: each second is the inverse FFT of Σₘ conj(Hₘ) Xₘ, over the
    few tiles of each piece Hₘ that are not zero.
    """
    frames, tiles, starts = frame.frames, filters.tiles, filters.tile_start[reference]
    stride, last, halves = frames.shape[2], len(frames) - 1, work.halves
    for k in range(0, BINS, LANES):
        early_r = early_i = late_r = late_i = splat(0)
        for tile in range(starts[min(k // LANES, TILES)], starts[min(k // LANES + 1, TILES)]):
            hr, hi = load(tiles, 2 * LANES * tile), load(tiles, 2 * LANES * tile + LANES)
            prefetch(tiles, 2 * LANES * (tile + _AHEAD))
            number = 2 * frame.second - filters.tile_piece[np.uint64(tile)]
            at = 2 * stride * ((number - 2) & last) + k
            xr, xi = load(frames, at), load(frames, at + stride)
            early_r, early_i = early_r + xr * hr + xi * hi, early_i + xi * hr - xr * hi
            at = 2 * stride * (number & last) + k
            xr, xi = load(frames, at), load(frames, at + stride)
            late_r, late_i = late_r + xr * hr + xi * hi, late_i + xi * hr - xr * hi
        for plane, value in enumerate((early_r, early_i, late_r, late_i)):
            store(halves, plane * PLANE + k, value)
    inverse_fft(halves[0, 0], halves[0, 1])
    inverse_fft(halves[1, 0], halves[1, 1])
    for n in range(0, SAMPLES, LANES):  # only the first half of each result is valid
        store(halves, SAMPLES + n, load(halves, 2 * PLANE + n))
        store(halves, PLANE + SAMPLES + n, load(halves, 3 * PLANE + n))
    inverse_fft(halves[0, 1], halves[0, 0])
    for k in range(0, BAND_BINS, LANES):
        scale = load(frame.tilt, k) * splat(1 / (BINS * TILE_SCALE))
        store(work.strain, k, load(halves, k) * scale)
        store(work.strain, BAND_BINS + k, load(halves, PLANE + k) * scale)


@called
def weigh(filters: Filters, reference: int, frame: Frame, work: Workspace) -> None:
    """Fill in ``weights`` for a reference's track.

    A bin gets the mean over the seconds in which the track may lie in it.
    """
    delay, rows, last = filters.reference_delay[reference], frame.weights, len(frame.weights) - 1
    zero, one, early = splat(0), splat(1), _first_below(delay, 0.5)
    for k in range(0, BAND_BINS, LANES):
        now, after = (BINS * (frame.second & last), BINS * ((frame.second + 1) & last))
        weights = (load(rows, now + k) + load(rows, after + k)) * splat(0.5)
        if k < early:
            for lane in range(LANES):
                first, stop = np.floor(0.5 - delay[k + lane]), np.floor(2.5 - delay[k + lane + 1])
                if k + lane >= early or frame.tilt[k + lane] == 0:
                    first, stop = 0, 2
                work.spare[lane], work.spare[LANES + lane] = first, stop
            firsts, stops, weights = load(work.spare, 0), load(work.spare, LANES), zero
            for second in range(-int(largest(zero - firsts)), int(largest(stops))):
                inside = minimum(splat(second + 1) - firsts, stops - splat(second))
                values = load(rows, BINS * ((frame.second + second) & last) + k)
                weights += maximum(minimum(inside, one), zero) * values
            weights = weights / (stops - firsts)
        tilt = load(frame.tilt, k)
        store(work.weights, k, weights * tilt * tilt)


@step
def weigh_cells(filters: Filters, reference: int, frame: Frame, work: Workspace) -> None:
    """Fill in ``cell_weights`` from ``weights``."""
    sums, holes = work.cell_weights, meets_holes(filters, reference, frame)
    _sum_cells(work.weights, sums[EVERY])
    if holes:
        for k in range(0, BAND_BINS, LANES):
            store(work.sure_weights, k, load(work.weights, k))
        for hole in frame.holes:
            _discount(filters.reference_delay[reference], hole[0], hole[1], work)
        _sum_cells(work.sure_weights, sums[SURE])
    for cell in range(CELLS):
        sure = sums[SURE, cell] = sums[SURE if holes else EVERY, cell]
        sums[FIRST_MOMENT, cell] = sure * _CENTRES[cell]
        sums[SECOND_MOMENT, cell] = sure * _CENTRES[cell] ** 2


@step
def _sum_cells(weights: Array, sums: Array) -> None:
    for cell in range(CELLS):
        own = splat(0)
        for k in range(CELL_EDGES[cell], CELL_EDGES[cell + 1], LANES):
            inside = load(FIRST_LANES, min(CELL_EDGES[cell + 1] - k, LANES) * LANES)
            own += inside * load(weights, k)
        sums[cell] = total(own)


@step
def _discount(delay: Array, start: float, end: float, work: Workspace) -> None:
    """Take from each bin the most that a hole can, for any end time and template of the group."""
    longest = BLOCK_START + 1 - LEAST_DELAY - start
    shortest = BLOCK_START - MOST_DELAY - end
    first = max(_first_below(delay, longest) - 1, 0)
    for k in range(first, min(_first_below(delay, shortest), BAND_BINS)):
        overlap = min(delay[k], longest) - max(delay[k + 1], shortest)
        share = min(overlap / max(delay[k] - delay[k + 1], 1e-9), 1.0) if overlap > 0 else 1.0
        work.sure_weights[k] = max(work.sure_weights[k] - share * work.weights[k], 0.0)


@step
def _first_below(falling: Array, value: float) -> int:
    low, high = 0, BAND_BINS
    while low < high:
        middle = (low + high) // 2
        if falling[middle] < value:
            high = middle
        else:
            low = middle + 1
    return low
