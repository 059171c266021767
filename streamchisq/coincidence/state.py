"""What a finder has learnt, beyond what the last `MEMORY` seconds' reports tell."""

from dataclasses import dataclass, field

from streamchisq.coincidence.background import Background, Rate, background_name
from streamchisq.coincidence.grid import MEMORY, deciding_second
from streamchisq.coincidence.ranking.noise import NoiseModel
from streamchisq.coincidence.signals import Signal
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS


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
    log_volume: float | None = None
    """ln of the volume that the best detector first surveyed, over that in the reference noise.
    Rankings are relative to it, so that they keep their scale in any noise."""
    found: float = 0.0
    """The sum of the loud candidates' probabilities of being signals."""
    exposure: float = 0.0
    """The seconds that they come from. A lone detector's count for less."""
    borrowed: str = ""
    """The run whose models and backgrounds these are, if another's. They then never change."""

    @property
    def needs_from_ns(self) -> int:
        """The time from which reports must be given again to carry on."""
        return max(deciding_second(self.decided) - MEMORY, 0) * NS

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
    activity = float(own["activity"] * lone.quality(own["flagged"]))
    odds = float(own["score"]) - float(own["penalty"])
    clusters = lone.clusters
    if itself:
        clusters = clusters.with_more(transients, clusters.seconds, -1)
    return background.own_rate(ranking, clusters.rate_over(odds, activity), itself)
