"""The full filter of one template: its SNR series, and the peaks in it."""

import numpy as np

from streamchisq.engine.fft import ALL_PARTS, PARTS, begin_product, finish_fft
from streamchisq.engine.interpolation import fit_taps
from streamchisq.engine.workspace import BLOCK, PLANE, SAMPLES, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import (
    LANES,
    LINE,
    greater,
    largest,
    load,
    lowest_bit,
    prefetch,
    splat,
    store,
)
from streamchisq.templates.layout import SCREEN_BINS, SCREEN_FIRST, Filters

CLUSTER_TILES = 6
"""A peak is the loudest sample in this many tiles of 16 on each side: about 0.1 s."""
FIRST_TILE, STOP_TILE = BLOCK // LANES - 1, (BLOCK + SAMPLES) // LANES + 1
MOST_PEAKS = (STOP_TILE - FIRST_TILE) // CLUSTER_TILES + 1
_OUTER = BAND_BINS - SCREEN_BINS
_OVERLAP = 2  # samples that neighbouring blocks share, so that no peak falls between them
_TAPS, _FINE_STEP = 33, 1 / 8
_FINE_TIMES = (np.arange(LANES) - (LANES - 1) / 2) * _FINE_STEP
_FINE_TAPS = fit_taps(0, BINS, _TAPS, _TAPS // 2 + _FINE_TIMES)


@step
def unpack(filters: Filters, row: int, work: Workspace) -> None:
    """Gather a row's spectrum in ``template``."""
    _unpack(filters.screen[row], filters.fine[row], filters.outer[row], work)


@called
def _unpack(inner: Array, fine: Array, outer: Array, work: Workspace) -> None:
    real, imaginary = work.template[0], work.template[1]
    for k in range(SCREEN_FIRST):
        real[k], imaginary[k] = outer[k], outer[k] << 8
    for k in range(SCREEN_BINS):
        real[SCREEN_FIRST + k] = inner[k] + fine[k]
        imaginary[SCREEN_FIRST + k] = (inner[k] << 8) + np.int8(fine[k] << 4)
    for k in range(SCREEN_FIRST, _OUTER):
        real[SCREEN_BINS + k], imaginary[SCREEN_BINS + k] = outer[k], outer[k] << 8


@step
def filter_series(filters: Filters, parts: int, next_row: int, work: Workspace) -> None:
    """Put the template's z, not normalised, in ``series``: in some parts, and those beside them.

    ``parts`` has a bit for each. Meanwhile the row that will be unpacked next is fetched.
    """
    _filter(parts, filters.screen[next_row], filters.fine[next_row], filters.outer[next_row], work)


@called
def _filter(parts: int, inner: Array, fine: Array, outer: Array, work: Workspace) -> None:
    real, imaginary = work.series[0], work.series[1]
    for b in range(PARTS):
        _fetch(inner, b, SCREEN_BINS // PARTS)
        _fetch(fine, b, SCREEN_BINS // PARTS)
        _fetch(outer, b, _OUTER // PARTS)
        begin_product((b, work.strain, work.template, real, imaginary))
    twice = parts | parts << PARTS
    finish_fft(real, imaginary, (parts | twice >> 1 | twice >> PARTS - 1) & ALL_PARTS)


@step
def _fetch(values: Array, part: int, count: int) -> None:
    for at in range(0, count, LINE // values.itemsize):
        prefetch(values, part * count + at)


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
    real_cos = real_sin = imaginary_cos = imaginary_sin = splat(0)
    for tap in range(_TAPS):
        at = np.uint64(sample + tap - _TAPS // 2)
        zr, zi = splat(work.series[0, at]), splat(work.series[1, at])
        cosine, sine = load(_FINE_TAPS, tap * LANES), load(_FINE_TAPS, (_TAPS + tap) * LANES)
        real_cos, imaginary_cos = real_cos + zr * cosine, imaginary_cos + zi * cosine
        real_sin, imaginary_sin = real_sin + zr * sine, imaginary_sin + zi * sine
    real, imaginary = real_cos - imaginary_sin, real_sin + imaginary_cos
    loudness, fine = real * real + imaginary * imaginary, work.spare
    store(fine, 0, loudness)
    top = largest(loudness)
    lane, shift = lowest_bit(~greater(splat(top), loudness)), 0.0
    if 0 < lane < LANES - 1:
        early, late = fine[lane - 1] - top, fine[lane + 1] - top
        shift = 0.5 * (early - late) / min(early + late, -1e-30)
    return sample + _FINE_TIMES[lane] + shift * _FINE_STEP, float(top)
