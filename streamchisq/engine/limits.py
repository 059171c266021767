"""How wide a band the screen filters for 16 templates, and what lets each of them pass.

If the band holds a share a of a template's norm, then its part of a peak of SNR ρ is normal, with
mean a ρ and variance a (1 − a). A template passes if its part is over a ρ − d √(a (1 − a)), for
the ρ and the d of either of a `Screening`'s two conditions.
"""

import math
from typing import NamedTuple

import numpy as np

from streamchisq.engine.fft import inverse_fft
from streamchisq.engine.workspace import SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FRAME_START
from streamchisq.runtime.emitting import ONE
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import (
    LANES,
    greater,
    largest,
    load,
    maximum,
    minimum,
    root,
    splat,
    store,
)
from streamchisq.templates.layout import CELL_EDGES, CELLS, RADIX, SCREEN_FIRST, Filters

LEAST_SHARE = 0.2
"""A peak is dropped if holes have taken all but this share of its template's power."""
EVERY, SURE, FIRST_MOMENT, SECOND_MOMENT = range(4)
"""The rows of `Workspace.cell_weights`."""
BANDS = 3
"""The screen's bands. Band b has 8 × 2ᵇ rows of 32 bins, and ends at 144, 272 or 528 Hz."""


class Screening(NamedTuple):
    """What the screen may lose."""

    least_share: float
    """The band is the narrowest that holds this share of each template's norm."""
    at_threshold: float
    """d for a trigger at the threshold."""
    margin: float
    deviations: float
    """d for a trigger that is ``margin`` over the threshold."""
    narrowing: float
    """Noise can make a peak this much more curved than the template's own."""
    heeds_bursts: bool
    """Whether to allow for more than noise above the band."""


THOROUGH = Screening(0.985, 1.9, 0.25, 3.5, 1.6, True)
QUICK = Screening(0.55, 1.0, 0.0, 1.0, 1.2, False)

_ROUNDING = 0.985  # allows for coarse norms, 8-bit templates and the interpolation
_ROUNDING_NOISE = 28.0**2  # the variance that fixed point adds to each part of z
_CELL_STOPS = np.searchsorted(CELL_EDGES, SCREEN_FIRST + RADIX * np.array([0, 8, 16, 32]))
_BURST = SAMPLES // 32  # about as long as a chirp takes to cross the high band
_BEFORE_BLOCK = round((BLOCK_START - FRAME_START - 0.125) * SAMPLES)
_NOISE_DEVIATIONS = 6.0


@step
def set_limits(
    filters: Filters,
    batch: int,
    threshold: float,
    screening: Screening,
    scale: float,
    least_norm: Array,
    work: Workspace,
) -> int:
    """Fill in ``tight`` and ``loose`` for a batch, and return the number of rows to filter.

    ``least_norm`` gets a lower bound on each σ² anywhere in the block. Holes count at their worst.
    """
    first, weights, zero, one = batch * CELLS * LANES, work.cell_weights, splat(0), splat(1)
    whole = sure = zero
    for cell in range(CELLS):
        power = load(filters.cell_power, first + cell * LANES)
        whole += power * splat(weights[EVERY, cell])
        if _CELL_STOPS[0] <= cell < _CELL_STOPS[BANDS]:
            sure += power * splat(weights[SURE, cell])
    store(least_norm, 0, maximum(sure, splat(LEAST_SHARE) * whole))
    outside, inside, mean, square = whole, splat(1e-30), zero, zero
    for band in range(BANDS):
        for cell in range(_CELL_STOPS[band], _CELL_STOPS[band + 1]):
            power = load(filters.cell_power, first + cell * LANES)
            outside -= power * splat(weights[EVERY, cell])
            inside += power * splat(weights[SURE, cell])
            mean += power * splat(weights[FIRST_MOMENT, cell])
            square += power * splat(weights[SECOND_MOMENT, cell])
        norm = inside + maximum(outside, zero)
        if not (work.excess[band] or greater(splat(screening.least_share) * norm, inside)):
            break
    share, unit, rows = inside / norm, splat(scale**2) * norm, 8 << band
    spread = root(share * (one - share) + splat(_ROUNDING_NOISE) / maximum(unit, splat(1e-30)))
    snr = minimum(
        share * splat(threshold) - splat(screening.at_threshold) * spread,
        share * splat(threshold + screening.margin) - splat(screening.deviations) * spread,
    )
    snr = splat(_ROUNDING) * maximum(snr - splat(work.excess[band]) * root(one - share), zero)
    store(work.tight, 0, snr * snr * unit)
    # Half a sample from its peak, |z| has fallen by 2 (π σ τ)², for a band of rms width σ.
    variance = square / inside - mean / inside * mean / inside
    fall = splat(2 * screening.narrowing * (math.pi / (rows * RADIX)) ** 2) * variance
    halfway, beside = maximum(one - fall, splat(0.3)), maximum(one - splat(4) * fall, zero)
    store(work.spare, 0, minimum(splat(3) * halfway * halfway, splat(2) + beside * beside))
    for lane in range(LANES):
        loose = min(work.tight[lane] * work.spare[lane] / np.float32(ONE), np.float32(ONE - 1))
        work.loose[lane] = np.int32(loose) - 2 if loose > 0 else ONE - 1
        if loose == 0:  # it always passes, unless it is padding
            work.tight[lane] = -1.0 if least_norm[lane] > 0 else np.inf
    return rows


@step
def find_excess(frame: Frame, work: Workspace) -> None:
    """Find the SNR of the loudest burst above each band, where the limits assume only noise.

    It is 0 if noise explains it.
    """
    newest = frame.frames[2 * frame.second & (len(frame.frames) - 1)]
    weights = frame.weights[(frame.second + 1) & (len(frame.weights) - 1)]
    real, imaginary, loudness = work.series[0], work.series[1], work.loudness
    for band in range(BANDS):
        used, first = 0, SCREEN_FIRST + (8 * RADIX << band)
        for k in range(BINS):
            inside = (first <= k < BAND_BINS) & (weights[k] > 0)
            gain = np.float32(1) / np.sqrt(weights[k]) if inside else np.float32(0)
            real[k], imaginary[k], used = newest[0, k] * gain, newest[1, k] * gain, used + inside
        inverse_fft(real, imaginary)
        for n in range(BINS):
            loudness[n] = real[n] * real[n] + imaginary[n] * imaginary[n]
        most = splat(0)
        for n in range(_BEFORE_BLOCK, _BEFORE_BLOCK + 5 * SAMPLES // 4 - _BURST, LANES):
            energy = splat(0)
            for later in range(_BURST):
                energy += load(loudness, n + later)
            most = maximum(most, energy)
        expected = 2 * used * _BURST / BINS
        excess = largest(most) / BINS - expected
        over = excess > _NOISE_DEVIATIONS * math.sqrt(2 * expected)
        work.excess[band] = math.sqrt(excess) if over else 0.0
