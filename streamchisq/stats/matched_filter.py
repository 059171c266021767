"""Sections III and VII: the optimal filter and its output, the SNR."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.stats import _checks, _sums
from streamchisq.stats.inner_product import InnerProduct

__all__ = ["MatchedFilter"]


class MatchedFilter:
    """The optimal filter Q for one known waveform.

    For unknown phase the output is complex, z = (T_c, s) + i (T_s, s). So the signal
    cos φ T_c + sin φ T_s gives arg z = φ, and z is what PyCBC's ``matched_filter`` gives. For
    known phase it is real, z = (T, s).

    A ``strain`` is a series of the product's length, or many along leading axes. A ``time`` is
    t₀: where the template's t = 0 falls, in seconds after the strain's first sample.

    Parameters
    ----------
    template
        Real samples of T or T_c at the product's rate. Zeros are added to make up its length.
        For a waveform given in frequency, pass ``numpy.fft.irfft(waveform) * rate``.
    product
        The inner product of the noise.
    origin
        Where t = 0 lies in the template, in seconds after its first sample.
    known_phase
        Whether to filter for the template's own phase alone.
    quadrature
        Samples of T_s, which Gram-Schmidt makes orthogonal to T_c. Without them T̃_s = i T̃_c
        at positive frequencies.

    Attributes
    ----------
    product, known_phase
        As given.
    sigma
        (T, T)^½, the SNR of the template itself. For a template at 1 Mpc it is the paper's D
        in Mpc.
    templates
        The orthonormal T̃_c and T̃_s as two rows, or T̃ as one, at the product's frequencies.

    Examples
    --------
    >>> t = np.arange(1024) / 1024
    >>> chirp = np.sin(2 * np.pi * (50 + 100 * t) * t) * np.hanning(1024)
    >>> matched = MatchedFilter(chirp, InnerProduct(1.0, rate=1024, length=4096))
    >>> strain = np.concatenate([np.zeros(2048), 10 * chirp / matched.sigma, np.zeros(1024)])
    >>> time = matched.peak_time(strain)
    >>> print(f"{time:.4f} {abs(matched.snr(strain, time)):.4f}")
    2.0000 10.0000
    """

    def __init__(
        self,
        template: ArrayLike,
        product: InnerProduct,
        *,
        origin: float = 0.0,
        known_phase: bool = False,
        quadrature: ArrayLike | None = None,
    ) -> None:
        if known_phase and quadrature is not None:
            raise InputError("a filter of known phase has no quadrature")
        self.product = product
        self.known_phase = known_phase
        t_c = _transform("the template", template, product)
        if known_phase:
            rows = [t_c]
        elif quadrature is None:
            t_c[_sums.multiplicity(product.length) == 1] = 0  # these terms have no phase to turn
            rows = [t_c, 1j * t_c]
        else:
            rows = [t_c, _transform("the quadrature", quadrature, product)]
        self.sigma = float(np.sqrt(abs(t_c) ** 2 @ product.weights))
        start = _checks.real("origin", origin, -product.duration, product.duration)
        advance = np.exp(2j * np.pi * product.frequencies * _checks.single("origin", start))
        self.templates: Complexes = _gram_schmidt(rows, product.weights) * advance

    def integrand(self, strain: ArrayLike) -> Complexes:
        """Return the terms of (T, s) at t₀ = 0, with axes (..., row of `templates`, frequency)."""
        s = self.product.transform(strain)[..., np.newaxis, :]
        return self.templates.conj() * self.product.weights * s

    def snr(self, strain: ArrayLike, time: ArrayLike) -> Array:
        """Return z at any time or times, which need not be those of samples."""
        return self._snr(self.integrand(strain), time)

    def snr_series(self, strain: ArrayLike) -> Array:
        """Return z at the time of every sample."""
        return _sums.joined(_sums.at_every_sample(self.integrand(strain), self.product.length))

    def peak_time(self, strain: ArrayLike, start: float = 0.0, end: float | None = None) -> float:
        """Return the time of the largest |z| in one strain, from ``start`` to ``end`` in seconds.

        It refines the loudest sample, so of two peaks that are nearly as high it may pick the
        lower. With no ``end`` it searches one whole period.
        """
        rate, duration = self.product.rate, self.product.duration
        integrand = self.integrand(strain)
        if integrand.ndim != 2:
            raise InputError("peak_time takes one series of strain at a time")
        first = _checks.single("start", _checks.real("start", start, -duration, duration))
        if end is None:
            samples = np.ceil(first * rate) + np.arange(self.product.length)
            first, last = -np.inf, np.inf
        else:
            last = _checks.single("end", _checks.real("end", end, first, duration))
            samples = np.arange(round(first * rate), round(last * rate) + 1)
        z = _sums.joined(_sums.at_every_sample(integrand, self.product.length))
        near = samples[np.argmax(abs(z.take(samples.astype(int), mode="wrap")))] / rate
        offset = minimize_scalar(
            lambda dt: -abs(self._snr(integrand, np.fmod(near + dt, duration))),
            bounds=(max(-1 / rate, first - near), min(1 / rate, last - near)),
            method="bounded",
            options={"xatol": 1e-6 / rate},
        ).x
        return float(np.fmod(near + offset, duration))

    def _snr(self, integrand: Complexes, time: ArrayLike) -> Array:
        z = _sums.at_times(
            lambda shift: _sums.joined((integrand @ shift).real[..., np.newaxis]),
            self.product.frequencies,
            time,
            self.product.duration,
        )
        return z[..., 0][()]


def _transform(name: str, samples: ArrayLike, product: InnerProduct) -> Complexes:
    waveform = _checks.real(name, samples)
    if waveform.ndim != 1 or not 1 <= len(waveform) <= product.length:
        raise InputError(
            f"{name} must be one series of 1 to {product.length} samples, "
            f"not of shape {waveform.shape}"
        )
    spectrum = product.transform(np.pad(waveform, (0, product.length - len(waveform))))
    power = abs(spectrum) ** 2
    if power[product.weights > 0].sum() <= _sums.NEGLIGIBLE * power.sum():
        raise InputError(f"{name} has no power at the frequencies that the inner product uses")
    return spectrum


def _gram_schmidt(rows: list[Complexes], weights: Floats) -> Complexes:
    units: list[Complexes] = []
    for row in rows:
        rest = row - sum(unit * ((unit.conj() * row).real @ weights) for unit in units)
        power = abs(rest) ** 2 @ weights
        if power <= _sums.NEGLIGIBLE * (abs(row) ** 2 @ weights):
            raise InputError("the template and its quadrature are not two independent waveforms")
        units.append(rest / np.sqrt(power))
    return np.array(units)
