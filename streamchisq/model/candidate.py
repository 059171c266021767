"""An event that the detectors' triggers point to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from streamchisq.model.arrays import Array, Complexes, Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """One template's triggers in several detectors, or a loud one in the only detector there."""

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
