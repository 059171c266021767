"""A simulated signal to add to strain."""

import math
from dataclasses import dataclass

from streamchisq.model.bank import MAX_MASS, MIN_MASS
from streamchisq.model.clock import LAST_GPS, NS
from streamchisq.model.errors import InputError
from streamchisq.model.waveform_options import Options

_ROUNDING = 1e-6  # files in single precision overstep a bound by less than this


@dataclass(frozen=True, kw_only=True)
class Injection:
    """A compact binary, in LALSimulation's conventions.

    Masses are in solar masses in the detector's frame, angles in radians, frequencies in Hz.
    """

    end_time_ns: int
    """GPS time at which the waveform's t = 0 passes the Earth's centre."""
    mass1: float
    mass2: float
    distance: float
    """Luminosity distance in Mpc."""
    spin1x: float = 0.0
    spin1y: float = 0.0
    spin1z: float = 0.0
    spin2x: float = 0.0
    spin2y: float = 0.0
    spin2z: float = 0.0
    lambda1: float = 0.0
    """Dimensionless tidal deformability."""
    lambda2: float = 0.0
    ra: float = 0.0
    dec: float = 0.0
    inclination: float = 0.0
    polarization: float = 0.0
    coa_phase: float = 0.0
    """The orbital phase at ``f_ref``."""
    approximant: str = ""
    """As the file has it, with any order, as in ``TaylorT4threePN``. Empty if it does not say."""
    f_lower: float = 0.0
    """Where the waveform starts. 0 leaves the choice to the search's settings."""
    f_ref: float = 0.0
    """Where the spins and the phase are given. 0 is the model's own default."""
    taper: str = ""
    """Which ends to taper, as the file has it, such as ``TAPER_START``."""
    f_final: float = 0.0
    """Where the waveform's spectrum is cut off. 0 leaves it whole."""
    options: Options = ()

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, str | tuple) and not math.isfinite(value):
                raise InputError(f"{name} is {value}")
        spin1 = math.hypot(self.spin1x, self.spin1y, self.spin1z)
        spin2 = math.hypot(self.spin2x, self.spin2y, self.spin2z)
        for name, value, least, most in [
            ("the GPS time", self.end_time_ns / NS, 0, LAST_GPS),
            ("mass1", self.mass1, MIN_MASS, MAX_MASS),
            ("mass2", self.mass2, MIN_MASS, MAX_MASS),
            ("distance", self.distance, 1e-6, 1e9),
            ("the size of spin1", spin1, 0, 1 + _ROUNDING),
            ("the size of spin2", spin2, 0, 1 + _ROUNDING),
            ("lambda1", self.lambda1, 0, 1e9),
            ("lambda2", self.lambda2, 0, 1e9),
            ("dec, in radians,", self.dec, -math.pi / 2 - _ROUNDING, math.pi / 2 + _ROUNDING),
            ("f_lower", self.f_lower, 0, 10_000),
            ("f_ref", self.f_ref, 0, 10_000),
            ("f_final", self.f_final, 0, math.inf),
        ]:
            if not least <= value <= most:
                raise InputError(f"{name} is {value:g}, outside {least:g} to {most:.4g}")
