"""One detector's glitches, as its own triggers show them.

A cluster's *score* S is ln of its odds against Gaussian noise. Against real noise they are
1 / (exp(−S) + G / 2P), where G is the rate of glitches at least as loud in its region of the bank,
and P is the share of signals that are. The *penalty* is the difference of the two logarithms.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streamchisq.coincidence.grid import REACH, STEP
from streamchisq.coincidence.ranking.prior import COUNTED_SNR, REGIONS
from streamchisq.coincidence.ranking.single import log_sum
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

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

_LEAST = math.sqrt(2 * LEAST_SCORE + 25)
_SNRS = _LEAST * _BIN_RATIO ** (np.arange(BINS) + 0.5)
_SCORES = (_SNRS**2 - 25) / 2
# Noise without glitches gives about twice the clusters that their odds say: each trigger is at its
# own best time, and the PSD is not exact. That must not be taken for glitches.
_SIGNALS = 2 * (COUNTED_SNR / _SNRS) ** 3
_GUESSED = _GUESS_SECONDS * _GUESS[:, None] * (COUNTED_SNR / _SNRS) ** _GUESS_INDEX
_ODDS = np.exp(np.minimum(_SCORES, 600))


class Fit(NamedTuple):
    """Each is ``[region, bin]``."""

    louder: Floats
    """The number of glitches that were at least as loud."""
    own: Floats
    """What one cluster there has added to that."""
    exposure: Floats
    """The time that they came in, times 2P."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """The loud clusters counted so far, and what follows from them."""

    region_share: Floats
    counts: Array = field(default_factory=lambda: np.zeros((REGIONS, BINS), np.int64))
    seconds: float = 0.0
    """The time that they cover."""

    def with_more(self, transients: Array, seconds: float, sign: int = 1) -> "Clusters":
        """Count some more, or with a ``sign`` of −1 take some out."""
        counts = self.counts.copy()
        _count(transients.flatten(), sign, counts)
        return Clusters(self.region_share, np.maximum(counts, 0), seconds)

    @cached_property
    def fit(self) -> Fit:
        """What the counts tell of glitches."""
        shares = np.maximum(self.region_share, 1e-12)[:, None]
        exposure = (self.seconds + _GUESS_SECONDS) * shares * _SIGNALS
        return Fit(*_glitches(self.counts, exposure), exposure)

    def rate_over(self, log_odds: float, activity: float) -> float:
        """Return how often any region gives a cluster with these odds against real noise."""
        ratios = activity * self.fit.louder / self.fit.exposure
        reached = np.maximum.accumulate(-np.logaddexp(-_SCORES, np.log(ratios)), axis=1)
        noise = ratios + 3 / _SNRS**2 / _ODDS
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
            flagged, burst, loudest = _greatest(triggers)
            self.seconds[flagged] += 1
            if burst > max(GLITCH_SNR, loudest):
                self.glitches[flagged] += 1
                self.recent = [c for c in self.recent if c > second * STEP - 2 * _RECENT_CELLS]
                self.recent.append(second * STEP)

    def count(self, peaks: Array, cells: int) -> None:
        """Add the clusters of some more time."""
        self.cells += cells
        stale = self.cells / STEP > 1.02 * self.clusters.seconds + 10
        if stale or any(score >= LEAST_SCORE for score in peaks["score"].flat):
            self.clusters = self.clusters.with_more(peaks, self.cells / STEP)

    def activity(self, cells: Array) -> Floats:
        """Return the rate of glitches in the minutes before some cells, over the usual rate."""
        return _activities(cells, *self._lately())

    def quality(self) -> tuple[float, float]:
        """Return the rate of glitches in time of good quality and of bad, over the usual rate.

        Until it is measured, bad quality is taken to have ten times as many.
        """
        (good, bad), seconds = self.glitches, self.seconds
        usual = (good + bad + 1) / (sum(seconds) + 60)
        return (good + 1) / (usual * seconds[0] + 1), (bad + 1) / (usual * seconds[1] + 0.1)

    def penalties(self, transients: Array, counted: bool) -> Floats:
        """Return what is to be taken from ln of the odds of each transient's triggers.

        A cluster that is ``counted`` already is not held against itself.
        """
        return _penalties(transients.copy(), counted, self.clusters.fit, self.quality())

    def penalise(self, transients: Array, counted_until: int | None) -> None:
        """Fill in activities and penalties. With no cell, the clusters are another run's."""
        fit, own = self.clusters.fit, counted_until is not None
        _penalise(transients, own, counted_until or 0, fit, self.quality(), *self._lately())

    def _lately(self) -> tuple[Array, float]:
        usual = sum(self.glitches) * _RECENT_CELLS / max(self.cells, _RECENT_CELLS)
        return np.array(self.recent, np.int64), usual


