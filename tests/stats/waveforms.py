"""Small signals and Gaussian noise, made without the library."""

import numpy as np

from streamchisq.stats.inner_product import InnerProduct

RATE, LENGTH = 512, 512
TIMES = np.arange(LENGTH) / RATE
FREQUENCIES = np.fft.rfftfreq(LENGTH, 1 / RATE)
PSD = 1e-46 * (1 + (40 / (FREQUENCIES + 10)) ** 4 + (FREQUENCIES / 120) ** 2)


def product(**limits):
    return InnerProduct(PSD, RATE, LENGTH, **limits)


def chirp(slope=80.0, phase=0.0):
    return 1e-22 * np.hanning(LENGTH) * np.cos(2 * np.pi * (30 + slope * TIMES) * TIMES + phase)


def lopsided_partner():
    """A T_s with another spectrum than `chirp`, and far from orthogonal to it."""
    return chirp(phase=1.0) * (0.2 + 2 * TIMES)


def moved(samples, delay=0.0, phase=0.0):
    spectrum = np.fft.rfft(samples) * np.exp(1j * phase - 2j * np.pi * FREQUENCIES * delay)
    spectrum[[0, -1]] = 0
    return np.fft.irfft(spectrum)


def at_snr(snr, samples, inner):
    return snr * samples / np.sqrt(inner(samples, samples))


def noise(seed, count):
    white = np.random.default_rng(seed).normal(size=(count, LENGTH))
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(PSD * RATE / 2))
