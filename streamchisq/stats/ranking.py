"""Statistics that order triggers by their SNR and χ² together.

Each takes the same three arguments, which broadcast, so that one can stand in for another.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Floats
from streamchisq.stats import _checks

__all__ = ["RANKINGS", "plain_snr", "reweighted_snr", "tama_statistic"]


def reweighted_snr(snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike) -> Floats:
    """Return ρ [(1 + χᵣ³)/2]^(−1/6) where χᵣ = χ²/dof is over 1, and ρ elsewhere.

    This is PyCBC's ``newsnr``. It came after the paper.

    Parameters
    ----------
    snr
        ρ, the modulus of z.
    chisq
        χ², not reduced.
    dof
        Its degrees of freedom.

    Examples
    --------
    >>> reweighted_snr(10, [15, 30, 300], 30).round(2).tolist()
    [10.0, 10.0, 3.55]
    """
    snr, reduced = _snr_and_reduced_chisq(snr, chisq, dof)
    return snr * ((1 + np.maximum(reduced, 1) ** 3) / 2) ** (-1 / 6)


def plain_snr(snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike) -> Floats:
    """Return the SNR, whatever χ² is.

    Examples
    --------
    >>> print(plain_snr(10, 300, 30))
    10.0
    """
    snr, _ = _snr_and_reduced_chisq(snr, chisq, dof)
    return snr.copy()[()]


def tama_statistic(snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike) -> Floats:
    """Return TAMA's |z|²/χᵣ² of section XI, where χᵣ² = χ²/dof.

    It is 0 where the SNR is 0, and otherwise infinite where χ² is 0.

    Examples
    --------
    >>> print(tama_statistic(10, 60, 30))
    50.0
    """
    snr, reduced = _snr_and_reduced_chisq(snr, chisq, dof)
    with np.errstate(divide="ignore"):
        return snr**2 / np.where(snr > 0, reduced, 1)


RANKINGS: dict[str, Callable[[ArrayLike, ArrayLike, ArrayLike], Floats]] = {
    "newsnr": reweighted_snr,
    "snr": plain_snr,
    "tama": tama_statistic,
}
"""Each statistic by name, as a function of (snr, chisq, dof)."""


def _snr_and_reduced_chisq(
    snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike
) -> tuple[Floats, Floats]:
    snr, chisq, dof = _checks.together(
        snr=_checks.real("snr", snr, 0),
        chisq=_checks.real("chisq", chisq, 0),
        dof=_checks.real("dof", dof, 1),
    )
    return snr, chisq / dof
