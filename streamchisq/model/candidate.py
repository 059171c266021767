"""An event that the detectors' triggers point to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, Complexes, Floats

TRANSIENT = np.dtype(
    [
        ("cell", "<i8"),  # tenths of a second since the GPS epoch
        ("score", "<f4"),  # ln of the odds against Gaussian noise, of the loudest cluster nearby
        ("activity", "<f4"),  # the rate of glitches just then, over the usual rate
        ("penalty", "<f4"),  # what the noise model took from ln of the odds
        ("region", "u1"),  # of the bank
        ("flagged", "u1"),  # by the data-quality channel
    ]
)
"""What one detector's noise model needs to know of an event."""


class Shares(NamedTuple):
    """How likely each kind of source is, if there is one. They add up to 1."""

    bns: float
    nsbh: float
    bbh: float


class Finding(NamedTuple):
    """A candidate as it was first judged, from which it can be ranked again."""

    ranking: float
    far: float | None
    transients: Array
    """A ``TRANSIENT`` for each trigger."""
    is_signal: bool
    """Whether it was kept out of the background and the noise model from the first."""
    own_louder: int = 0
    """Its own louder slides that no background holds, because it closely follows a signal."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """One template's triggers in one detector or several."""

    ifos: tuple[str, ...]
    """The detectors that have a trigger, in order of name."""
    triggers: Array
    """A ``TRIGGER`` record for each of them."""
    observing: tuple[str, ...]
    """The detectors that were being searched."""
    ranking: float
    """The statistic that is compared with the background. It is on the scale of an SNR."""
    far: float | None = None
    """The false-alarm rate in Hz, or None if none was measured."""
    far_is_bound: bool = False
    """Whether no background event was as loud, so that the true rate may be far lower."""
    far_is_extrapolated: bool = False
    """Whether the rate comes from the noise model alone, beyond any noise that was seen."""
    p_astro: float | None = None
    """The probability that it is a signal."""
    shares: Shares | None = None
    finding: Finding | None = None
    """None if an earlier ranking found it."""
    f_final: float = 0.0
    """For an early warning, the frequency in Hz at which its template is cut; otherwise 0."""
    source_ns: int | None = None
    """The end time of the first early warning of its source, if it had or is one."""

    @property
    def far_at_finding(self) -> float | None:
        """The false-alarm rate before any revision."""
        return self.finding.far if self.finding else self.far

    @property
    def end_time_ns(self) -> int:
        """The time of the earliest trigger."""
        return int(self.triggers["end_time_ns"].min())

    @property
    def template_id(self) -> int:
        """The template's row in the bank."""
        return int(self.triggers["template_id"][0])

    @property
    def network_snr(self) -> float:
        """The triggers' SNRs, added in squares."""
        return math.hypot(*self.triggers["snr"].tolist())


class Bands(NamedTuple):
    """How one detector's SNR is spread over the χ² bands."""

    snrs: Complexes
    """Each band's part of z."""
    shares: Floats
    """The share of z that each band would hold for a signal."""
    edges: Floats
    """In Hz, one more than there are bands."""
