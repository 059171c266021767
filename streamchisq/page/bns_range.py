"""How far a detector can see."""

import numpy as np

from streamchisq.model.grid import RATE
from streamchisq.model.spectrum import Spectrum

_CHIRP_SECONDS = 1.4 * 2**-0.2 * 4.925490947641267e-6  # G/c³ times two neutron stars' chirp mass
_MPC_SECONDS = 3.085677581491367e22 / 299_792_458
_SNR = 8
_HORIZON_PER_RANGE = 2.2648  # from averaging the volume over the sky and over orientations
_STEP_HZ = 1 / 16


def neutron_star_range(spectrum: Spectrum, f_low: float) -> float:
    """Return the range in Mpc for two stars of 1.4 solar masses at SNR 8, without redshift.

    The inspiral's amplitude is the Newtonian one, from ``f_low`` to 1024 Hz.
    """
    frequencies = np.arange(f_low, RATE / 2, _STEP_HZ, dtype=np.float64)
    moment = np.sum(frequencies ** (-7 / 3) / spectrum.at(frequencies)) * _STEP_HZ
    amplitude = np.sqrt(5 / 24) * np.pi ** (-2 / 3) * _CHIRP_SECONDS ** (5 / 6) / _MPC_SECONDS
    return float(2 * amplitude * np.sqrt(moment) / _SNR / _HORIZON_PER_RANGE)
