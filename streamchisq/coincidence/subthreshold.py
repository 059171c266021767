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
    places
        Those of its best triggers, in `Held`.
    odds
        ln of each one's odds, raised so that they add up to the cluster's.
    factors
        ``[detector, trigger, longest + offset]``: for the series ``offset`` cells later.
    """

    def __init__(self, recent: Recent, detector: int, cell: int, longest: int) -> None:
        self.detector, self.cell, self.longest = detector, cell, longest
        self.score = recent.held.cells[detector, cell - recent.held.first_cell]["score"]
        places, times = _near(recent, detector, cell)
        links = take(recent.held.links, places)
        best = np.lexsort((links["template_id"], times, -links["odds"]))[:TEMPLATES]
        self.places, self._times, self._links = places[best], times[best, None], take(links, best)
        odds, reach = self._links["odds"], self._links["reach"]
        self.odds = odds + (self.score - np.logaddexp.reduce(odds)) + 3 * reach
        self.factors = np.ones((len(recent.held.cells), len(best), 2 * longest + 1), np.float32)
        loudest = self._links[0]
        usual = recent.prior.moments.sigmasq[loudest["template_id"]]
        self._amplitude = math.exp(loudest["log_snr"] - loudest["reach"]) / math.sqrt(usual)
        self._next_second = (cell - longest) // STEP - 1

    def catch_up(self, ifos: Sequence[str], series: Series, threshold: float, second: int) -> None:
        """Fill in the factors from the windows up to a second's."""
        stop = min(second, (self.cell + self.longest) // STEP + 1) + 1
        for window in range(self._next_second, stop):
            offsets = -((self._times - window * NS - _BLOCK_START_NS) // CELL_NS) + np.arange(STEP)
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
        pair, links = (ifos[self.detector], ifos[other]), self._links
        times = self._times + offsets * CELL_NS
        found = series(ifos[other], window, links["template_id"], times, half_width(*pair))
        if found is None or not (sigmasq := found.sigmasq[0].max()):
            return
        expected = self._amplitude * math.sqrt(sigmasq)
        table = ratios(*pair, min(max(round(math.log(expected, _SNR_RATIO)), -8), 30))
        turns = np.exp(-1j * links["phase"])
        places = offsets + self.longest
        average(*found, turns, table, threshold, places, self.factors[other])


def _near(recent: Recent, detector: int, cell: int) -> tuple[Array, Array]:
    """Return the places and the times of a detector's triggers in a cell and those beside it."""
    places, times = [], []
    for second in range((cell - 1) // STEP, (cell + 1) // STEP + 1):
        first, links = recent.links(detector, second)
        every = links["time_ns"] + np.int64(second * NS)
        own = np.flatnonzero(abs(every // CELL_NS - cell) <= 1)
        places.append(first + own)
        times.append(every[own])
    return np.concatenate(places), np.concatenate(times)


@kernel
def loud_clusters(cells: Array, transients: Array, first: int) -> list[tuple[int, int, float]]:
    """List the detector, the place and the score of each to follow, from a place in `Held` on."""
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
