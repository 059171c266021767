"""How well two triggers' times, phases and amplitudes agree with one source in the sky."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.grid import CELL_NS
from streamchisq.coincidence.ranking.sky import Views, views
from streamchisq.model.arrays import Array, Floats, blurred
from streamchisq.model.clock import NS

TIMING_SLACK = 0.002
"""The least that is allowed beyond the light travel time, for the error of a trigger's time."""
DELAY_BIN, DELAY_BINS = 0.0005, 200
PHASE_BINS = 24
RATIO_BIN, RATIO_BINS = 0.125, 32
"""The table's axes are Δt, Δφ − 2π f Δt and ln of the ratio of effective distances, each centred
on zero. An error in a trigger's time turns its phase at the template's mean frequency f, so the
errors along these axes are independent. The bins of Δt grow with the distance between slides."""

# Templates fall into classes by their bandwidth. Each has a mean frequency, and an error in Δt
# of 1 / (√2 π ρ × bandwidth) for faint signals.
_BANDWIDTH_EDGES = (11.0, 22.0, 45.0)
_MEAN_FREQUENCIES = (40.0, 58.0, 75.0, 100.0)
_DELAY_ERRORS = (0.0045, 0.0027, 0.0014, 0.0007)
_PHASE_ERROR, _RATIO_ERROR = 0.33, 0.26
_LONGEST = 0.049  # seconds: under half a cell
_LONGEST_NARROW = 0.199  # and under the cells that wait for the next second
_FAINT_SNR = 6.0
_STRAY = 0.003  # the share of signals allowed to fit nowhere, so no disagreement is fatal


class Timing(NamedTuple):
    """How well some templates tell the time."""

    classes: Array
    """``[template]``"""
    kinds: tuple[tuple[float, float], ...]
    """Each class's mean frequency, and its error in Δt."""
    longest: float
    """No window is longer than this, in seconds."""


class Agreement(NamedTuple):
    """For each class of template, and each pair of detectors by their numbers."""

    windows_ns: Array
    """``[class, one, other]``: the greatest difference of time in a coincidence."""
    tables: Array
    """``[class, one, other, delay, phase, ratio]``: ln of 2π × the signals' density. Only those
    with ``one < other`` are filled in, and differences are the other's less the one's."""
    mean_frequencies: Floats
    """``[class]``"""
    spacing: int
    """The cells between time slides: enough that no window reaches into the next slide's."""


def whole_timing(bandwidths: Floats) -> Timing:
    """Put whole templates into classes."""
    kinds = tuple(zip(_MEAN_FREQUENCIES, _DELAY_ERRORS, strict=True))
    return Timing(np.searchsorted(_BANDWIDTH_EDGES, bandwidths), kinds, _LONGEST)


def narrow_timing(means: Floats, bandwidths: Floats) -> Timing:
    """Put one cut's templates into classes, given their frequencies' means and deviations."""
    classes = np.unique(np.floor(np.log2(bandwidths / bandwidths.min())), return_inverse=True)[1]
    errors = 1 / (np.sqrt(2) * np.pi * _FAINT_SNR * bandwidths)
    own = (classes == each for each in range(classes.max() + 1))
    kinds = tuple((float(means[each].mean()), float(errors[each].mean())) for each in own)
    return Timing(classes, kinds, _LONGEST_NARROW)


@functools.lru_cache(32)
def agreement(
    ifos: Sequence[str], kinds: tuple[tuple[float, float], ...], longest: float
) -> Agreement:
    """Work out the windows and tables for a `Timing`."""
    pairs = list(itertools.combinations(range(len(ifos)), 2))
    windows = np.zeros((len(kinds), len(ifos), len(ifos)))
    for (a, b), (kind, (_, error)) in itertools.product(pairs, enumerate(kinds)):
        window = views(ifos[a], ifos[b]).crossing + max(TIMING_SLACK, 2.2 * error)
        windows[kind, a, b] = windows[kind, b, a] = min(window, longest)
    spacing = int(2 * windows.max() * NS / CELL_NS) + 1
    tables = np.zeros((*windows.shape, DELAY_BINS, PHASE_BINS, RATIO_BINS), np.float32)
    for (a, b), (kind, own) in itertools.product(pairs, enumerate(kinds)):
        density = _density(views(ifos[a], ifos[b]), *own, spacing * DELAY_BIN)
        anywhere = 1 / (2 * windows[kind, a, b] * RATIO_BINS * RATIO_BIN)
        tables[kind, a, b] = np.log(2 * np.pi * density + _STRAY * anywhere)
    means = np.array([mean for mean, _ in kinds])
    return Agreement(np.rint(windows * NS).astype(np.int64), tables, means, spacing)


def _density(seen: Views, frequency: float, delay_error: float, delay_bin: float) -> Floats:
    """Count the sources over a given geometric mean of two SNRs, and blur them by the errors."""
    turns = np.angle(seen.ratio) / (2 * np.pi) - frequency * seen.delay
    values = seen.delay, (turns + 0.5) % 1 - 0.5, np.log(abs(seen.ratio))
    counts = np.array([DELAY_BINS, PHASE_BINS, RATIO_BINS])
    steps = np.array([delay_bin, 1 / PHASE_BINS, RATIO_BIN])
    ranges = np.outer(counts * steps, [-0.5, 0.5]).tolist()
    shares = np.histogramdd(values, counts, ranges, weights=seen.weight * abs(seen.ratio) ** 1.5)[0]
    errors = np.array([delay_error, _PHASE_ERROR / (2 * np.pi), _RATIO_ERROR]) / steps
    return blurred(shares, errors, circular=1) / (2 * np.pi * steps.prod())
