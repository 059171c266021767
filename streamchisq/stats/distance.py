"""Section III: the distance that an SNR implies."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Floats
from streamchisq.stats import _checks

__all__ = ["effective_distance", "effective_distance_error"]


def effective_distance(snr: ArrayLike, sigma: ArrayLike) -> Floats:
    """Return d = D / |z|, the distance of an optimally oriented source with this SNR.

    Parameters
    ----------
    snr
        The modulus of z. At 0 the distance is infinite.
    sigma
        (T, T)^½. For a template at 1 Mpc, the distance is in Mpc.

    Examples
    --------
    >>> print(effective_distance(10, 4000))
    400.0
    """
    snr, sigma = _checks.together(
        snr=_checks.real("snr", snr, 0), sigma=_checks.positive("sigma", sigma)
    )
    with np.errstate(divide="ignore"):
        return sigma / snr


def effective_distance_error(snr: ArrayLike, sigma: ArrayLike) -> Floats:
    """Return the standard deviation d / |z| of `effective_distance`, good for SNR well over 1.

    Examples
    --------
    >>> print(effective_distance_error(10, 4000))
    40.0
    """
    with np.errstate(divide="ignore"):
        return effective_distance(snr, sigma) / np.asarray(snr, dtype=float)
