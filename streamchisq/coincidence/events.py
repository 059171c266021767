"""The events of one step's backgrounds, and the clusters of a detector that observes alone."""

import numpy as np

from streamchisq.coincidence.grid import REACH, STEP, VIEW
from streamchisq.coincidence.links import Held, cell_of
from streamchisq.coincidence.sums import Sums, add_term, find_events, ranking_of
from streamchisq.coincidence.transients import NOTHING
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

Events = tuple[Array, Array, Floats, Array]
"""The slides, cells, rankings and transients of `Slides`."""


@step
def _lone_odds(held: Held, detector: int, at: int) -> float:
    """Return ln of the odds of the cluster at a place in `Held`."""
    own, best = held.transients[detector, at], held.cells[detector, at].place
    return np.float64(own.score) - own.penalty + np.float32(3) * held.links[best].reach


@kernel
def lone_events(held: Held, detector: int, start: int, log_volume: float) -> Events:
    """Return a detector's decided clusters, as its own background. ``start`` begins the view."""
    first = start + REACH - held.first_cell
    peaks = np.array([c for c in range(STEP) if held.cells[detector, first + c].is_peak], np.int64)
    rankings, transients = np.empty(len(peaks)), np.empty((len(peaks), 1), held.transients.dtype)
    for i, c in enumerate(peaks):
        rankings[i] = ranking_of(_lone_odds(held, detector, first + c) - log_volume)
        transients[i, 0] = held.transients[detector, first + c]
    return np.zeros(len(peaks), np.int64), peaks, rankings, transients


@kernel
def add_lone_clusters(held: Held, sums: Sums) -> None:
    """Add to the foreground each cluster whose detector was the only one to observe."""
    for place, detector in enumerate(sums.orders[0]):
        for cell in range(VIEW):
            at = sums.start + cell - held.first_cell
            if held.cells[detector, at].is_peak and held.observing[at] == 1 << detector:
                sums.group[:] = -1
                sums.group[place] = held.cells[detector, at].place
                add_term(sums, 0, 0, cell, _lone_odds(held, detector, at))


@kernel
def slid_events(held: Held, delays: Array, sums: Sums) -> Events:
    """Return the events of every slide but the foreground."""
    events, order, count = find_events(sums, True), sums.orders[0], sums.used.shape[1] - 1
    slides, cells = np.empty(len(events), np.int64), np.empty(len(events), np.int64)
    rankings = np.empty(len(events))
    transients = np.zeros((len(events), len(order)), held.transients.dtype)
    for i, (way, slide, cell, ranking) in enumerate(events):
        slides[i], cells[i], rankings[i] = way * count + slide - 1, cell - REACH, ranking
        for place, detector in enumerate(order):
            member = sums.members[way, slide, cell, len(order) - 1 - place if way else place]
            own = transients[i]
            if member >= 0:
                at = cell_of(held, member)
                own[place] = held.transients[detector, at]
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
