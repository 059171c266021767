"""The detectors' design sensitivities."""

from functools import cache

import lalsimulation
import numpy as np

from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import MAX_RATE

LOWEST_HZ = 9.0
_CURVES = {"V1": lalsimulation.SimNoisePSDAdvVirgo, "K1": lalsimulation.SimNoisePSDKAGRA}


@cache
def design_spectrum(ifo: str) -> Spectrum:
    """Return Advanced Virgo's curve for V1, KAGRA's for K1, and Advanced LIGO's for any other."""
    curve = _CURVES.get(ifo, lalsimulation.SimNoisePSDaLIGOZeroDetHighPower)
    frequencies = np.geomspace(LOWEST_HZ, MAX_RATE / 2, 4000)
    return Spectrum(frequencies, np.array([curve(frequency) for frequency in frequencies]))
