"""How well two triggers' times, phases and amplitudes agree with one source in the sky."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from streamchisq.coincidence.ranking.sky import Views, views
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS

TIMING_SLACK = 0.002
"""The least that is allowed beyond the light travel time, for the error of a trigger's time."""
DELAY_BIN, DELAY_BINS = 0.0005, 200
PHASE_BINS = 24
RATIO_BIN, RATIO_BINS = 0.125, 32
"""The table's axes are Δt, Δφ − 2π f Δt and ln of the ratio of effective distances, each centred
on zero. An error in a trigger's time turns its phase at the template's mean frequency f, so the
errors along these axes are independent."""

# Templates fall into classes by their bandwidth. Each has a mean frequency, and an error in Δt
# of 1 / (√2 π ρ × bandwidth) for faint signals.
_BANDWIDTH_EDGES = (11.0, 22.0, 45.0)
_MEAN_FREQUENCIES = np.array([40.0, 58.0, 75.0, 100.0])
_DELAY_ERRORS = (0.0045, 0.0027, 0.0014, 0.0007)
_PHASE_ERROR, _RATIO_ERROR = 0.33, 0.26
_LONGEST = 0.049  # seconds: under half the distance between slides
_STRAY = 0.003  # the share of signals allowed to fit nowhere, so no disagreement is fatal


class Agreement(NamedTuple):
    """For each class of template, and each pair of detectors by their numbers."""

    windows_ns: Array
    """``[class, one, other]``: the greatest difference of time in a coincidence."""
    tables: Array
    """``[class, one, other, delay, phase, ratio]``: ln of 2π × the signals' density. Only those
    with ``one < other`` are filled in, and differences are the other's less the one's."""
    mean_frequencies: Floats
    """``[class]``"""


def timing_classes(bandwidths: Floats) -> Array:
    """Return the class of each template."""
    return np.searchsorted(_BANDWIDTH_EDGES, bandwidths)


@functools.cache
def agreement(ifos: Sequence[str]) -> Agreement:
    """Work out the windows and tables."""
    pairs = len(_DELAY_ERRORS), len(ifos), len(ifos)
    windows = np.zeros(pairs, np.int64)
    tables = np.zeros((*pairs, DELAY_BINS, PHASE_BINS, RATIO_BINS), np.float32)
    for a, b in itertools.combinations(range(len(ifos)), 2):
        seen = views(ifos[a], ifos[b])
        for kind, error in enumerate(_DELAY_ERRORS):
            window = min(seen.crossing + max(TIMING_SLACK, 2.2 * error), _LONGEST)
            windows[kind, a, b] = windows[kind, b, a] = round(window * NS)
            density = _density(seen, _MEAN_FREQUENCIES[kind], error)
            anywhere = 1 / (2 * window * RATIO_BINS * RATIO_BIN)
            tables[kind, a, b] = np.log(2 * np.pi * density + _STRAY * anywhere)
    return Agreement(windows, tables, _MEAN_FREQUENCIES)


def _density(seen: Views, frequency: float, delay_error: float) -> Floats:
    """Count the sources over a given geometric mean of two SNRs, and blur them by the errors."""
    turns = np.angle(seen.ratio) / (2 * np.pi) - frequency * seen.delay
    values = seen.delay, (turns + 0.5) % 1 - 0.5, np.log(abs(seen.ratio))
    counts = np.array([DELAY_BINS, PHASE_BINS, RATIO_BINS])
    steps = np.array([DELAY_BIN, 1 / PHASE_BINS, RATIO_BIN])
    ranges = np.outer(counts * steps, [-0.5, 0.5]).tolist()
    shares = np.histogramdd(values, counts, ranges, weights=seen.weight * abs(seen.ratio) ** 1.5)[0]
    errors = np.array([delay_error, _PHASE_ERROR / (2 * np.pi), _RATIO_ERROR]) / steps
    blurred = gaussian_filter(shares, errors, mode=["constant", "wrap", "constant"])
    return blurred / (2 * np.pi * steps.prod())
