"""Whitening by linear prediction.

The error in predicting a sample from the ``ORDER`` before it is white, and the filter that gives
it is causal and of minimum phase. After a hole fewer samples are known, and the predictor of that
lower order takes over. So the output is white from the first sample on: no spectral line leaks at
the edge of a gap or a gate, and nothing in the hole can ring.
"""

import numpy as np

from streamchisq.conditioning.levinson import ORDER, lattice, levinson, start_up
from streamchisq.conditioning.ring import copy
from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BINS, FREQUENCIES, RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.fftw import Plan, forward, inverse, transform
from streamchisq.runtime.kernels import called, kernel

FFT_SIZE = ORDER + RATE  # holds the filter and a second of samples
_FINE = 8  # the PSD is read on a grid this many times finer than the engine's bins
_FINE_SIZE = 2 * BINS * _FINE
_FINE_FREQUENCIES = np.linspace(0, RATE / 2, BINS * _FINE + 1)
_LEVINSON_RANGE = 1e12  # in power; more than this is lost to rounding in the autocorrelation
_DYNAMIC_RANGE = _LEVINSON_RANGE**2  # and more than this in the amplitudes too
_LOW_SLOPE, _LOW_WALL = 48, 1e10
_HZ_A_DECADE, _HIGH_DECADES = 5, 5


class Predictor:
    """The whitening filters of every order for one PSD, in the band of a search.

    Attributes
    ----------
    weights
        1 / PSD as the filter realises it, averaged over each of the engine's bins, and zero
        outside the usable band.
    """

    def __init__(self, spectrum: Spectrum, f_low: float, f_high: float) -> None:
        self.spectrum = spectrum
        frequencies = _FINE_FREQUENCIES
        known = spectrum.usable(frequencies)
        usable = known & (frequencies <= f_high)
        if (usable & (frequencies >= f_low)).sum() < 4 * _FINE:
            raise InputError(f"the PSD has no usable band between {f_low:g} and {f_high:g} Hz")
        psd = _full_band(spectrum, frequencies, known, f_low)
        level = psd.min()
        self.reflections, self.gains = np.zeros(ORDER + 1), np.empty(ORDER + 1)
        taps = np.zeros(ORDER + 1)
        filters = self.reflections, self.gains, taps
        if psd.max() <= _LEVINSON_RANGE * level:
            even = np.concatenate([psd, psd[-2:0:-1]])
            levinson(_spectrum(even, _FINE_SIZE).real[: ORDER + 1] / (_FINE_SIZE * level), *filters)
        else:
            shares = psd / level / (len(psd) - 1)
            shares[[0, -1]] /= 2
            half_turns = np.pi * frequencies / RATE
            errors = np.array([np.sqrt(shares), np.zeros(len(psd))])
            lattice(errors, np.cos(half_turns), np.sin(half_turns), *filters)
        self.gains /= np.sqrt(level * RATE / 2)
        taps *= self.gains[-1]
        response = _spectrum(taps, _FINE_SIZE)
        self.response = _spectrum(taps, FFT_SIZE) / FFT_SIZE
        self.reversed, self.plans = self.response.conj(), (forward(FFT_SIZE), inverse(FFT_SIZE))
        weights = (response.real**2 + response.imag**2) * (RATE / 2)
        self.weights = np.where(_per_bin(usable) > 0.5, _per_bin(weights), 0)
        self.weights[: int(np.searchsorted(FREQUENCIES, f_low - 0.25))] = 0

    def whiten(self, samples: Floats, known: int) -> Floats:
        """Whiten all but the first ``known`` samples, which are their unbroken past."""
        white = np.empty(len(samples))
        for start in reversed(range(0, len(samples) - ORDER, RATE)):  # each spoils its first ORDER
            part = slice(start, start + FFT_SIZE)
            _convolve(*self.plans, samples[part], 0, self.response, white[part])
        if known < ORDER:
            start_up(self.reflections, self.gains, samples[:ORDER], white, known, False)
        return white[known:]

    def transpose(self, white: Floats, known: int) -> Floats:
        """Apply the transpose of `whiten`: the same filters, backwards in time.

        Returns these white samples' part of the over-whitened strain, from ``known`` samples
        before the first of them.
        """
        result = np.zeros(known + len(white))
        if len(result) > FFT_SIZE:
            raise ValueError("the transpose takes a second at a time")
        if len(result) > ORDER:
            _convolve(*self.plans, white[ORDER - known :], ORDER, self.reversed, result)
        if known < ORDER:
            padded = np.concatenate([np.zeros(known), white])
            start_up(self.reflections, self.gains, result[:ORDER], padded, known, True)
        return result


def _spectrum(samples: Floats, size: int) -> Complexes:
    """Do as `numpy.fft.rfft` does, which plans anew each time."""
    out = np.empty(size // 2 + 1, complex)
    _transform(forward(size), samples, out)
    return out


@kernel
def _transform(plan: Plan, samples: Floats, out: Complexes) -> None:
    series = np.zeros(2 * len(out) - 2)
    copy(samples, series, len(samples))
    transform(plan, series, out)


def _per_bin(fine: Array) -> Floats:
    turned = np.concatenate([fine[-1 - _FINE // 2 : -1], fine[: -1 - _FINE // 2]], dtype=float)
    return np.einsum("ij->i", turned.reshape(BINS, _FINE)) / _FINE  # quicker than a mean


def _full_band(spectrum: Spectrum, frequencies: Floats, known: Array, f_low: float) -> Floats:
    """Extend a PSD to all frequencies. Steep walls keep out noise that it does not describe."""
    psd = spectrum.bridged(frequencies)
    band = known & (frequencies >= 0.6 * f_low)
    first, last = band.argmax(), len(band) - 1 - band[::-1].argmax()
    least = psd[band].min()
    low = psd[first] * (frequencies[first] / np.maximum(frequencies[:first], 1)) ** _LOW_SLOPE
    psd[:first] = np.maximum(psd[:first], np.minimum(low, least * _LOW_WALL))
    decades = np.minimum((frequencies[last:] - frequencies[last]) / _HZ_A_DECADE, _HIGH_DECADES)
    psd[last:] = np.maximum(psd[last:], psd[last] * 10**decades)
    return psd.clip(least, least * _DYNAMIC_RANGE, out=psd)


@kernel
def _convolve(
    there: Plan, back: Plan, samples: Floats, start: int, response: Complexes, out: Floats
) -> None:
    """Filter samples that follow ``start`` zeros."""
    series, spectrum = np.zeros(FFT_SIZE), np.empty(len(response), np.complex128)
    copy(samples, series[start:], len(samples))
    filter_around(there, back, response, series, spectrum)
    copy(series, out, len(out))


@called
def filter_around(
    there: Plan, back: Plan, response: Complexes, series: Floats, spectrum: Complexes
) -> None:
    """Convolve a new array of ``FFT_SIZE`` samples in a circle, with another to work in."""
    transform(there, series, spectrum)
    for k in range(len(spectrum)):
        spectrum[k] *= response[k]
    transform(back, spectrum, series)
