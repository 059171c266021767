"""One detector's glitches, as its own triggers show them.

A cluster's *score* S is ln of its odds against Gaussian noise. Against real noise they are
1 / (exp(−S) + G / 2P), where G is the rate of glitches at least as loud in its region of the bank,
and P is the share of signals that are. The *penalty* is the difference of the two logarithms.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from streamchisq.coincidence.grid import REACH, STEP
from streamchisq.coincidence.ranking.prior import COUNTED_SNR, REGIONS
from streamchisq.model.arrays import Array, Floats

LEAST_SCORE = 2.0
"""Gaussian noise gives so many quieter clusters that glitches do not matter among them."""
BINS, _BIN_RATIO = 160, 1.02
GLITCH_SNR = 7.0
"""A second holds an evident glitch if it has a burst this loud, that no template fits as well."""

# What is assumed at first: each region's glitches a second over COUNTED_SNR that pass all tests,
# and the seconds of strain that this guess is worth. Short templates have more.
_GUESS = np.repeat([1e-5, 1e-5, 1e-5, 2e-5, 3e-5, 5e-5, 1e-4], 2)
_GUESS_SECONDS = 1000.0
_GUESS_INDEX, _TAIL_INDEX = 6.0, 10.0  # louder ones are rarer by these powers of the SNR
_SPILL = 0.1  # of a region's glitches are also expected in each neighbour in mass
_RECENT_CELLS, _RECENT_GUESS = 300 * STEP, 4.0


def equivalent_snr(scores: Floats) -> Floats:
    """Return the SNR at which a typical template's cluster has a score."""
    return np.sqrt(2 * np.maximum(scores, LEAST_SCORE) + 25)


_LEAST = float(equivalent_snr(np.array(LEAST_SCORE)))
_SNRS = _LEAST * _BIN_RATIO ** (np.arange(BINS) + 0.5)
_SCORES = (_SNRS**2 - 25) / 2
# Noise without glitches gives about twice the clusters that their odds say: each trigger is at its
# own best time, and the PSD is not exact. That must not be taken for glitches.
_SIGNALS = 2 * (COUNTED_SNR / _SNRS) ** 3
# A glitch counts for all quieter bins, and less and less for louder ones.
_LOUDER = np.minimum(_SNRS[:, None] / _SNRS, 1) ** _TAIL_INDEX
_MIX = np.eye(REGIONS) + _SPILL * (np.eye(REGIONS, k=2) + np.eye(REGIONS, k=-2))


@dataclass(frozen=True, eq=False)
class Clusters:
    """The loud clusters counted so far, and what follows from them."""

    region_share: Floats
    counts: Array = field(default_factory=lambda: np.zeros((REGIONS, BINS), np.int64))
    seconds: float = 0.0
    """The time that they cover."""

    def with_more(self, transients: Array, seconds: float, sign: int = 1) -> "Clusters":
        """Count some more, or with a ``sign`` of −1 take some out."""
        counts, loud = self.counts.copy(), transients[transients["score"] >= LEAST_SCORE]
        np.add.at(counts, (loud["region"], _bins(loud["score"])), sign)
        return Clusters(self.region_share, np.maximum(counts, 0), seconds)

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        """Return the number of louder glitches, and the chance that a cluster is one, by bin."""
        guess = _GUESS_SECONDS * _GUESS[:, None] * (COUNTED_SNR / _SNRS) ** _GUESS_INDEX
        louder = guess
        for _ in range(4):  # expectation and maximisation, for the mixture with Gaussian noise
            odds = louder / self._exposure * np.exp(np.minimum(_SCORES, 600))
            chance = odds / (1 + odds)
            louder = guess + _MIX @ (self.counts * chance) @ _LOUDER
        return louder, np.minimum(chance, louder - guess)

    @property
    def _exposure(self) -> Floats:
        shares = np.maximum(self.region_share, 1e-12)[:, None]
        return (self.seconds + _GUESS_SECONDS) * shares * _SIGNALS

    def glitches_a_signal(self, transients: Array, counted: Array | bool) -> Floats:
        """Return G / 2P. A cluster that is ``counted`` already is not held against itself."""
        (louder, own), bins = self._fit, _bins(transients["score"])
        at = transients["region"], bins
        beyond = np.maximum(equivalent_snr(transients["score"]) / _SNRS[-1], 1)
        return (louder[at] - counted * own[at]) / self._exposure[at] / beyond ** (_GUESS_INDEX - 3)

    def rate_over(self, log_odds: float, activity: float) -> float:
        """Return how often any region gives a cluster with these odds against real noise."""
        ratios = activity * self._fit[0] / self._exposure
        reached = np.maximum.accumulate(-np.logaddexp(-_SCORES, np.log(ratios)), axis=1)
        noise = ratios + 3 / _SNRS**2 * np.exp(-np.minimum(_SCORES, 600))
        rates = np.log(noise * _SIGNALS)
        each = [np.interp(log_odds, x, y) for x, y in zip(reached, rates, strict=True)]
        return float(np.exp(each) @ self.region_share)


