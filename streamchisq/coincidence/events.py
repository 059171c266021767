"""The events of one step's backgrounds, and the clusters of a detector that observes alone."""

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, REACH, STEP, VIEW
from streamchisq.coincidence.kernel import Chains
from streamchisq.coincidence.sums import Sums, add_term, find_events, ranking_of
from streamchisq.coincidence.transients import NOTHING
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

Events = tuple[Array, Array, Floats, Array]
"""The slides, cells, rankings and transients of `Slides`."""


@step
def _lone_odds(chains: Chains, cells: Array, detector: int, at: int) -> float:
    """Return ln of the odds of the cluster at a place in `Recent`."""
    own, best = chains.transients[detector, at], cells[detector, at].serial - chains.oldest
    return np.float64(own.score) - own.penalty + np.float32(3) * chains.links[best].reach


@kernel
def lone_events(
    chains: Chains, cells: Array, detector: int, start: int, log_volume: float
) -> Events:
    """Return a detector's decided clusters, as its own background. ``start`` begins the view."""
    first = start + REACH - chains.first_cell
    peaks = np.array([c for c in range(STEP) if cells[detector, first + c].is_peak], np.int64)
    rankings, transients = np.empty(len(peaks)), np.empty((len(peaks), 1), chains.transients.dtype)
    for i, c in enumerate(peaks):
        rankings[i] = ranking_of(_lone_odds(chains, cells, detector, first + c) - log_volume)
        transients[i, 0] = chains.transients[detector, first + c]
    return np.zeros(len(peaks), np.int64), peaks, rankings, transients


@kernel
def add_lone_clusters(
    chains: Chains, cells: Array, observing: Array, order: Array, sums: Sums
) -> None:
    """Add to the foreground each cluster whose detector was the only one to observe."""
    for place, detector in enumerate(order):
        for cell in range(VIEW):
            at = sums.start + cell - chains.first_cell
            if cells[detector, at].is_peak and observing[at] == 1 << detector:
                sums.group[:] = -1
                sums.group[place] = cells[detector, at].serial - chains.oldest
                add_term(sums, 0, cell, _lone_odds(chains, cells, detector, at))


@kernel
def slid_events(chains: Chains, order: Array, delays: Array, sums: Sums, mirrored: Sums) -> Events:
    """Return the events of every slide but the foreground, in both orders of the detectors."""
    count = len(sums.used) - 1
    events = find_events(sums, 1, count + 1)
    forward = len(events)
    events.extend(find_events(mirrored, 1, count + 1))
    slides, cells = np.empty(len(events), np.int64), np.empty(len(events), np.int64)
    rankings = np.empty(len(events))
    transients = np.zeros((len(events), len(order)), chains.transients.dtype)
    for i, (slide, cell, ranking) in enumerate(events):
        slides[i], cells[i], rankings[i] = slide - 1 + count * (i >= forward), cell - REACH, ranking
        for place, detector in enumerate(order):
            if i < forward:
                member = sums.members[slide, cell, place]
            else:
                member = mirrored.members[slide, cell, len(order) - 1 - place]
            own = transients[i]
            if member >= 0:
                at = chains.links[member].end_time_ns // CELL_NS - chains.first_cell
                own[place] = chains.transients[detector, at]
            else:
                own[place].score, own[place].activity = NOTHING, 1
            own[place].cell = sums.start + cell - delays[place, slides[i]]
    return slides, cells, rankings, transients


@kernel
def counted(
    observing: Array, network: int, first: int, delays: Array, slides: Array, cells: Array
) -> tuple[Array, int]:
    """Tell which events of some `Slides`, and how many cells, had the whole network observing.

    ``first`` is the place in ``observing`` of the first cell that their step decided.
    """
    start = first - delays.max()
    usable = observing[start : first + STEP] & network == network
    if usable.all():
        return np.ones(len(slides), np.bool_), delays.shape[1] * STEP
    live = np.ones((delays.shape[1], STEP), np.bool_)
    for own in delays:
        for slide, delay in enumerate(own):
            for cell in range(STEP):
                live[slide, cell] &= usable[first - start - delay + cell]
    return np.array([live[slides[i], cells[i]] for i in range(len(slides))], np.bool_), live.sum()
