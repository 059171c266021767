"""Sections II and III: the Fourier transform and the inner product that noise defines."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import Spectrum
from streamchisq.stats import _checks, _sums

__all__ = ["InnerProduct"]


class InnerProduct:
    """(A, B) = ∫ Ã* B̃ / Sₙ df, for real series of one length and sample rate.

    The paper's Sₙ is two-sided. With the one-sided PSD S = 2Sₙ taken here, the same number is
    4 Re ∫ Ã* B̃ / S df over positive frequencies. Series are periodic: taper real data first.
    Every method works along the last axis, so it takes many series at once.

    Parameters
    ----------
    psd
        The one-sided PSD: a `Spectrum`, one number for white noise, or a value for each of
        ``numpy.fft.rfftfreq(length, 1 / rate)``. Frequencies where it is zero or infinite are
        left out.
    rate
        Samples a second.
    length
        Samples in a series.
    f_low, f_high
        Only frequencies from ``f_low`` up to, but not including, ``f_high`` count. In Hz.

    Attributes
    ----------
    rate, length, duration
        The duration is in seconds.
    frequencies
        Those of `transform`, in Hz.
    weights
        What multiplies Ã* B̃ at each of them: 4 Δf / S, half that at zero and at the Nyquist
        frequency, and 0 where left out.
    dimension
        N of section X, the mean of (n, n). It is ``length`` if no frequency is left out.

    Examples
    --------
    White noise with a variance of 1 makes it the plain dot product.

    >>> product = InnerProduct(2 / 4, rate=4, length=4)
    >>> print(f"{product([1, 2, 3, 4], [1, 0, 0, 1]):.1f}")
    5.0
    """

    def __init__(
        self,
        psd: Spectrum | ArrayLike,
        rate: float,
        length: int,
        *,
        f_low: float = 0.0,
        f_high: float | None = None,
    ) -> None:
        self.rate = _checks.single("rate", _checks.positive("rate", rate))
        self.length = _checks.whole("length", length, 2)
        self.duration = self.length / self.rate
        self.frequencies: Floats = np.arange(self.length // 2 + 1) / self.duration
        s_n = _on_grid(psd, self.frequencies) / 2
        used = _between(self.frequencies, f_low, f_high) & (s_n > 0) & (s_n < np.inf)
        if not used.any():
            raise InputError("the PSD has no usable value from f_low up to f_high")
        multiplicity = _sums.multiplicity(self.length)
        self.weights: Floats = multiplicity / self.duration / np.where(used, s_n, np.inf)
        self.dimension = int(multiplicity[used].sum())

    def __call__(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """Return (A, B) of two series."""
        a_f, b_f = _checks.together(a=self.transform(a), b=self.transform(b))
        return (a_f.conj() * b_f).real @ self.weights

    def transform(self, samples: ArrayLike) -> Complexes:
        """Return Ṽ(f) = ∫ e^(−2πift) V(t) dt at `frequencies`, with t = 0 at the first sample."""
        series = _checks.real("a series", samples)
        if series.shape[-1:] != (self.length,):
            raise InputError(f"a series must have {self.length} samples, not shape {series.shape}")
        return np.fft.rfft(series) / self.rate

    def whiten(self, samples: ArrayLike) -> Floats:
        """Return a series whose plain dot product with another such is their (A, B).

        Noise comes out with a variance of ``dimension / length``.
        """
        gain = np.sqrt(self.weights / _sums.multiplicity(self.length))
        return np.fft.irfft(self.transform(samples) * gain, self.length, norm="ortho")


def _between(frequencies: Floats, f_low: float, f_high: float | None) -> np.ndarray:
    inside = frequencies >= _checks.single("f_low", _checks.real("f_low", f_low, 0))
    if f_high is not None:
        inside &= frequencies < _checks.single("f_high", _checks.positive("f_high", f_high))
    return inside


def _on_grid(psd: Spectrum | ArrayLike, frequencies: Floats) -> Floats:
    if isinstance(psd, Spectrum):
        return psd.at(frequencies)
    try:
        values = np.broadcast_to(
            np.asarray(psd).astype(float, casting="same_kind"), frequencies.shape
        )
    except (TypeError, ValueError):
        raise InputError(
            f"the PSD must be a Spectrum, one real number, or {len(frequencies)} of them"
        ) from None
    if not (values >= 0).all():
        raise InputError(f"the PSD is negative or NaN at {frequencies[~(values >= 0)][0]:g} Hz")
    return values
