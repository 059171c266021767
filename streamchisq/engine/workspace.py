"""What a kernel is given besides the bank: one window, and one thread's scratch memory."""

from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, LEAD
from streamchisq.runtime.fftw import Plan, plans
from streamchisq.runtime.lanes import LANES, aligned_zeros
from streamchisq.templates.layout import CELLS, GROUP_ROWS, RADIX, SCREEN_BINS

SAMPLES = BINS // 2
"""The SNR series has this many samples a second."""
BLOCK = round(LEAD * SAMPLES)
"""The first sample of a window's block in its SNR series."""
MAX_CHISQ_BINS = 256
TILES = BAND_BINS // LANES
ROW = (RADIX + 1) * 2 * LANES
"""Values in a row of the screen's square. The padding spreads a column over the cache."""


class Frame(NamedTuple):
    """One window of one detector. `History` describes its arrays."""

    second: int
    frames: Array
    weights: Array
    holes: Array
    tilt: Array
    """``[bin]``: TILT in the usable band, and zero outside it."""
    unit: float
    high_excess: float
    """The SNR of the loudest transient above the screen's band, or 0 if noise explains it."""


class Workspace(NamedTuple):
    """Scratch arrays, float32 unless they say otherwise."""

    forward: Plan
    inverse: Plan
    pairs_in: Array
    pairs_out: Array
    joined: Array
    strain: Array
    """``[real or imaginary, bin]``: the group's de-chirped, tilted, over-whitened strain."""
    weights: Array
    """``[bin]``: tilt² / PSD, each at the time when the group's track passed that bin."""
    sure_weights: Array
    """``[bin]``: the part of those that no hole can take from any template in this block."""
    cell_weights: Array
    """``[all or sure, cell]``: their sums."""
    limits: Array
    """``[quantity, lane]``: what `set_limits` works out for 16 templates."""
    least_norm: Array
    """``[row of the group]``: a lower bound on σ² anywhere in the block."""
    picked: Array
    """``[batch of the group]``, int64: a bit for each template that needs the full filter."""
    screen_strain: Array
    """``[real or imaginary, bin, 2]``, int16: the screen's band of ``strain``, each value twice."""
    loose: Array
    """``[lane]``, int16: the screen looks closer at samples over this."""
    square: Array
    """``[row, column, real or imaginary, lane]``, int16: the screen's FFT."""
    loud_samples: Array
    """``[row]``, int64: a bit for each sample in a row of the square that needs a closer look."""
    product: Array
    """``[real or imaginary, bin]``: Y, the strain times one template's conjugate."""
    loudness: Array
    """|z|² at each sample, not normalised."""
    tile_loudness: Array
    power: Array
    """``[bin]``: one template's expected share of SNR², not normalised."""
    tile_power: Array
    phasors: Array
    edges: Array
    """``[band + 1]``, int64: each band's first bin."""
    shares: Array
    """``[band]``, float64: qⱼ."""
    band_snrs: Array
    """``[band]``, complex128: zⱼ."""


def new_workspace() -> Workspace:
    """Allocate a workspace."""
    return Workspace(
        *plans(),
        pairs_in=aligned_zeros(2 * BINS),
        pairs_out=aligned_zeros(2 * BINS),
        joined=aligned_zeros(3 * BINS),
        strain=aligned_zeros((2, BAND_BINS)),
        weights=aligned_zeros(BINS),
        sure_weights=aligned_zeros(BINS),
        cell_weights=aligned_zeros((2, CELLS)),
        limits=aligned_zeros((6, LANES)),
        least_norm=aligned_zeros(GROUP_ROWS),
        picked=np.zeros(GROUP_ROWS // LANES, np.int64),
        screen_strain=aligned_zeros((2, SCREEN_BINS, 2), np.int16),
        loose=aligned_zeros(LANES, np.int16),
        square=aligned_zeros(RADIX * ROW, np.int16),
        loud_samples=np.zeros(RADIX, np.int64),
        product=aligned_zeros((2, BAND_BINS)),
        loudness=aligned_zeros(BINS),
        tile_loudness=aligned_zeros(BINS // LANES),
        power=aligned_zeros(BAND_BINS),
        tile_power=aligned_zeros(TILES + 1),
        phasors=aligned_zeros((2, LANES)),
        edges=np.zeros(MAX_CHISQ_BINS + 1, np.int64),
        shares=np.zeros(MAX_CHISQ_BINS),
        band_snrs=np.zeros(MAX_CHISQ_BINS, complex),
    )
