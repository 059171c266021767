"""One template at one time, in enough detail to see why it passed the veto or not."""

from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Complexes, Floats


@dataclass(frozen=True)
class BandSeries:
    """The zⱼ around a trigger."""

    times: Floats
    """Seconds after the trigger. The middle one is 0."""
    snrs: Complexes
    """``[time, band]``"""
    shares: Floats
    edges: Floats
    """In Hz, one more than there are bands."""

    @property
    def z(self) -> complex:
        """The complex SNR at the trigger's time."""
        return complex(self.snrs[len(self.times) // 2].sum())


@dataclass(frozen=True)
class Backdrop:
    """The strain around a trigger. Times are in seconds after the trigger."""

    white: Floats
    """Whitened, at the search's rate."""
    start: float
    holes: Floats
    """``[hole, start or end]``: gaps and gates."""
    frequencies: Floats
    track: Floats
    """The time at which the template passes each of ``frequencies``."""


@dataclass(frozen=True)
class Inspection:
    """A trigger, recomputed."""

    ifo: str
    time_ns: int
    template_id: int
    sigmasq: float
    bands: BandSeries
    chisqs: Floats
    """χ² at each of the bands' times."""
    thresholds: Floats
    """The χ² above which the SNR at each of them is vetoed."""
    backdrop: Backdrop

    @property
    def snr(self) -> float:
        """The modulus of z."""
        return abs(self.bands.z)

    @property
    def coa_phase(self) -> float:
        """The argument of z."""
        return float(np.angle(self.bands.z))

    @property
    def chisq(self) -> float:
        """χ², not reduced."""
        return float(self.chisqs[len(self.chisqs) // 2])

    @property
    def threshold(self) -> float:
        """The χ² above which the trigger is vetoed."""
        return float(self.thresholds[len(self.thresholds) // 2])

    @property
    def dof(self) -> int:
        """2p − 2."""
        return 2 * len(self.bands.shares) - 2

    @property
    def vetoed(self) -> bool:
        """Whether χ² is over the threshold."""
        return self.chisq > self.threshold
