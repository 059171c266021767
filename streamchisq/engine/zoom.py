"""The full band's z in one slot of time, for a fraction of the work of an FFT.

Within a few samples of a time, exp(2πi τ bin / BINS) changes so slowly from bin to bin that a
quadratic spline with 32 coefficients follows it to 0.4%. So the product, turned to that time, is
summed once under each B-spline, and each z is a combination of those sums. It only chooses a
peak's time. What is reported is then summed exactly.
"""

import numpy as np

from streamchisq.engine.phasors import set_phasors, turned_lanes, turned_tile
from streamchisq.engine.workspace import POINTS, SLOT, Workspace
from streamchisq.model.arrays import Array, planar
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, load, splat, store
from streamchisq.runtime.running_sums import totals

STEP = SLOT / (POINTS - 4)
OFFSETS = (np.arange(POINTS) - (POINTS - 1) / 2) * STEP
"""The times, in samples from the slot's middle. Two at each end lie outside it."""
_SPAN, _SPLINES = 64, 32  # bins between knots
_PLACE = (np.arange(_SPAN) + 0.5) / _SPAN
_FALLING, _RISING = ((1 - _PLACE) ** 2 / 2).astype("f4"), (_PLACE**2 / 2).astype("f4")


def _fit() -> Array:
    """Return ``[spline, real or imaginary, time]``, by least squares."""
    splines, bins = np.zeros((_SPLINES, BAND_BINS)), np.arange(BAND_BINS)
    for later, piece in enumerate((_FALLING, 1 - _FALLING - _RISING, _RISING)):
        splines[bins // _SPAN + later, bins] = piece[bins % _SPAN]
    wanted = np.exp(2j * np.pi * np.outer(bins, OFFSETS) / BINS)
    return planar(np.linalg.solve(splines @ splines.T, splines @ wanted)).swapaxes(0, 1).copy()


_COEFFICIENTS = _fit()


@called
def zoom(middle: int, work: Workspace) -> None:
    """Put |z|², not normalised, at the ``OFFSETS`` from a sample in ``fine_loudness``."""
    set_phasors(float(middle), work.phasors)
    _sum_under_splines(work)
    for part in range(2):
        for first in range(0, _SPLINES, LANES):
            store(work.sums[part], first, totals(work.sums[part], first * LANES))
    for first in range(0, POINTS, LANES):
        real_cos = real_sin = imaginary_cos = imaginary_sin = splat(0)
        for spline in range(_SPLINES):
            real, imaginary = splat(work.sums[0, spline]), splat(work.sums[1, spline])
            at = 2 * POINTS * spline + first
            cosine, sine = load(_COEFFICIENTS, at), load(_COEFFICIENTS, at + POINTS)
            real_cos, imaginary_cos = real_cos + real * cosine, imaginary_cos + imaginary * cosine
            real_sin, imaginary_sin = real_sin + real * sine, imaginary_sin + imaginary * sine
        real, imaginary = real_cos - imaginary_sin, real_sin + imaginary_cos
        store(work.fine_loudness, first, real * real + imaginary * imaginary)


@step
def _sum_under_splines(work: Workspace) -> None:
    """Leave each B-spline's sum in a tile of ``sums``. Three cover each span, and add up to 1."""
    now_r = now_i = next_r = next_i = splat(0)
    for span in range(_SPLINES):
        all_r = all_i = falling_r = falling_i = rising_r = rising_i = splat(0)
        if span < BAND_BINS // _SPAN:
            for k in range(0, _SPAN, LANES):
                real, imaginary = turned_tile(span * (_SPAN // LANES) + k // LANES, work)
                falling, rising = load(_FALLING, k), load(_RISING, k)
                all_r, all_i = all_r + real, all_i + imaginary
                falling_r, falling_i = falling_r + falling * real, falling_i + falling * imaginary
                rising_r, rising_i = rising_r + rising * real, rising_i + rising * imaginary
        real, imaginary = turned_lanes(now_r + falling_r, now_i + falling_i, work)
        store(work.sums[0], span * LANES, real)
        store(work.sums[1], span * LANES, imaginary)
        now_r = next_r + all_r - falling_r - rising_r
        now_i = next_i + all_i - falling_i - rising_i
        next_r, next_i = rising_r, rising_i
