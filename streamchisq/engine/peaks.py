"""The full filter of one template: its SNR series, and the peaks in it."""

import numpy as np

from streamchisq.engine.interpolation import fit_taps
from streamchisq.engine.workspace import BLOCK, SAMPLES, Workspace
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.fftw import transform
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import (
    LANES,
    greater,
    largest,
    load,
    load_pairs,
    lowest_bit,
    splat,
    store,
    store_pairs,
)
from streamchisq.templates.layout import Filters

CLUSTER_TILES = 6
"""A peak is the loudest sample in this many tiles of 16 on each side: about 0.1 s."""
FIRST_TILE, STOP_TILE = BLOCK // LANES - 1, (BLOCK + SAMPLES) // LANES + 1
MOST_PEAKS = (STOP_TILE - FIRST_TILE) // CLUSTER_TILES + 1
_OVERLAP = 2  # samples that neighbouring blocks share, so that no peak falls between them
_TAPS, _FINE_STEP = 33, 1 / 8
_FINE_TIMES = (np.arange(LANES) - (LANES - 1) / 2) * _FINE_STEP
_FINE_TAPS = fit_taps(0, BINS, _TAPS, _TAPS // 2 + _FINE_TIMES)


@step
def multiply(filters: Filters, row: int, work: Workspace) -> None:
    """Form Y = strain × conj(template), in ``product`` and as FFTW's input."""
    spectra, strain, product, pairs = filters.spectra, work.strain, work.product, work.pairs_in
    for k in range(0, BAND_BINS, LANES):
        at = 2 * (row * BAND_BINS + k)
        hr, hi = load(spectra, at), load(spectra, at + LANES)
        xr, xi = load(strain, k), load(strain, BAND_BINS + k)
        real, imaginary = xr * hr + xi * hi, xi * hr - xr * hi
        store(product, k, real)
        store(product, BAND_BINS + k, imaginary)
        store_pairs(pairs, 2 * k, real, imaginary)
    for k in range(2 * BAND_BINS, 2 * BINS, LANES):
        store(pairs, k, splat(0))


@step
def scan(limit: float, work: Workspace) -> bool:
    """Transform Y, and note each tile's greatest |z|². Tells whether any is over ``limit``."""
    transform(work.inverse, work.pairs_in, work.pairs_out, 0)
    found = False
    for tile in range(FIRST_TILE, STOP_TILE):
        real, imaginary = load_pairs(work.pairs_out, 2 * LANES * tile)
        loudness = real * real + imaginary * imaginary
        work.tile_loudness[tile] = 0
        store(work.loudness, LANES * tile, loudness)
        if greater(loudness, splat(limit)):
            work.tile_loudness[tile], found = largest(loudness), True
    return found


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
        at = 2 * (sample + tap - _TAPS // 2)
        zr, zi = splat(work.pairs_out[at]), splat(work.pairs_out[at + 1])
        cosine, sine = load(_FINE_TAPS, tap * LANES), load(_FINE_TAPS, (_TAPS + tap) * LANES)
        real += zr * cosine - zi * sine
        imaginary += zr * sine + zi * cosine
    loudness, fine = real * real + imaginary * imaginary, work.phasors[0]
    store(fine, 0, loudness)
    top = largest(loudness)
    lane, shift = lowest_bit(~greater(splat(top), loudness)), 0.0
    if 0 < lane < LANES - 1:
        early, late = fine[lane - 1] - top, fine[lane + 1] - top
        shift = 0.5 * (early - late) / min(early + late, -1e-30)
    return sample + _FINE_TIMES[lane] + shift * _FINE_STEP, float(top)
