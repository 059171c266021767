"""What a finder has learnt, beyond what the last `MEMORY` seconds' reports tell."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from streamchisq.coincidence.background import Background, Rate, background_name
from streamchisq.coincidence.grid import MEMORY, deciding_second
from streamchisq.coincidence.ranking.noise import NoiseModel
from streamchisq.coincidence.signals import Signal
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS

LONE_SHARE = 0.35
"""One detector surveys 2^(−3/2) of the volume that two do."""


@dataclass
class State:
    """All that a finder needs to carry on, besides those reports."""

    decided: int = 0
    """Every candidate before this cell has been given."""
    signals: list[Signal] = field(default_factory=list)
    """The recent ones."""
    backgrounds: dict[str, Background] = field(default_factory=dict)
    """By `background_name`."""
    models: dict[str, NoiseModel] = field(default_factory=dict)
    """By detector."""
    log_volumes: dict[str, float] = field(default_factory=dict)
    """ln of the volume that each detector first surveyed, over that in the reference noise."""
    found: float = 0.0
    """The sum of the loud candidates' probabilities of being signals."""
    exposure: float = 0.0
    """The seconds that they come from, each times its `volume_share`."""
    borrowed: str = ""
    """The run whose models and backgrounds these are, if another's. They then never change."""

    @property
    def needs_from_ns(self) -> int:
        """The time from which reports must be given again to carry on."""
        return max(deciding_second(self.decided) - MEMORY, 0) * NS

    def log_volume(self, ifos: Iterable[str] | None = None) -> float:
        """Return the greatest `log_volumes` of some detectors, by default of all.

        Their rankings are relative to it, and so keep their scale in any noise.
        """
        known = self.log_volumes
        return max(
            (known[ifo] for ifo in (known if ifos is None else ifos) if ifo in known), default=0.0
        )

    def volume_share(self, ifos: Sequence[str]) -> float:
        """Return the share of the best pair's signals that some detectors would find."""
        lost = min(self.log_volume(ifos) - self.log_volume(), 0)
        return math.exp(max(lost, -100)) * (LONE_SHARE if len(ifos) == 1 else 1)

    def note_volume(self, ifo: str, log_volume: float) -> None:
        """Take a detector's first volume."""
        before = self.log_volume() if self.log_volumes else log_volume
        self.log_volumes[ifo] = log_volume
        self.exposure *= math.exp(before - self.log_volume())

    def background(self, ifos: tuple[str, ...]) -> Background:
        """Return the background of some observing detectors, which may be empty."""
        return self.backgrounds.get(background_name(ifos)) or Background()


def rate_of(
    ranking: float,
    transients: Array,
    lone: NoiseModel | None,
    background: Background,
    itself: int = 0,
) -> Rate | None:
    """Return an event's false-alarm rate. ``lone`` is the model of the only detector, if one.

    ``transients`` hold the penalties that the ranking does. `Background.own_rate` has ``itself``.
    """
    if lone is None:
        return background.slid_rate(ranking)
    (own,) = transients
    activity = float(own["activity"] * lone.quality()[own["flagged"]])
    odds = float(own["score"]) - float(own["penalty"])
    clusters = lone.clusters
    if itself:
        clusters = clusters.with_more(transients, clusters.seconds, -1)
    return background.own_rate(ranking, clusters.rate_over(odds, activity), itself)