@step
def _equivalent_snr(score: float) -> float:
    """Return the SNR at which a typical template's cluster has a score."""
    return math.sqrt(2 * max(np.float64(score), LEAST_SCORE) + 25)


@step
def _bin(score: float) -> int:
    return int(min(math.log(_equivalent_snr(score) / _LEAST) / math.log(_BIN_RATIO), BINS - 1))


@step
def _activity(cell: int, recent: Array, usual: float) -> float:
    count = 0
    for glitch in recent:
        count += cell - _RECENT_CELLS <= glitch < cell - 2 * REACH
    return (count + _RECENT_GUESS) / (usual + _RECENT_GUESS)


@step
def _penalty(transient: Any, counted: bool, fit: Fit, quality: tuple[float, float]) -> float:
    if not transient.score >= LEAST_SCORE:
        return 0.0
    at = transient.region, _bin(transient.score)
    beyond = max(_equivalent_snr(transient.score) / _SNRS[-1], 1)
    ratio = (fit.louder[at] - counted * fit.own[at]) / fit.exposure[at]  # G / 2P
    ratio *= transient.activity * quality[transient.flagged] / beyond ** (_GUESS_INDEX - 3)
    return log_sum(0.0, transient.score + math.log(ratio))


@kernel
def _glitches(counts: Array, exposure: Floats) -> tuple[Floats, Floats]:
    """Return `Fit.louder` and `Fit.own`: a mixture with Gaussian noise, fitted by EM.

    A glitch counts for all quieter bins, and less and less for louder ones.
    """
    louder, chance, mixed = _GUESSED.copy(), np.empty(counts.shape), np.empty(BINS)
    for _ in range(4):
        for region, n in np.ndindex(counts.shape):
            odds = louder[region, n] / exposure[region, n] * _ODDS[n]
            chance[region, n] = odds / (1 + odds)
        for region in range(REGIONS):
            mixed[:] = above = below = 0.0
            for near in range(max(region - 2, region % 2), min(region + 3, REGIONS), 2):
                share = 1.0 if near == region else _SPILL
                for n in range(BINS):
                    mixed[n] += counts[near, n] * chance[near, n] * share
            for n in range(BINS - 1, -1, -1):
                above += mixed[n]
                louder[region, n] = _GUESSED[region, n] + above
            for n in range(1, BINS):
                below = (below + mixed[n - 1]) * _BIN_RATIO**-_TAIL_INDEX
                louder[region, n] += below
    return louder, np.minimum(chance, louder - _GUESSED)


@kernel
def _greatest(triggers: Array) -> tuple[int, float, float]:
    flagged, burst, loudest = 0, 0.0, 0.0
    for each in triggers:
        flagged |= each.bad_quality != 0
        burst, loudest = max(burst, each.burst_snr), max(loudest, each.newsnr)
    return flagged, burst, loudest


@kernel
def _count(transients: Array, sign: int, counts: Array) -> None:
    for each in transients:
        if each.score >= LEAST_SCORE:
            counts[each.region, _bin(each.score)] += sign


@kernel
def _activities(cells: Array, recent: Array, usual: float) -> Floats:
    return np.array([_activity(cell, recent, usual) for cell in cells])


@kernel
def _penalties(transients: Array, counted: bool, fit: Fit, quality: tuple[float, float]) -> Floats:
    return np.array([_penalty(each, counted, fit, quality) for each in transients])


@kernel
def _penalise(
    transients: Array,
    own: bool,
    counted_until: int,
    fit: Fit,
    quality: tuple[float, float],
    recent: Array,
    usual: float,
) -> None:
    for each in transients:
        loud = own and each.score >= LEAST_SCORE
        each.activity = _activity(each.cell, recent, usual) if loud else 1.0
        each.penalty = _penalty(each, own and each.cell < counted_until, fit, quality)
