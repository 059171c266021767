"""The rankings that noise has given, as a histogram of fixed size, and the rates that follow."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from streamchisq.coincidence.grid import STEP
from streamchisq.coincidence.sums import LEAST_RANKING, log_odds_of
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

BINS = 4096
BINS_PER_E = 1000
"""Bin n starts at a ranking of ``LEAST_RANKING`` × exp(n / ``BINS_PER_E``). The ends are open."""
KEPT_EVENTS, KEPT_RATE = 50_000, 0.02
"""The loudest events are also kept whole, up to this number and this rate in Hz."""
_GAUSSIAN_RATE = 0.1  # Gaussian noise passes odds of x about this / x times a second


def background_name(ifos: tuple[str, ...]) -> str:
    """Name the background of some detectors. One of another ranking has another ending."""
    return ",".join(ifos) + " by odds"


class Rate(NamedTuple):
    """How often noise reaches a ranking, in Hz."""

    far: float
    is_bound: bool
    is_extrapolated: bool
    estimate: float
    """The same, or for a bound, its continuation by the ranking's odds."""


@dataclass
class Background:
    """What one set of observing detectors gives by chance."""

    counts: Array = field(default_factory=lambda: np.zeros(BINS, np.int64))
    cells: int = 0
    """The time that all slides cover together."""

    def plus(self, rankings: Floats, cells: int, sign: int = 1) -> "Background":
        """Count the events of some more time, or with a ``sign`` of −1 take some out."""
        counts = _plus(self.counts, rankings, sign) if len(rankings) else self.counts
        return Background(counts, self.cells + sign * cells)

    def louder(self, ranking: float) -> int:
        """Count the events at least as loud, and the slightly quieter ones in the same bin."""
        return int(self.counts[_bin(float(ranking)) :].sum())

    def file(
        self, rankings: Floats, transients: Array, counted: Array, cells: int
    ) -> tuple["Background", float, Floats, Array]:
        """Do as `plus` does for the ``counted`` events, in counts that the two then share.

        Also returns the ranking from which events are worth keeping whole, and those that are.
        """
        cells += self.cells
        most = float(min(KEPT_EVENTS, KEPT_RATE * cells / STEP + 10))
        return Background(self.counts, cells), *_file(
            self.counts, rankings, transients, counted, most
        )

    def slid_rate(self, ranking: float) -> Rate | None:
        """Return the rate that time slides show, if there are any."""
        if not self.cells:
            return None
        louder, seconds = self.louder(ranking), self.cells / STEP
        far = (louder + 1) / seconds
        if louder:
            return Rate(far, False, False, far)
        loudest = _edge(int(np.flatnonzero(self.counts).max(initial=0)))
        reached = max(log_odds_of(loudest), math.log(_GAUSSIAN_RATE * seconds))
        return Rate(far, True, False, far * math.exp(min(reached - log_odds_of(ranking), 0)))

    def own_rate(self, ranking: float, modelled: float, itself: int = 0) -> Rate:
        """Return a lone detector's rate: its louder events, and the model's in place of one more.

        ``itself`` is 1 if the event in question has been counted.
        """
        louder, seconds = max(self.louder(ranking) - itself, 0), max(self.cells, 1) / STEP
        far = louder / seconds + min(modelled, 1 / seconds)
        return Rate(far, False, louder == 0, far)


@kernel
def _bin(ranking: float) -> int:
    return int(min(max(math.log(ranking / LEAST_RANKING) * BINS_PER_E, 0), BINS - 1))


@kernel
def _plus(counts: Array, rankings: Floats, sign: int) -> Array:
    counts = counts.copy()
    for ranking in rankings:
        counts[_bin(ranking)] += sign
    return counts


@kernel
def _file(
    counts: Array, rankings: Floats, transients: Array, counted: Array, most: float
) -> tuple[float, Floats, Array]:
    for i in range(len(rankings)):
        counts[_bin(rankings[i])] += counted[i]
    least = _edge(_first_of_loudest(counts, most))
    kept = [i for i in range(len(rankings)) if counted[i] and rankings[i] >= least]
    own = np.empty((len(kept), transients.shape[1]), transients.dtype)
    for i, place in np.ndindex(own.shape):
        own[i, place] = transients[kept[i], place]
    return least, np.array([rankings[i] for i in kept]), own


@step
def _first_of_loudest(counts: Array, most: float) -> int:
    """Return the lowest bin from which there are at most so many events."""
    first, louder = BINS, 0
    for stride in 64, 1:
        while first:
            more = counts[first - stride : first].sum()
            if louder + more > most:
                break
            first, louder = first - stride, louder + more
    return first


@register_jitable
def _edge(number: int) -> float:
    return LEAST_RANKING * math.exp(number / BINS_PER_E)
