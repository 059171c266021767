"""Short filters that give an SNR series between its samples."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array
from streamchisq.templates.layout import TYPICAL_CHIRP


def planar(values: Array) -> Array:
    """Split complex values into ``[real or imaginary, ...]`` in float32."""
    return np.ascontiguousarray([values.real, values.imag], np.float32)


def fit_taps(first_bin: int, size: int, taps: int, times: ArrayLike) -> Array:
    """Fit ``[real or imaginary, tap, ...]`` for the inverse FFT of ``size`` bins.

    ``times`` count samples from the first tap. The series is sampled no faster than its band is
    wide, so the fit is made best where chirps are loudest.
    """
    weight = TYPICAL_CHIRP[first_bin : first_bin + size]
    turns = 2j * np.pi * np.arange(len(weight)) / size
    design, wanted = (
        (weight * np.exp(np.multiply.outer(at, turns))).T for at in (np.arange(taps), times)
    )
    return planar(np.linalg.lstsq(design, wanted)[0])
