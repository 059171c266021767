"""The work that a group's templates share: the strain and its weights along their track."""

import math

from streamchisq.engine.workspace import TILES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START
from streamchisq.runtime.fftw import transform
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import (
    FIRST_LANES,
    LANES,
    load,
    load_pairs,
    prefetch,
    splat,
    store,
    store_pairs,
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


@step
def dechirp(filters: Filters, reference: int, frame: Frame, work: Workspace) -> None:
    """Filter the strain with a reference, and leave 2 s of the result's spectrum in ``strain``.

    This is partitioned overlap-save: each second is the inverse FFT of Σₘ conj(Hₘ) Xₘ, over the
    few tiles of each piece Hₘ that are not zero.
    """
    frames, tiles, starts = frame.frames, filters.tiles, filters.tile_start[reference]
    stride, last = frames.shape[2], len(frames) - 1
    for half in range(2):
        newest = 2 * (frame.second - 1 + half)
        for k in range(0, BINS, LANES):
            real = imaginary = splat(0)
            if k < BAND_BINS:
                for tile in range(starts[k // LANES], starts[k // LANES + 1]):
                    at = 2 * stride * ((newest - filters.tile_piece[tile]) & last) + k
                    xr, xi = load(frames, at), load(frames, at + stride)
                    hr, hi = load(tiles, 2 * LANES * tile), load(tiles, 2 * LANES * tile + LANES)
                    prefetch(tiles, 2 * LANES * (tile + _AHEAD))
                    real += xr * hr + xi * hi
                    imaginary += xi * hr - xr * hi
            store_pairs(work.pairs_in, 2 * k, real, imaginary)
        # Only the first half of each result is valid, and the next one overwrites the rest.
        transform(work.inverse, work.pairs_in, work.joined, half * BINS)
    transform(work.forward, work.joined, work.pairs_out, 0)
    for k in range(0, BAND_BINS, LANES):
        real, imaginary = load_pairs(work.pairs_out, 2 * k)
        scale = load(frame.tilt, k) * splat(1 / (BINS * TILE_SCALE))
        store(work.strain, k, real * scale)
        store(work.strain, BAND_BINS + k, imaginary * scale)


@step
def weigh(filters: Filters, reference: int, frame: Frame, work: Workspace) -> None:
    """Fill in ``weights``, ``sure_weights`` and ``cell_weights`` for a reference's track."""
    delay, rows, last = filters.reference_delay[reference], frame.weights, len(frame.weights) - 1
    now, after = BINS * (frame.second & last), BINS * ((frame.second + 1) & last)
    for k in range(0, BAND_BINS, LANES):
        store(work.weights, k, (load(rows, now + k) + load(rows, after + k)) * splat(0.5))
    for k in range(_first_below(delay, 0.5)):
        if frame.tilt[k] > 0:
            first, stop = math.floor(0.5 - delay[k]), math.floor(2.5 - delay[k + 1])
            weight = 0.0
            for second in range(frame.second + first, frame.second + stop):
                weight += rows[second & last, k]
            work.weights[k] = weight / (stop - first)
    for tile in range(TILES):
        tilt = load(frame.tilt, tile * LANES)
        tilted = load(work.weights, tile * LANES) * tilt * tilt
        store(work.weights, tile * LANES, tilted)
        store(work.sure_weights, tile * LANES, tilted)
    for hole in range(len(frame.holes)):
        _discount(delay, frame.holes[hole, 0], frame.holes[hole, 1], work)
    for cell in range(CELLS):
        every = sure = splat(0)
        for k in range(CELL_EDGES[cell], CELL_EDGES[cell + 1], LANES):
            inside = load(FIRST_LANES, min(CELL_EDGES[cell + 1] - k, LANES) * LANES)
            every += inside * load(work.weights, k)
            sure += inside * load(work.sure_weights, k)
        work.cell_weights[0, cell], work.cell_weights[1, cell] = total(every), total(sure)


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
