"""Section VIII: the χ² above which a trigger is vetoed.

Every threshold takes the same four arguments, which broadcast, so that one can stand in for
another. As in the paper, the measured SNR takes the place of the expected one.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from streamchisq.model.arrays import Floats
from streamchisq.stats import _checks

# This is the ufunc behind scipy.stats.ncx2.isf, without the slow import of scipy.stats. The
# public scipy.special.chndtrix works from the lower tail, and fails far out in the upper one.
try:
    from scipy.special._ufuncs import _ncx2_isf
except ImportError:
    from scipy.stats import ncx2

    _ncx2_isf = ncx2.isf

__all__ = [
    "THRESHOLDS",
    "footnote_threshold",
    "ligo_s1_threshold",
    "noncentral_threshold",
    "sigma_threshold",
]

# The exact inverse sums a series whose cost grows with the non-centrality, and at last
# overflows. From here on an expansion about the Gaussian agrees with it to a part in 10⁹.
_NEARLY_GAUSSIAN = 1e5


def noncentral_threshold(
    snr: ArrayLike, dof: ArrayLike, kappa: ArrayLike, false_dismissal: ArrayLike
) -> Floats:
    """Return the χ² that a signal in Gaussian noise exceeds with a given probability.

    This inverts the non-central χ² distribution, with non-centrality κ SNR².

    Parameters
    ----------
    snr
        The modulus of z.
    dof
        The degrees of freedom: 2p − 2, or p − 1 if the phase is known.
    kappa
        The largest κ to allow for, such as `general_kappa_bound` of the bank's mismatch.
    false_dismissal
        The probability, between 0 and 1.

    Examples
    --------
    >>> noncentral_threshold([0, 10, 20, 100], 14, 0.06, 2.5e-4).round(2).tolist()
    [40.06, 54.3, 86.94, 796.52]
    """
    snr, dof, kappa, false_dismissal = _checked(snr, dof, kappa, false_dismissal)
    noncentrality = kappa * snr**2
    far = noncentrality > _NEARLY_GAUSSIAN
    exact = _ncx2_isf(false_dismissal, dof, np.where(far, 0, noncentrality))
    return np.where(far, _cornish_fisher(false_dismissal, dof, noncentrality), exact)[()]


def sigma_threshold(
    snr: ArrayLike,
    dof: ArrayLike,
    kappa: ArrayLike,
    false_dismissal: ArrayLike,
    *,
    sigmas: float = 4.9,
) -> Floats:
    """Return the mean of χ² plus a few of its standard deviations.

    Parameters
    ----------
    snr, dof, kappa
        As for `noncentral_threshold`.
    false_dismissal
        Has no effect. The paper's 4.9σ comes close to 2.5e-4 for 14 degrees of freedom.
    sigmas
        The number of standard deviations.

    Examples
    --------
    >>> print(f"{sigma_threshold(20, 14, 0.06, 2.5e-4):.2f}")
    92.56
    """
    snr, dof, kappa, _ = _checked(snr, dof, kappa, false_dismissal)
    noncentrality = kappa * snr**2
    sigma = np.sqrt(2 * dof + 4 * noncentrality)
    return dof + noncentrality + _checks.real("sigmas", sigmas, 0) * sigma


def footnote_threshold(
    snr: ArrayLike, dof: ArrayLike, kappa: ArrayLike, false_dismissal: ArrayLike
) -> Floats:
    """Return the approximation to `noncentral_threshold` in a footnote of section VIII.

    It takes the same arguments. It is too low at small SNR, and good at large SNR.

    Examples
    --------
    >>> print(f"{footnote_threshold(20, 14, 0.06, 2.5e-4):.2f}")
    85.41
    """
    snr, dof, kappa, false_dismissal = _checked(snr, dof, kappa, false_dismissal)
    mean = dof + kappa * snr**2
    b = (kappa * snr**2 + dof / 2) / mean
    x = -ndtri(false_dismissal)
    return mean + b * (x**2 - 1) + 2 * x * np.sqrt(b * (mean - b))


def ligo_s1_threshold(
    snr: ArrayLike, dof: ArrayLike, kappa: ArrayLike, false_dismissal: ArrayLike
) -> Floats:
    """Return 5p + 0.15 SNR², which for p = 8 is the threshold of LIGO's S1 search.

    The paper gives it for p = 8 only. Here its constant grows with p = dof/2 + 1, or else it
    would veto most signals at large p. ``kappa`` and ``false_dismissal`` have no effect.

    Examples
    --------
    >>> print(ligo_s1_threshold(20, 14, 0.06, 2.5e-4))
    100.0
    """
    snr, dof, _, _ = _checked(snr, dof, kappa, false_dismissal)
    p = dof / 2 + 1
    return 5 * p + 0.15 * snr**2


THRESHOLDS: dict[str, Callable[[ArrayLike, ArrayLike, ArrayLike, ArrayLike], Floats]] = {
    "noncentral": noncentral_threshold,
    "sigma": sigma_threshold,
    "footnote": footnote_threshold,
    "ligo-s1": ligo_s1_threshold,
}
"""Each threshold by name, as a function of (snr, dof, kappa, false_dismissal)."""


def _checked(
    snr: ArrayLike, dof: ArrayLike, kappa: ArrayLike, false_dismissal: ArrayLike
) -> tuple[Floats, ...]:
    return _checks.together(
        snr=_checks.real("snr", snr, 0),
        dof=_checks.real("dof", dof, 1),
        kappa=_checks.real("kappa", kappa, 0),
        false_dismissal=_checks.real("false_dismissal", false_dismissal, 0, 1, "()"),
    )


def _cornish_fisher(tail: Floats, dof: Floats, noncentrality: Floats) -> Floats:
    """Correct the Gaussian's quantile for the skewness and kurtosis of the non-central χ²."""
    variance = 2 * (dof + 2 * noncentrality)
    skewness = 8 * (dof + 3 * noncentrality) / variance / np.sqrt(variance)
    kurtosis = 48 * (dof + 4 * noncentrality) / variance / variance
    x = -ndtri(tail)
    sigmas = (
        x
        + skewness * (x**2 - 1) / 6
        + kurtosis * (x**3 - 3 * x) / 24
        - skewness**2 * (2 * x**3 - 5 * x) / 36
    )
    return dof + noncentrality + sigmas * np.sqrt(variance)
