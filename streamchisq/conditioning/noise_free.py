"""Strain with signals but no noise, whose zeros are data and not gaps."""

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.grid import F_HIGH
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock, is_data

_FEWEST, _MOST = 64, 1 << 16  # samples to judge by
_QUIET = 1e-3  # of the spectrum's power
_FAINT = 1e-6  # per √Hz of its least noise


def is_noise_free(block: StrainBlock, spectrum: Spectrum) -> bool | None:
    """Tell whether the top half of a fixed spectrum's band is empty. None means too little data.

    Noise fills that part at all times. A chirp passes through it in a moment, if at all.
    """
    data = is_data(block.samples)
    first = int(data.argmax()) if len(data) else 0
    samples = block.samples[first : first + _MOST][data[first : first + _MOST]]
    if len(samples) < _FEWEST:
        return None
    frequencies = np.fft.rfftfreq(len(samples), 1 / block.rate).astype(float)
    band = np.flatnonzero(spectrum.usable(frequencies) & (frequencies < F_HIGH))
    top, window = band[len(band) // 2 :], np.blackman(len(samples))
    amplitudes = np.abs(np.fft.rfft(samples * window)[top]) / np.sqrt(spectrum.at(frequencies[top]))
    noise = np.sqrt(block.rate / 2 * (window @ window))
    return bool(len(top) and np.median(amplitudes) < np.sqrt(_QUIET) * noise)


def without_zeros(samples: Array, spectrum: Spectrum) -> Floats:
    """Raise samples by a constant that no filter can see, so that none is taken for a gap."""
    return np.add(samples, _FAINT * np.sqrt(spectrum.psd[spectrum.psd > 0].min()), dtype=float)
