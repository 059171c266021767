"""A noise spectrum."""

from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError

PYCBC_SCALE = 2.0**69
"""PyCBC's searches multiply strain by this, to suit single precision."""


@dataclass(frozen=True)
class Spectrum:
    """A one-sided power spectral density, in 1/Hz, at rising frequencies in Hz.

    The frequencies need not be evenly spaced. A value that is zero or not finite marks a
    frequency that cannot be used, and so does lying outside the table.
    """

    frequencies: Floats
    psd: Floats

    def __post_init__(self) -> None:
        frequencies = np.array(self.frequencies, dtype=float)
        psd = np.array(self.psd, dtype=float)
        if frequencies.ndim != 1 or frequencies.shape != psd.shape or len(psd) < 2:
            raise InputError("a spectrum needs two or more frequencies, and one value for each")
        if not (np.isfinite(frequencies).all() and (np.diff(frequencies) > 0).all()):
            raise InputError("a spectrum's frequencies must be finite and rising")
        psd[~np.isfinite(psd)] = 0
        if (psd < 0).any():
            raise InputError(f"the spectrum is negative at {frequencies[psd < 0][0]:g} Hz")
        if not psd.any():
            raise InputError("the spectrum has no value above zero")
        object.__setattr__(self, "frequencies", frequencies)
        object.__setattr__(self, "psd", psd)

    def bridged(self, frequencies: Floats) -> Floats:
        """Interpolate the PSD's logarithm, straight across what cannot be used."""
        known = self.psd > 0
        return np.exp(np.interp(frequencies, self.frequencies[known], np.log(self.psd[known])))

    def usable(self, frequencies: Floats) -> np.ndarray:
        """Tell which frequencies have a value on both sides of them, or at them."""
        if self.psd.all():
            return (frequencies >= self.frequencies[0]) & (frequencies <= self.frequencies[-1])
        known = (self.psd > 0).astype(float)
        return np.interp(frequencies, self.frequencies, known, left=0, right=0) > 1 - 1e-9

    def at(self, frequencies: Floats) -> Floats:
        """Interpolate the PSD. It is infinite where it cannot be used."""
        return np.where(self.usable(frequencies), self.bridged(frequencies), np.inf)
