"""Whitening by linear prediction.

The error in predicting a sample from the ``ORDER`` before it is white, and the filter that gives
it is causal and of minimum phase. After a hole fewer samples are known, and the predictor of that
lower order takes over. So the output is white from the first sample on: no spectral line leaks at
the edge of a gap or a gate, and nothing in the hole can ring.
"""

import numpy as np
from numpy.fft import irfft, rfft

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BINS, FREQUENCIES, RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.fftw import Plan, forward, inverse, transform
from streamchisq.runtime.kernels import kernel, step

ORDER = 2 * RATE
FFT_SIZE = 4 * RATE  # holds the filter and over a second of samples
_FINE = 8  # the PSD is read on a grid this many times finer than the engine's bins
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
        frequencies = np.linspace(0, RATE / 2, BINS * _FINE + 1)
        usable = spectrum.usable(frequencies) & (frequencies <= f_high)
        if (usable & (frequencies >= f_low)).sum() < 4 * _FINE:
            raise InputError(f"the PSD has no usable band between {f_low:g} and {f_high:g} Hz")
        psd = _full_band(spectrum, frequencies, f_low)
        level = psd.min()
        self.reflections, self.gains = np.zeros(ORDER + 1), np.empty(ORDER + 1)
        taps = np.zeros(ORDER + 1)
        filters = self.reflections, self.gains, taps, np.zeros(ORDER + 1)
        if psd.max() <= _LEVINSON_RANGE * level:
            _levinson(irfft(psd / level + 0j)[: ORDER + 1].copy(), *filters)
        else:
            shares = psd / level / (len(psd) - 1)
            shares[[0, -1]] /= 2
            half_turns = np.pi * frequencies / RATE
            errors = np.array([np.sqrt(shares), np.zeros(len(psd))])
            _lattice(errors, np.cos(half_turns), np.sin(half_turns), *filters)
        self.gains /= np.sqrt(level * RATE / 2)
        taps *= self.gains[-1]
        response = rfft(taps, 2 * BINS * _FINE)
        self.response = response[:: 2 * BINS * _FINE // FFT_SIZE] / FFT_SIZE
        self._reversed, self._plans = self.response.conj(), (forward(FFT_SIZE), inverse(FFT_SIZE))
        weights = (response.real**2 + response.imag**2) * (RATE / 2)
        self.weights = np.where(_per_bin(usable) > 0.5, _per_bin(weights), 0)
        self.weights[: int(np.searchsorted(FREQUENCIES, f_low - 0.25))] = 0

    def whiten(self, samples: Floats, known: int) -> Floats:
        """Whiten all but the first ``known`` samples, which are their unbroken past."""
        white = np.empty(len(samples))
        if len(samples) > ORDER:
            _convolve(*self._plans, samples, 0, self.response, white)
        if known < ORDER:
            _start_up(self.reflections, self.gains, samples[:ORDER], white, known, False)
        return white[known:]

    def transpose(self, white: Floats, known: int) -> Floats:
        """Apply the transpose of `whiten`: the same filters, backwards in time.

        Returns these white samples' part of the over-whitened strain, from ``known`` samples
        before the first of them.
        """
        result = np.zeros(known + len(white))
        if len(result) > ORDER:
            _convolve(*self._plans, white[ORDER - known :], ORDER, self._reversed, result)
        if known < ORDER:
            padded = np.concatenate([np.zeros(known), white])
            _start_up(self.reflections, self.gains, result[:ORDER], padded, known, True)
        return result


def _per_bin(fine: Array) -> Floats:
    return np.roll(fine[:-1], _FINE // 2).reshape(BINS, _FINE).mean(axis=1)


def _full_band(spectrum: Spectrum, frequencies: Floats, f_low: float) -> Floats:
    """Extend a PSD to all frequencies. Steep walls keep out noise that it does not describe."""
    psd = spectrum.bridged(frequencies)
    band = np.flatnonzero(spectrum.usable(frequencies) & (frequencies >= 0.6 * f_low))
    first, last = band[0], band[-1]
    least = psd[band].min()
    low = psd[first] * (frequencies[first] / np.maximum(frequencies[:first], 1)) ** _LOW_SLOPE
    psd[:first] = np.maximum(psd[:first], np.minimum(low, least * _LOW_WALL))
    decades = np.minimum((frequencies[last:] - frequencies[last]) / _HZ_A_DECADE, _HIGH_DECADES)
    psd[last:] = np.maximum(psd[last:], psd[last] * 10**decades)
    return np.clip(psd, least, least * _DYNAMIC_RANGE)


@kernel
def _convolve(
    there: Plan, back: Plan, samples: Floats, start: int, response: Complexes, out: Floats
) -> None:
    """Filter samples that follow ``start`` zeros."""
    series, spectrum = np.zeros(FFT_SIZE), np.empty(len(response), np.complex128)
    placed = series[start:]
    for n in range(len(samples)):
        placed[n] = samples[n]
    transform(there, series, spectrum)
    for k in range(len(spectrum)):
        spectrum[k] *= response[k]
    transform(back, spectrum, series)
    for n in range(len(out)):
        out[n] = series[n]


@step
def _raise_order(taps: Floats, backward: Floats, order: int, reflection: float) -> None:
    """Step a predictor up to ``order``. ``backward`` ends with the same taps, reversed."""
    ahead, behind = taps[: order + 1], backward[len(backward) - order - 1 :]
    for i in range(order + 1):
        tap, mirrored = ahead[i], behind[i]
        ahead[i], behind[i] = tap + reflection * mirrored, mirrored + reflection * tap


@step
def _dot(first: Floats, second: Floats) -> float:
    value = 0.0
    for i in range(len(first)):
        value += first[i] * second[i]
    return value


@kernel
def _levinson(
    autocorrelation: Floats, reflections: Floats, gains: Floats, taps: Floats, backward: Floats
) -> None:
    """Fill in each order's reflection coefficient and 1 / rms error, and the last one's taps."""
    taps[0] = backward[ORDER] = 1.0
    error = autocorrelation[0]
    gains[0] = error**-0.5
    for order in range(1, ORDER + 1):
        reflection = -_dot(backward[ORDER - order + 1 :], autocorrelation[1:]) / error
        if abs(reflection) < 1:
            reflections[order] = reflection
            error *= 1 - reflection**2
        _raise_order(taps, backward, order, reflections[order])
        gains[order] = error**-0.5


@kernel
def _lattice(
    errors: Floats,
    cosines: Floats,
    sines: Floats,
    reflections: Floats,
    gains: Floats,
    taps: Floats,
    backward: Floats,
) -> None:
    """Do as `_levinson` does, but with amplitudes, which keep twice the range. It is slower.

    ``errors[real or imaginary, frequency]`` is the spectrum of the forward prediction error,
    advanced by half the order so that the backward error is its conjugate. Each order turns it by
    half a sample, and adds the multiple of its conjugate that leaves the least power.
    """
    real, imaginary = errors[0], errors[1]
    taps[0] = backward[ORDER] = 1.0
    gains[0] = _dot(real, real) ** -0.5
    for order in range(1, ORDER + 1):
        even = odd = 0.0
        last = reflections[order - 1]
        for i in range(len(real)):
            x, y = (1 + last) * real[i], (1 - last) * imaginary[i]
            x, y = x * cosines[i] - y * sines[i], x * sines[i] + y * cosines[i]
            real[i], imaginary[i] = x, y
            even += x * x
            odd += y * y
        reflections[order] = (odd - even) / (odd + even)
        gains[order] = (4 * even * odd / (even + odd)) ** -0.5
        _raise_order(taps, backward, order, reflections[order])


@kernel
def _start_up(
    reflections: Floats, gains: Floats, samples: Floats, white: Floats, first: int, transpose: bool
) -> None:
    """Whiten sample n, from ``first`` on, with the predictor of order n; or add the transpose."""
    taps, backward = np.zeros(ORDER + 1), np.zeros(ORDER + 1)
    taps[0] = backward[ORDER] = 1.0
    for n in range(len(samples)):
        if n:
            _raise_order(taps, backward, n, reflections[n])
        if n < first:
            continue
        row = backward[ORDER - n :]
        if transpose:
            weight = white[n] * gains[n]
            for i in range(n + 1):
                samples[i] += weight * row[i]
        else:
            white[n] = gains[n] * _dot(row, samples)
