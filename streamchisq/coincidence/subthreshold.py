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
from streamchisq.runtime.kernels import kernel, step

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
_RULED_OUT = -1.0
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
        self.detector, self.cell = detector, cell
        self.score = recent.held.cells[detector, cell - recent.held.first_cell]["score"]
        places, times = _near(recent, detector, cell)
        links = take(recent.held.links, places)
        best = np.lexsort((links["template_id"], times, -links["odds"]))[:TEMPLATES]
        self.places, times, links = places[best], times[best, None], take(links, best)
        odds, reach, self._ids = links["odds"], links["reach"], links["template_id"].copy()
        self.odds = odds + (self.score - np.logaddexp.reduce(odds)) + 3 * reach
        self.factors = np.ones((len(recent.held.cells), len(best), 2 * longest + 1), np.float32)
        usual = recent.prior.moments.sigmasq[self._ids[0]]
        self._amplitude = math.exp(float(links["log_snr"][0]) - float(reach[0])) / math.sqrt(usual)
        self._turns = np.exp(-1j * links["phase"])
        # The offsets that would lie in the window of GPS second 0, and the windows that have any.
        offsets = -((times - _BLOCK_START_NS) // CELL_NS) + np.arange(STEP)
        self._times, self._offsets = times + offsets * CELL_NS, longest + offsets
        self._next = max(-((longest + int(offsets.max())) // STEP), (cell - longest) // STEP - 1)
        self._last = min((longest - int(offsets.min())) // STEP, (cell + longest) // STEP + 1)

    def catch_up(self, ifos: Sequence[str], series: Series, threshold: float, second: int) -> None:
        """Fill in the factors from the windows up to a second's."""
        own = ifos[self.detector]
        while self._next <= min(second, self._last):
            window, self._next = self._next, self._next + 1
            times = self._times + window * NS
            for other, ifo in enumerate(ifos):
                found = ifo != own and series(ifo, window, self._ids, times, half_width(own, ifo))
                if found and (sigmasq := max(found.sigmasq[0].tolist())):
                    expected = self._amplitude * math.sqrt(sigmasq)
                    level = min(max(round(math.log(expected, _SNR_RATIO)), -8), 30)
                    table, places = ratios(own, ifo, level), self._offsets + window * STEP
                    average(*found, self._turns, table, threshold, places, self.factors[other])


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
    samples, count = z.reshape(-1), z.shape[1] * z.shape[2]
    weights, spots = np.empty(count), np.empty(count, np.uint32)
    for i in range(len(z)):
        _weigh(samples[i * count : (i + 1) * count], turns[i], threshold, weights, spots)
        for j in range(z.shape[1]):
            if 0 <= places[i, j] < factors.shape[1] and sigmasq[i, j] > 0:
                factor = _sum(table.reshape(-1), spots, weights, j * z.shape[2], z.shape[2])
                factors[i, places[i, j]] = max(factor, LEAST_FACTOR)


@step
def _weigh(z: Array, turn: complex, threshold: float, weights: Array, spots: Array) -> None:
    """Give each sample its spot in the table, and exp(|z|²/2), in a loop that vectorises."""
    for k in range(len(z)):
        turned = z[k] * turn
        power = turned.real**2 + turned.imag**2
        x = min(max(np.rint(turned.real / _GRID_STEP) + _GRID // 2, 0.0), _GRID - 1.0)
        y = min(max(np.rint(turned.imag / _GRID_STEP) + _GRID // 2, 0.0), _GRID - 1.0)
        spots[k] = min(np.uint32(np.int32(x * _GRID + y)), np.uint32(_GRID**2 - 1))
        weight, part = 1.0, min(power, _TRUSTED_SNR**2) / 128
        for order in range(9, 0, -1):  # the series of the 64th root, exact to 1e-11
            weight = 1 + weight * part * (1 / order)
        weights[k] = _RULED_OUT if power >= threshold**2 else weight**64


@step
def _sum(table: Array, spots: Array, weights: Array, first: int, count: int) -> float:
    total, least = 0.0, 0.0
    for k in range(count):
        total += table[k * _GRID**2 + spots[first + k]] * weights[first + k]
        least = min(least, weights[first + k])
    return 0.0 if least == _RULED_OUT else total
