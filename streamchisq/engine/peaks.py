"""The full filter of one template: its SNR series, and the peaks in it."""

import numpy as np

from streamchisq.engine.fft import ALL_PARTS, PARTS, inverse_fft
from streamchisq.engine.interpolation import fit_taps
from streamchisq.engine.workspace import BLOCK, PLANE, SAMPLES, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, greater, largest, load, lowest_bit, splat, store
from streamchisq.templates.layout import RADIX, SCREEN_BINS, SCREEN_FIRST, Filters

CLUSTER_TILES = 6
"""A peak is the loudest sample in this many tiles of 16 on each side: about 0.1 s."""
FIRST_TILE, STOP_TILE = BLOCK // LANES - 1, (BLOCK + SAMPLES) // LANES + 1
MOST_PEAKS = (STOP_TILE - FIRST_TILE) // CLUSTER_TILES + 1
_OVERLAP = 2  # samples that neighbouring blocks share, so that no peak falls between them
_TAPS, _FINE_STEP = 33, 1 / 8
_FINE_TIMES = (np.arange(LANES) - (LANES - 1) / 2) * _FINE_STEP
_FINE_TAPS = fit_taps(0, BINS, _TAPS, _TAPS // 2 + _FINE_TIMES)


@called
def unpack(filters: Filters, row: int, work: Workspace) -> None:
    """Gather a row's spectrum in ``template``."""
    real, imaginary, outer = work.template[0], work.template[1], filters.outer[row]
    inner, fine, lane = real[SCREEN_FIRST:], filters.fine[row], row & (LANES - 1)
    for column in range(RADIX):
        words = filters.screen[row // LANES, column]
        for index in range(RADIX):
            inner[RADIX * index + column] = words[index, lane]
    for k in range(SCREEN_FIRST):
        real[k] = outer[k]
    for k in range(SCREEN_FIRST, BAND_BINS - SCREEN_BINS):
        real[SCREEN_BINS + k] = outer[k]
    for k in range(BAND_BINS):
        imaginary[k] = real[k] << 8
    for k in range(SCREEN_BINS):
        real[SCREEN_FIRST + k] += fine[k]
        imaginary[SCREEN_FIRST + k] += np.int8(fine[k] << 4)


@step
def multiply(work: Workspace, target: Array) -> None:
    """Form Y = strain × conj(template), as ``[real or imaginary, bin]``."""
    for k in range(0, BAND_BINS, LANES):
        hr, hi = load(work.template, k), load(work.template, BAND_BINS + k)
        xr, xi = load(work.strain, k), load(work.strain, BAND_BINS + k)
        store(target, k, xr * hr + xi * hi)
        store(target, target.shape[1] + k, xi * hr - xr * hi)


@step
def filter_series(parts: int, work: Workspace) -> None:
    """Put the template's z, not normalised, in ``series``: in some parts, and those beside them.

    A part is every eighth tile, and ``parts`` has a bit for each.
    """
    multiply(work, work.series)
    for k in range(BAND_BINS, BINS, LANES):
        store(work.series, k, splat(0))
        store(work.series, PLANE + k, splat(0))
    twice = parts | parts << PARTS
    inverse_fft(
        work.series[0], work.series[1], (parts | twice >> 1 | twice >> PARTS - 1) & ALL_PARTS
    )


@step
def scan(parts: int, limit: float, work: Workspace) -> int:
    """Note the greatest |z|² of each tile in some parts, if it is over ``limit``.

    Lists those tiles in ``loud_tiles``, in no order, and returns their number.
    """
    count = 0
    for tile in range(0, BINS // LANES, LANES):
        store(work.tile_loudness, tile, splat(0))
    while parts:
        part, parts = lowest_bit(parts), parts & (parts - 1)
        for tile in range(FIRST_TILE + (part - FIRST_TILE & PARTS - 1), STOP_TILE, PARTS):
            real = load(work.series, LANES * tile)
            imaginary = load(work.series, PLANE + LANES * tile)
            loudness = real * real + imaginary * imaginary
            if greater(loudness, splat(limit)):
                store(work.loudness, LANES * tile, loudness)
                work.tile_loudness[tile], work.loud_tiles[count] = largest(loudness), tile
                count += 1
    return count


@step
def peak_in(tile: int, work: Workspace) -> tuple[float, float]:
    """Return the fractional sample and the |z|² of the peak in a tile, or zeros if it has none."""
    tiles = work.tile_loudness
    top = tiles[tile]
    for other in range(tile - CLUSTER_TILES, tile + CLUSTER_TILES + 1):
        if tiles[other] > top or (tiles[other] == top and other < tile):
            return 0.0, 0.0
    sample = LANES * tile + lowest_bit(~greater(splat(top), load(work.loudness, LANES * tile)))
    if not BLOCK - _OVERLAP <= sample < BLOCK + SAMPLES + _OVERLAP:
        return 0.0, 0.0
    return _refine(sample, work)


@step
def _refine(sample: int, work: Workspace) -> tuple[float, float]:
    """Interpolate z at 16 times around a sample, and put a parabola through the best three."""
    real = imaginary = splat(0)
    for tap in range(_TAPS):
        at = np.uint64(sample + tap - _TAPS // 2)
        zr, zi = splat(work.series[0, at]), splat(work.series[1, at])
        cosine, sine = load(_FINE_TAPS, tap * LANES), load(_FINE_TAPS, (_TAPS + tap) * LANES)
        real += zr * cosine - zi * sine
        imaginary += zr * sine + zi * cosine
    loudness, fine = real * real + imaginary * imaginary, work.spare
    store(fine, 0, loudness)
    top = largest(loudness)
    lane, shift = lowest_bit(~greater(splat(top), loudness)), 0.0
    if 0 < lane < LANES - 1:
        early, late = fine[lane - 1] - top, fine[lane + 1] - top
        shift = 0.5 * (early - late) / min(early + late, -1e-30)
    return sample + _FINE_TIMES[lane] + shift * _FINE_STEP, float(top)
