"""The phase factors that take a spectrum's sum to one time."""

import math

import numpy as np

from streamchisq.engine.workspace import Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, floor, load, splat, store

_SINE, _COSINE = (
    np.array([(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(top, -1, -2)], "f4")
    for top in (11, 12)
)  # the series for half a turn, from the highest power down
_PHASOR_BINS = np.r_[np.arange(LANES), np.arange(0, BINS, LANES)].astype(np.float32)


@called
def set_phasors(sample: float, phasors: Array) -> None:
    """Write exp(2πi sample bin / BINS) for each lane, and then for each tile's first bin."""
    whole = np.rint(sample)
    for start in range(0, len(_PHASOR_BINS), LANES):
        bins = load(_PHASOR_BINS, start)
        turns = bins * splat(whole / BINS)  # exact, even in float32
        turns = turns - floor(turns) + bins * splat((sample - whole) / BINS)
        turns -= floor(turns + splat(0.5))
        square = turns * turns
        cosine, sine = _polynomial(_COSINE, square), turns * _polynomial(_SINE, square)
        store(phasors[0], start, cosine * cosine - sine * sine)
        store(phasors[1], start, (sine + sine) * cosine)


@step
def turned_tile(tile: int, work: Workspace) -> tuple[Array, Array]:
    """Return a tile of ``product``, times the phasor of its first bin."""
    real, imaginary = load(work.product, LANES * tile), load(work.product, BAND_BINS + LANES * tile)
    at = np.uint64(LANES + tile)
    cosine, sine = splat(work.phasors[0, at]), splat(work.phasors[1, at])
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@step
def turned_lanes(real: Array, imaginary: Array, work: Workspace) -> tuple[Array, Array]:
    """Give a sum of turned tiles the rest of its phase."""
    cosine, sine = load(work.phasors[0], 0), load(work.phasors[1], 0)
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@step
def _polynomial(coefficients: Array, x: Array) -> Array:
    value = splat(coefficients[0])
    for n in range(1, len(coefficients)):
        value = value * x + splat(coefficients[n])
    return value
