"""What the other detectors' SNR series say about a loud cluster, under their threshold.

For each template, the factor is the likelihood ratio of a series, averaged over the sources that
the loud trigger allows. It is worked out at the trigger's time and at each time slide's.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, STEP
from streamchisq.coincidence.ranking.sky import views
from streamchisq.coincidence.recent import Recent
from streamchisq.engine.workspace import SAMPLES
from streamchisq.model.arrays import Array, blurred, take
from streamchisq.model.clock import NS
from streamchisq.model.grid import BLOCK_START
from streamchisq.model.report import Snippets
from streamchisq.runtime.kernels import kernel

Series = Callable[[str, int, Array, Array, int], Snippets | None]
"""Takes a detector's name, and then the arguments of `DetectorSearch.snippets`."""

LOUD_SCORE = 4.0
"""Clusters with this score are followed. Gaussian noise gives about one in two minutes."""
TEMPLATES = 8
"""The best of a cluster's triggers stand for all of it."""
LEAST_FACTOR = 1e-3
"""No series tells more against a signal than this: something may be wrong with its detector."""

_TRUSTED_SNR = 5.5  # without a χ², a louder sample counts as this
_GRID, _GRID_STEP = 41, 0.35  # of z, along each axis
_SLACK = 3  # samples beyond the light travel time
_SNR_RATIO = 1.15  # between tables
_BLOCK_START_NS = round(BLOCK_START * NS)


class Followed:
    """A loud cluster, and its factors for as many slides as have been needed.

    Attributes
    ----------
    serials
        The serial numbers of its best triggers.
    odds
        ln of each one's odds, raised so that they add up to the cluster's.
    factors
        ``[detector, trigger, longest + offset]``: for the series ``offset`` cells later.
    """

    def __init__(self, recent: Recent, detector: int, cell: int, longest: int) -> None:
        self.detector, self.cell, self.longest = detector, cell, longest
        self.score = recent.cells[detector, cell - recent.first_cell]["score"]
        first, stop = recent.since((cell - 1) // STEP), recent.since((cell + 1) // STEP + 1)
        links, cells = (
            recent.links[first:stop],
            recent.triggers["end_time_ns"][first:stop] // CELL_NS,
        )
        own = np.flatnonzero((links["detector"] == detector) & (abs(cells - cell) <= 1))
        best = own[np.argsort(-links["odds"][own], kind="stable")[:TEMPLATES]]
        self.triggers = take(recent.triggers, first + best)
        odds = links["odds"][best]
        self.odds = odds + (self.score - np.logaddexp.reduce(odds)) + 3 * links["reach"][best]
        self.serials = recent.oldest + first + best
        self.factors = np.ones((len(recent.cells), len(best), 2 * longest + 1), np.float32)
        self._next_second = (cell - longest) // STEP - 1

    def catch_up(self, ifos: Sequence[str], series: Series, threshold: float, second: int) -> None:
        """Fill in the factors from the windows up to a second's."""
        stop = min(second, (self.cell + self.longest) // STEP + 1) + 1
        for window in range(self._next_second, stop):
            own = self.triggers["end_time_ns"][:, None]
            offsets = -((own - window * NS - _BLOCK_START_NS) // CELL_NS) + np.arange(STEP)
            if abs(offsets).min() > self.longest:
                continue
            for other in range(len(ifos)):
                if other != self.detector:
                    self._fill(ifos, other, series, threshold, window, offsets)
        self._next_second = max(self._next_second, stop)

    def _fill(
        self,
        ifos: Sequence[str],
        other: int,
        series: Series,
        threshold: float,
        window: int,
        offsets: Array,
    ) -> None:
        pair, triggers = (ifos[self.detector], ifos[other]), self.triggers
        times = triggers["end_time_ns"][:, None] + offsets * CELL_NS
        found = series(ifos[other], window, triggers["template_id"], times, half_width(*pair))
        if found is None or not (sigmasq := found.sigmasq[0].max()):
            return
        expected = float(triggers["snr"][0]) * math.sqrt(sigmasq / triggers["sigmasq"][0])
        table = ratios(*pair, min(max(round(math.log(expected, _SNR_RATIO)), -8), 30))
        turns = np.exp(-1j * triggers["coa_phase"])
        places = offsets + self.longest
        average(*found, turns, table, threshold, places, self.factors[other])


@kernel
def loud_clusters(cells: Array, transients: Array, first: int) -> list[tuple[int, int, float]]:
    """List the detector, the place and the score of each to follow, from a place in `Recent` on."""
    found = []
    for detector in range(len(cells)):
        for at in range(first, cells.shape[1]):
            score = cells[detector, at].score
            loud = score >= LOUD_SCORE and cells[detector, at].is_peak
            if loud and score - transients[detector, at].penalty >= LOUD_SCORE - 1:
                found.append((detector, at, score))
    return found


@functools.cache
def half_width(first: str, other: str) -> int:
    """Return how many samples on each side of one detector's trigger can hold the other's."""
    return math.ceil(views(first, other).crossing * SAMPLES) + _SLACK


@functools.lru_cache(128)
def ratios(first: str, other: str, level: int) -> Array:
    """Return ``[sample, real, imaginary]``: 2π × the density of the other detector's z.

    The first's trigger has a phase of zero. If both had the same view of the source, the other
    would have an SNR of ``_SNR_RATIO ** level``. An error in the trigger's time turns both phases
    alike, so it only blurs the delay.
    """
    seen, half = views(first, other), half_width(first, other)
    z = seen.ratio * _SNR_RATIO**level
    counts, steps = np.array([2 * half + 1, _GRID, _GRID]), [1 / SAMPLES, _GRID_STEP, _GRID_STEP]
    ranges = np.outer(counts * steps, [-0.5, 0.5]).tolist()
    shares = np.histogramdd((seen.delay, z.real, z.imag), counts, ranges, weights=seen.weight)[0]
    error = 1.15 / _GRID_STEP  # the series' own noise, and some of the trigger's
    density = blurred(shares, [0.8, error, error])
    return (2 * np.pi / _GRID_STEP**2 * density).astype(np.float32)


@kernel
def average(
    z: Array,
    sigmasq: Array,
    turns: Array,
    table: Array,
    threshold: float,
    places: Array,
    factors: Array,
) -> None:
    """Divide the signals' density by the noise's, exp(−|z|²/2) / 2π, and sum over the delay.

    A series that passes the threshold has a trigger to speak for it, or failed the veto.
    """
    for i in range(z.shape[0]):
        for j in range(z.shape[1]):
            if not (0 <= places[i, j] < factors.shape[1] and sigmasq[i, j] > 0):
                continue
            factor = 0.0
            for k in range(z.shape[2]):
                turned = z[i, j, k] * turns[i]
                power = turned.real**2 + turned.imag**2
                if power >= threshold**2:
                    factor = 0.0
                    break
                x = min(max(round(turned.real / _GRID_STEP) + _GRID // 2, 0), _GRID - 1)
                y = min(max(round(turned.imag / _GRID_STEP) + _GRID // 2, 0), _GRID - 1)
                factor += table[k, x, y] * math.exp(min(power, _TRUSTED_SNR**2) / 2)
            factors[i, places[i, j]] = max(factor, LEAST_FACTOR)
