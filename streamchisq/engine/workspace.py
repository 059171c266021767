"""What a kernel is given besides the bank: one window, and one thread's scratch memory."""

from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, LEAD
from streamchisq.runtime.lanes import LANES, aligned_zeros
from streamchisq.templates.layout import CELLS, GROUP_ROWS, RADIX, SCREEN_BINS

SAMPLES = BINS // 2
"""The SNR series has this many samples a second."""
BLOCK = round(LEAD * SAMPLES)
"""The first sample of a window's block in its SNR series."""
MAX_CHISQ_BINS = 256
TILES = BAND_BINS // LANES
PLANE = BINS + LANES
"""The room for a transform's real or imaginary parts. The padding spreads them over the cache."""
ROW = (RADIX + 1) * 2 * LANES
"""Values in a row of the screen's square. The padding spreads a column over the cache."""
OUTPUTS = RADIX // 2 + 1
"""Of the 32 samples in each of its rows, only these fall in the block or next to it."""


class Frame(NamedTuple):
    """One window of one detector. `History` describes its arrays."""

    second: int
    frames: Array
    weights: Array
    holes: Array
    tilt: Array
    """``[bin]``: TILT in the usable band, and zero outside it."""
    unit: float


class Workspace(NamedTuple):
    """Scratch arrays, float32 unless they say otherwise."""

    series: Array
    """``[real or imaginary, bin or sample]``: where transforms are done."""
    halves: Array
    """The same, for each of the two seconds that are de-chirped."""
    strain: Array
    """``[real or imaginary, bin]``: the group's de-chirped, tilted, over-whitened strain."""
    weights: Array
    """``[bin]``: tilt² / PSD, each at the time when the group's track passed that bin."""
    sure_weights: Array
    """``[bin]``: the part of those that no hole can take from any template in this block."""
    cell_weights: Array
    """``[kind, cell]``: the sums of both, and of the sure ones times frequency and its square."""
    excess: Array
    """``[band of the screen]``: from `find_excess`."""
    tight: Array
    """``[lane]``: a template passes the screen if |z|² is over this."""
    loose: Array
    """``[lane]``, int16: the screen looks closer at the intervals that are over this."""
    least_norm: Array
    """``[row of the group]``: a lower bound on σ² anywhere in the block."""
    parts: Array
    """``[row of the group]``, int64: a bit for each part of its SNR series that passed."""
    screen_strain: Array
    """``[real or imaginary, bin]``, int32: the screen's band of ``strain``, twice in 16 bits."""
    square: Array
    """``[row, column, real or imaginary, lane]``, int16: the screen's FFT."""
    screen_loudness: Array
    """``[sample, lane]``, int16: its |z|²."""
    template: Array
    """``[real or imaginary, bin]``, int16: one template's spectrum."""
    product: Array
    """``[real or imaginary, bin]``: Y, the strain times that template's conjugate."""
    loudness: Array
    """|z|² at each sample, not normalised."""
    tile_loudness: Array
    loud_tiles: Array
    """int64"""
    power: Array
    """``[bin]``: the template's expected share of SNR², not normalised."""
    tile_power: Array
    phasors: Array
    spare: Array
    edges: Array
    """``[band + 1]``, int64: each band's first bin."""
    shares: Array
    """``[band]``, float64: qⱼ."""
    band_snrs: Array
    """``[band]``, complex128: zⱼ."""


def new_workspace() -> Workspace:
    """Allocate a workspace."""
    return Workspace(
        series=aligned_zeros((2, PLANE)),
        halves=aligned_zeros((2, 2, PLANE)),
        strain=aligned_zeros((2, BAND_BINS)),
        weights=aligned_zeros(BINS),
        sure_weights=aligned_zeros(BINS),
        cell_weights=aligned_zeros((4, CELLS)),
        excess=np.zeros(3),
        tight=aligned_zeros(LANES),
        loose=aligned_zeros(LANES, np.int16),
        least_norm=aligned_zeros(GROUP_ROWS),
        parts=np.zeros(GROUP_ROWS, np.int64),
        screen_strain=aligned_zeros((2, SCREEN_BINS), np.int32),
        square=aligned_zeros(RADIX * ROW, np.int16),
        screen_loudness=aligned_zeros((SCREEN_BINS, LANES), np.int16),
        template=aligned_zeros((2, BAND_BINS), np.int16),
        product=aligned_zeros((2, BAND_BINS)),
        loudness=aligned_zeros(BINS),
        tile_loudness=aligned_zeros(BINS // LANES),
        loud_tiles=np.zeros(BINS // LANES, np.int64),
        power=aligned_zeros(BINS),
        tile_power=aligned_zeros(BINS // LANES + LANES),
        phasors=aligned_zeros((2, LANES + BINS // LANES)),
        spare=aligned_zeros(2 * LANES),
        edges=np.zeros(MAX_CHISQ_BINS + 1, np.int64),
        shares=np.zeros(MAX_CHISQ_BINS),
        band_snrs=np.zeros(MAX_CHISQ_BINS, complex),
    )
