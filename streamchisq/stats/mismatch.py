"""Sections VI, VII and IX: a signal that is not quite the template."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError
from streamchisq.stats import _checks, _sums
from streamchisq.stats.discriminator import Discriminator

__all__ = ["Overlap", "overlap"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Overlap:
    """How a signal T′ of unit length lies against a template."""

    match: float
    """cos θ, from (Q, T′) = e^(iφ) cos θ."""
    mismatch: float
    """ε = 1 − cos θ."""
    time: float
    """The t₀ of the comparison, in seconds."""
    phase: float
    """φ, from −π to π. If the phase is known it is 0, or π for a signal of opposite sign."""
    lambdas: Array
    """λⱼ, from (Q, T′)ⱼ = λⱼ e^(iφ) cos θ. They add up to 1, and are real for known phase."""
    kappa: float
    """κ = Σ |λⱼ − qⱼ|² / qⱼ, the χ² that the signal adds for each unit of SNR²."""


def overlap(test: Discriminator, signal: ArrayLike, time: float | None = None) -> Overlap:
    """Compare any waveform with a template.

    Parameters
    ----------
    test
        The template and its bands.
    signal
        Real samples of T′ at any scale, as many as in a series of the inner product.
    time
        t₀ in seconds. Without it, the time of the best match.

    Examples
    --------
    >>> from streamchisq.stats.inner_product import InnerProduct
    >>> from streamchisq.stats.matched_filter import MatchedFilter
    >>> t = np.arange(1024) / 1024
    >>> def chirp(slope):
    ...     return np.sin(2 * np.pi * (50 + slope * t) * t) * np.hanning(1024)
    >>> test = Discriminator(MatchedFilter(chirp(100), InnerProduct(1.0, 1024, 1024)), 8)
    >>> found = overlap(test, chirp(101))
    >>> print(f"{found.mismatch:.3f} {found.kappa:.3f}")
    0.013 0.019
    """
    matched = test.matched
    samples = _checks.real("the signal", signal)
    if samples.ndim != 1:
        raise InputError(f"the signal must be one series, not of shape {samples.shape}")
    power = matched.product(samples, samples)
    if not power > 0:
        raise InputError("the signal has no power at the frequencies that the inner product uses")
    unit = samples / np.sqrt(power)
    t_0 = (
        matched.peak_time(unit)
        if time is None
        else _checks.single("time", _checks.real("time", time))
    )
    z_j = test.band_snr(unit, t_0)
    z = z_j.sum()
    if abs(z) ** 2 <= _sums.NEGLIGIBLE:
        raise InputError("the signal is orthogonal to the template, so κ has no value")
    cos_theta = min(float(abs(z)), 1.0)
    return Overlap(
        match=cos_theta,
        mismatch=1 - cos_theta,
        time=t_0,
        phase=float(np.angle(z)),
        lambdas=z_j / z,
        kappa=float(test.chisq(unit, t_0) / abs(z) ** 2),
    )
