"""Running averages over an odd number of values, with the first and last repeated at the ends."""

import numpy as np

from streamchisq.conditioning.ranks import column_ranks
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel


def running_mean(values: Array, width: int) -> Floats:
    """Sum each window anew, since a running sum would lose small values after large ones."""
    means = np.zeros(len(values))
    _add_windows(_padded(values, width), width, means)
    return means


@kernel
def _add_windows(values: Floats, width: int, means: Floats) -> None:
    for shift in range(width):
        shifted, share = values[shift:], 1 / width
        for k in range(len(means)):
            means[k] += shifted[k] * share


def running_median(values: Floats, width: int) -> Floats:
    """Return the median of each window."""
    return column_ranks(_padded(values, width), width, 1, width // 2)


def _padded(values: Array, width: int) -> Floats:
    half, padded = width // 2, np.empty(len(values) + width - 1)
    padded[:half], padded[half:][: len(values)] = values[0], values
    padded[half + len(values) :] = values[-1]
    return padded
