"""The sums over frequency that the filter and the discriminators share.

An integrand holds the terms of (Q̃, s̃) at t₀ = 0. Its last two axes run over the filter's
phases (T_c alone, or T_c and T_s) and over the frequencies of a real FFT.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.stats import _checks

# A share of a waveform's power that is smaller than this is rounding error.
NEGLIGIBLE = 1e-20


def at_times(
    evaluate: Callable[[Complexes], Array], frequencies: Floats, time: ArrayLike, duration: float
) -> Array:
    """Call ``evaluate`` with e^(2πi f t₀) for each t₀; their axes go before its last one."""
    times = _checks.real("time", time, -duration, duration)
    if not times.size:
        raise InputError("time is empty, but it must hold at least one value")
    values = np.stack([evaluate(np.exp(2j * np.pi * frequencies * t)) for t in times.flat], -2)
    return values.reshape(*values.shape[:-2], *times.shape, values.shape[-1])


def at_every_sample(integrand: Complexes, length: int) -> Floats:
    """Return Re Σ integrand × e^(2πi f t₀) for the time of every sample, by one inverse FFT."""
    return np.fft.irfft(integrand / multiplicity(length), length, norm="forward")


def multiplicity(length: int) -> Floats:
    """Count f and −f: 2 at each frequency of a real FFT, but 1 at zero and at Nyquist."""
    return np.where(2 * np.arange(length // 2 + 1) % length == 0, 1.0, 2.0)


def joined(outputs: Floats) -> Array:
    """Turn the axis of phases, the last but one, into z = (T_c, s) + i (T_s, s)."""
    if outputs.shape[-2] == 1:
        return outputs[..., 0, :]
    return outputs[..., 0, :] + 1j * outputs[..., 1, :]


def in_bands(terms: Floats, bins: Array) -> Floats:
    """Sum the last axis from each of ``bins`` up to the next. No band may be empty."""
    return np.add.reduceat(terms[..., : bins[-1]], bins[:-1], axis=-1)


def equal_cuts(power: Floats, p: int) -> Array:
    """Return the indices that cut ``power`` into p nearly equal sums, with both ends.

    There are fewer where one element holds more than a part's worth.
    """
    total = np.cumsum(power)
    p = min(p, len(power))
    starts = np.searchsorted(total, total[-1] * np.arange(p) / p, side="right")
    return np.unique([*starts, np.flatnonzero(power)[-1] + 1])
