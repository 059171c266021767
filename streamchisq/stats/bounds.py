"""Sections VI, VII and IX: how large κ can be, in ⟨χ²⟩ = dof + κ |⟨z⟩|²."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Floats
from streamchisq.stats import _checks

__all__ = ["general_kappa_bound", "known_phase_kappa_bound"]


def general_kappa_bound(mismatch: ArrayLike) -> Floats:
    """Return 1/cos²θ − 1, about 2ε: the bound for any signal, any bands and any phase.

    Parameters
    ----------
    mismatch
        ε = 1 − cos θ, from 0 up to but not including 1.

    Examples
    --------
    >>> print(f"{general_kappa_bound(0.03):.4f}")
    0.0628
    """
    cos_theta = 1 - _checks.real("mismatch", mismatch, 0, 1, "[)")
    return 1 / cos_theta**2 - 1


def known_phase_kappa_bound(mismatch: ArrayLike, shares: ArrayLike) -> Floats:
    """Return the tight bound (1/q_min − 1)(1/cos θ − 1)², or the general one if ε > 2 q_min.

    For p equal bands this is (p − 1)(1/cos θ − 1)², about (p − 1) ε². It holds only if the
    phase is known and the signal has the same share of its power in each band as the template.
    Section VII claims it for unknown phase too, but there it is false: the λⱼ are complex,
    and κ can reach the general bound.

    Parameters
    ----------
    mismatch
        ε = 1 − cos θ, from 0 up to but not including 1.
    shares
        The qⱼ, which add up to 1.

    Examples
    --------
    >>> print(f"{known_phase_kappa_bound(0.03, [1 / 8] * 8):.4f}")
    0.0067
    """
    epsilon = _checks.real("mismatch", mismatch, 0, 1, "[)")
    q_min = _checks.band_shares(shares).min()
    tight = (1 / q_min - 1) * (1 / (1 - epsilon) - 1) ** 2
    return np.where(epsilon <= 2 * q_min, tight, general_kappa_bound(epsilon))[()]
