"""The odds in each cell of each slide, summed over templates, and the events among them."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from streamchisq.coincidence.grid import REACH, STEP, VIEW
from streamchisq.coincidence.links import Held
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

Values = TypeVar("Values", float, Floats)

_OFFSET = 35.0
LEAST_RANKING = 4.0
"""Anything lower is no event."""
_LEAST_ODDS = math.exp((LEAST_RANKING**2 - _OFFSET) / 2)


@register_jitable
def ranking_of(log_odds: Values) -> Values:
    """Put odds on the scale of a faint signal's network SNR."""
    return np.sqrt(np.maximum(2 * log_odds + _OFFSET, 1))


def log_odds_of(rankings: Values) -> Values:
    """Undo `ranking_of`."""
    return (rankings**2 - _OFFSET) / 2


class Sums(NamedTuple):
    """One view of the slides. Slide 0 is the foreground.

    Each *way* of sliding has its own order of the detectors: the second mirrors the first.
    """

    start: int
    """The view's first cell."""
    log_volume: float
    """Taken from every term, so that the odds are for the run's reference sensitivity."""
    spacing: int
    """The cells between slides."""
    orders: Array
    """``[way, place]``: the detector there."""
    used: Array
    """``[way, slide]``: whether it has a term. The next three arrays hold nothing until it has."""
    total: Array
    """``[way, slide, cell]``"""
    best: Array
    """``[way, slide, cell]``: the greatest term."""
    members: Array
    """``[way, slide, cell, place]``: its triggers' places in `Held`, or -1 for none."""
    group: Array
    """``[place]``: the same for the term in hand."""


def new_sums(start: int, log_volume: float, spacing: int, slides: int, orders: Array) -> Sums:
    """Make empty sums."""
    ways, places = orders.shape
    total, best = np.empty((ways, slides, VIEW)), np.empty((ways, slides, VIEW))
    members = np.empty((ways, slides, VIEW, places), np.int32)
    used, group = np.zeros((ways, slides), bool), np.empty(places, np.int64)
    return Sums(start, log_volume, spacing, orders, used, total, best, members, group)


@step
def add_term(sums: Sums, way: int, slide: int, cell: int, log_odds: float) -> None:
    """Add the odds of ``sums.group``."""
    odds = math.exp(min(log_odds - sums.log_volume, 600.0))
    total, best = sums.total[way, slide], sums.best[way, slide]
    if not sums.used[way, slide]:
        sums.used[way, slide] = True
        for each in range(VIEW):
            total[each] = best[each] = 0
    total[cell] += odds
    if odds > best[cell]:
        best[cell] = odds
        for place in range(len(sums.group)):
            sums.members[way, slide, cell, place] = sums.group[place]


@kernel
def add_cluster(
    held: Held, sums: Sums, detector: int, cell: int, places: Array, odds: Array, factors: Array
) -> None:
    """Add a `Followed` cluster in each slide that brings it into view, unless it was alone."""
    _add_cluster(held, sums, detector, cell, places, odds, factors)


@step
def _add_cluster(
    held: Held, sums: Sums, detector: int, cell: int, places: Array, odds: Array, factors: Array
) -> None:
    at, middle = cell - held.first_cell, factors.shape[2] // 2
    penalty = held.transients[detector, at].penalty
    for way, place in np.ndindex(sums.orders.shape):
        order, stride = sums.orders[way], place * sums.spacing
        if order[place] != detector or held.observing[at] == 1 << detector:
            continue
        sums.group[:] = -1
        for slide in range(max((sums.start - cell) // max(stride, 1), 0), sums.used.shape[1]):
            slid = cell + slide * stride - sums.start
            if slid >= VIEW:
                break
            for i in range(len(places) if slid >= 0 else 0):
                factor = 1.0
                for other in range(len(order)):
                    offset = (place - other) * slide * sums.spacing
                    factor *= factors[order[other], i, middle + offset]
                sums.group[place] = places[i]
                add_term(sums, way, slide, slid, odds[i] - penalty + math.log(factor))


@kernel
def find_events(sums: Sums, slid: bool) -> list[tuple[int, int, int, float]]:
    """List the way, the slide, the cell and the ranking of the foreground's or the slides' events.

    An event is a decided cell whose best term is the greatest, and earliest, within `REACH`. Its
    odds are those of its cell and the one on each side.
    """
    events, total, best = [], sums.total, sums.best
    for way in range(len(sums.used) if slid else 1):
        for slide in range(slid, sums.used.shape[1] if slid else 1):
            for cell in range(REACH, REACH + STEP if sums.used[way, slide] else 0):
                own = best[way, slide, cell]
                whole = total[way, slide, cell - 1] + total[way, slide, cell]
                whole += total[way, slide, cell + 1]
                if own == 0 or whole <= _LEAST_ODDS:
                    continue
                for near in range(cell - REACH, min(cell + REACH + 1, VIEW)):
                    rival = best[way, slide, near]
                    if rival > own or (rival == own and near < cell):
                        break
                else:
                    events.append((way, slide, cell, ranking_of(math.log(whole))))
    return events