@dataclass
class NoiseModel:
    """The clusters, and how the rate of evident glitches follows time and data quality."""

    clusters: Clusters
    cells: int = 0
    """The time observed."""
    seconds: list[int] = field(default_factory=lambda: [0, 0])
    """Those that had a trigger: of good quality, and of bad."""
    glitches: list[int] = field(default_factory=lambda: [0, 0])
    """Those of them that had an evident glitch."""
    recent: list[int] = field(default_factory=list)
    """The cells of the latest of those."""

    def watch(self, second: int, triggers: Array) -> None:
        """Note a second's quality, and any evident glitch in it."""
        if len(triggers):
            flagged, burst = int(triggers["bad_quality"].any()), triggers["burst_snr"].max()
            self.seconds[flagged] += 1
            if burst > max(GLITCH_SNR, triggers["newsnr"].max()):
                self.glitches[flagged] += 1
                self.recent = [c for c in self.recent if c > second * STEP - 2 * _RECENT_CELLS]
                self.recent.append(second * STEP)

    def count(self, peaks: Array, cells: int) -> None:
        """Add the clusters of some more time."""
        self.cells += cells
        stale = self.cells / STEP > 1.02 * self.clusters.seconds + 10
        if stale or (peaks["score"] >= LEAST_SCORE).any():
            self.clusters = self.clusters.with_more(peaks, self.cells / STEP)

    def activity(self, cells: Array) -> Floats:
        """Return the rate of glitches in the minutes before some cells, over the usual rate."""
        first, stop = np.searchsorted(self.recent, [cells - _RECENT_CELLS, cells - 2 * REACH])
        usual = sum(self.glitches) * _RECENT_CELLS / max(self.cells, _RECENT_CELLS)
        return (stop - first + _RECENT_GUESS) / (usual + _RECENT_GUESS)

    def quality(self, flagged: Array) -> Floats:
        """Return the rate of glitches in time of a quality, over the usual rate.

        Until it is measured, bad quality is taken to have ten times as many.
        """
        usual = (sum(self.glitches) + 1) / (sum(self.seconds) + 60)
        expected = usual * np.array(self.seconds) + [1, 0.1]
        return ((np.array(self.glitches) + 1) / expected)[flagged]

    def penalties(self, transients: Array, counted: Array | bool) -> Floats:
        """Return what is to be taken from ln of the odds of each transient's triggers."""
        ratios = self.clusters.glitches_a_signal(transients, counted)
        ratios *= transients["activity"] * self.quality(transients["flagged"])
        scores = transients["score"].astype(float)
        return np.where(scores >= LEAST_SCORE, np.logaddexp(0, scores + np.log(ratios)), 0)


def _bins(scores: Floats) -> Array:
    steps = np.log(equivalent_snr(scores) / _LEAST) / np.log(_BIN_RATIO)
    return np.clip(steps, 0, BINS - 1).astype(np.int64)
