"""Sections IV and VI to VIII: how χ² is distributed in stationary Gaussian noise.

It is a non-central χ², with non-centrality κ |⟨z⟩|². For noise alone, or a signal that matches
the template, that is 0 and the distribution is the classical one. This holds at a time fixed
beforehand: at a peak picked from the data, χ² is a little lower.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import ncx2

from streamchisq.model.arrays import Floats
from streamchisq.stats import _checks

__all__ = ["chisq_deviation", "expected_chisq", "tail_probability"]


def expected_chisq(dof: ArrayLike, *, snr: ArrayLike = 0.0, kappa: ArrayLike = 0.0) -> Floats:
    """Return ⟨χ²⟩ = dof + κ |⟨z⟩|².

    Parameters
    ----------
    dof
        The degrees of freedom: 2p − 2, or p − 1 if the phase is known.
    snr
        |⟨z⟩|, the SNR that the signal has in this template without noise.
    kappa
        κ of the signal and the template.

    Examples
    --------
    >>> print(expected_chisq(14, snr=20, kappa=0.06))
    38.0
    """
    dof, noncentrality = _parameters(dof, snr, kappa)
    return dof + noncentrality


def chisq_deviation(dof: ArrayLike, *, snr: ArrayLike = 0.0, kappa: ArrayLike = 0.0) -> Floats:
    """Return the standard deviation √(2 dof + 4κ |⟨z⟩|²), for `expected_chisq`'s arguments.

    Examples
    --------
    >>> print(chisq_deviation(8))
    4.0
    """
    dof, noncentrality = _parameters(dof, snr, kappa)
    return np.sqrt(2 * dof + 4 * noncentrality)


def tail_probability(
    chisq: ArrayLike, dof: ArrayLike, *, snr: ArrayLike = 0.0, kappa: ArrayLike = 0.0
) -> Floats:
    """Return the probability of a χ² this large or larger.

    The other arguments are those of `expected_chisq`.

    Examples
    --------
    >>> print(f"{tail_probability(68.4, 3):.1e}")
    9.4e-15
    """
    dof, noncentrality = _parameters(dof, snr, kappa)
    chisq, dof = _checks.together(chisq=_checks.real("chisq", chisq, 0), dof=dof)
    return ncx2.sf(chisq, dof, noncentrality)


def _parameters(dof: ArrayLike, snr: ArrayLike, kappa: ArrayLike) -> tuple[Floats, Floats]:
    dof, snr, kappa = _checks.together(
        dof=_checks.real("dof", dof, 1),
        snr=_checks.real("snr", snr, 0),
        kappa=_checks.real("kappa", kappa, 0),
    )
    return dof, kappa * snr**2
