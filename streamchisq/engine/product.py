"""The full filter of one template: its product with the strain, and its whole SNR series."""

import numpy as np

from streamchisq.engine.fft import inverse_fft
from streamchisq.engine.workspace import PLANE, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, LINE, load, prefetch, splat, store
from streamchisq.templates.layout import SCREEN_BINS, SCREEN_FIRST, Filters

_OUTER = BAND_BINS - SCREEN_BINS


@step
def multiply(filters: Filters, row: int, next_row: int, work: Workspace) -> None:
    """Put a row's spectrum in ``template``, and Y in ``product``. Meanwhile fetch the next row."""
    _unpack(filters.screen[row], filters.fine[row], filters.outer[row], work)
    _multiply(filters.screen[next_row], filters.fine[next_row], filters.outer[next_row], work)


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


@called
def _multiply(inner: Array, fine: Array, outer: Array, work: Workspace) -> None:
    for start in range(0, BINS, LINE):
        prefetch(inner, start // 2)
        prefetch(fine, start // 2)
        prefetch(outer, start * _OUTER // BINS)
        for k in range(start, min(start + LINE, BAND_BINS), LANES):
            hr, hi = load(work.template, k), load(work.template, BAND_BINS + k)
            xr, xi = load(work.strain, k), load(work.strain, BAND_BINS + k)
            store(work.product, k, xr * hr + xi * hi)
            store(work.product, BAND_BINS + k, xi * hr - xr * hi)


@called
def filter_series(work: Workspace) -> None:
    """Put the z of ``product``, not normalised, in ``series``."""
    for part in range(2):
        for k in range(0, BINS, LANES):
            value = load(work.product[part], k) if k < BAND_BINS else splat(0)
            store(work.series, part * PLANE + k, value)
    inverse_fft(work.series[0], work.series[1])
