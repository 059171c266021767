"""How wide a band the screen filters for each of 16 templates, and what lets it pass.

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
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FRAME_START, LEAST_SHARE
from streamchisq.runtime.emitting import ONE
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import (
    LANES,
    largest,
    load,
    maximum,
    minimum,
    root,
    splat,
    store,
    where_greater,
)
from streamchisq.templates.layout import BANDS, CELL_EDGES, CELLS, NARROWEST, SCREEN_FIRST, Filters

EVERY, SURE, FIRST_MOMENT, SECOND_MOMENT = range(4)
"""The rows of `Workspace.cell_weights`."""


class Screening(NamedTuple):
    """What the screen may lose."""

    bands: int
    """How many of the screen's bands there are to choose from."""
    least_share: float
    """The band is the narrowest that holds this share of the template's norm."""
    at_threshold: float
    """d for a trigger at the threshold."""
    margin: float
    deviations: float
    """d for a trigger that is ``margin`` over the threshold."""
    narrowing: float
    """Noise can make a peak this much more curved than the template's own."""
    heeds_bursts: bool
    """Whether to allow for more than noise above the band."""


THOROUGH = Screening(BANDS, 0.98, 1.9, 0.25, 3.5, 1.6, True)
QUICK = Screening(2, 0.55, 1.0, 0.0, 1.0, 1.2, False)

_ROUNDING = 0.985  # allows for coarse norms, 8-bit templates, and the interpolation
_ROUNDING_NOISE = 28.0**2  # the variance that fixed point adds to each part of z
_CELL_STOPS = np.searchsorted(CELL_EDGES, SCREEN_FIRST + NARROWEST * np.arange(BANDS + 1))
_CELL_STOPS[1:] -= 1  # a band's last cell cannot be interpolated, so it counts as outside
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
) -> None:
    """Fill in ``screen_band``, ``tight`` and ``loose`` for a batch.

    ``least_norm`` gets a lower bound on each σ² anywhere in the block. Holes count at their worst.
    """
    sums, zero, one = work.band_sums, splat(0), splat(1)
    whole, sure = _sum_bands(filters, batch, work)
    store(least_norm, 0, maximum(sure, splat(LEAST_SHARE) * whole))
    outside, inside, mean, square = whole, splat(1e-30), zero, zero
    taken, bands, excess, norm = one, zero, zero, whole
    for band in range(screening.bands):  # a lane of ``taken`` is 1 until its band is wide enough
        outside -= taken * load(sums[band], EVERY * LANES)
        inside += taken * load(sums[band], SURE * LANES)
        mean += taken * load(sums[band], FIRST_MOMENT * LANES)
        square += taken * load(sums[band], SECOND_MOMENT * LANES)
        bands += taken
        excess += taken * (splat(work.excess[band]) - excess)
        norm = inside + maximum(outside, zero)
        if not work.excess[band]:
            taken = where_greater(splat(screening.least_share) * norm, inside, taken, zero)
    store(work.screen_band, 0, bands - one)
    share, unit = inside / norm, splat(scale**2) * norm
    spread = root(share * (one - share) + splat(_ROUNDING_NOISE) / maximum(unit, splat(1e-30)))
    snr = minimum(
        share * splat(threshold) - splat(screening.at_threshold) * spread,
        share * splat(threshold + screening.margin) - splat(screening.deviations) * spread,
    )
    snr = splat(_ROUNDING) * maximum(snr - excess * root(one - share), zero)
    tight = snr * snr * unit
    store(work.tight, 0, tight)
    # Half a sample from its peak, |z| has fallen by x = 2 (π σ τ)², for a band of rms width σ.
    # A flat spectrum gives back 0.3 x², and a chirp's more.
    variance = square / inside - mean / inside * mean / inside
    fall = splat(2 * screening.narrowing * (math.pi / NARROWEST) ** 2) * variance / (bands * bands)
    fall = minimum(fall, one)
    halfway, beside = one - fall + splat(0.3) * fall * fall, maximum(one - splat(4) * fall, zero)
    loose = tight * minimum(splat(3) * halfway * halfway, splat(2) + beside * beside)
    store(work.spare, 0, minimum(loose * splat(1 / ONE), splat(ONE - 1)))
    for lane in range(LANES):
        work.loose[lane] = np.int32(work.spare[lane]) - 2


@step
def _sum_bands(filters: Filters, batch: int, work: Workspace) -> tuple[Array, Array]:
    """Fill in ``band_sums``. Return the whole norm, and what is sure of it in the widest band."""
    first, weights, whole, sure = batch * CELLS * LANES, work.cell_weights, splat(0), splat(0)
    for start, stop in (0, _CELL_STOPS[0]), (_CELL_STOPS[BANDS], CELLS):
        for cell in range(start, stop):
            whole += load(filters.cell_power, first + cell * LANES) * splat(weights[EVERY, cell])
    for band in range(BANDS):
        every = inside = mean = square = splat(0)
        for cell in range(_CELL_STOPS[band], _CELL_STOPS[band + 1]):
            power = load(filters.cell_power, first + cell * LANES)
            every += power * splat(weights[EVERY, cell])
            inside += power * splat(weights[SURE, cell])
            mean += power * splat(weights[FIRST_MOMENT, cell])
            square += power * splat(weights[SECOND_MOMENT, cell])
        for kind, value in enumerate((every, inside, mean, square)):
            store(work.band_sums[band], kind * LANES, value)
        whole, sure = whole + every, sure + inside
    return whole, sure


@step
def find_excess(frame: Frame, work: Workspace) -> None:
    """Find the SNR of the loudest burst above each band, where the limits assume only noise.

    It is 0 if noise explains it.
    """
    newest = frame.frames[2 * frame.second & (len(frame.frames) - 1)]
    weights = frame.weights[(frame.second + 1) & (len(frame.weights) - 1)]
    real, imaginary, loudness = work.series[0], work.series[1], work.loudness
    for band in range(BANDS):
        used, first = 0, SCREEN_FIRST + NARROWEST * (band + 1)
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
