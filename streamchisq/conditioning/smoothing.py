"""Running averages over an odd number of values, with the first and last repeated at the ends."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.model.arrays import Array, Floats


def running_mean(values: Array, width: int) -> Floats:
    """Sum each window anew, since a running sum would lose small values after large ones."""
    return np.convolve(_padded(values, width), np.full(width, 1 / width), "valid")


def running_median(values: Floats, width: int) -> Floats:
    """Return the median of each window."""
    return np.sort(sliding_window_view(_padded(values, width), width))[:, width // 2]


def _padded(values: Array, width: int) -> Array:
    return np.concatenate([values[:1].repeat(width // 2), values, values[-1:].repeat(width // 2)])
