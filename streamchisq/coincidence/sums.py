"""The odds in each cell of each slide, summed over templates, and the events among them."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from streamchisq.coincidence.grid import REACH, STEP, VIEW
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
    """One view of the slides of one order of detectors. Slide 0 is the foreground."""

    start: int
    """The view's first cell."""
    log_volume: float
    """Taken from every term, so that the odds are for the run's reference sensitivity."""
    spacing: int
    """The cells between slides."""
    used: Array
    """``[slide]``: whether it has a term. The next three arrays hold nothing until it has."""
    total: Array
    """``[slide, cell]``"""
    best: Array
    """``[slide, cell]``: the greatest term."""
    members: Array
    """``[slide, cell, place]``: its triggers' places in `Held`, or -1 for none."""
    group: Array
    """``[place]``: the same for the term in hand."""


def new_sums(start: int, log_volume: float, spacing: int, slides: int, places: int) -> Sums:
    """Make empty sums."""
    total, best = np.empty((slides, VIEW)), np.empty((slides, VIEW))
    members = np.empty((slides, VIEW, places), np.int32)
    used, group = np.zeros(slides, bool), np.empty(places, np.int64)
    return Sums(start, log_volume, spacing, used, total, best, members, group)


@step
def add_term(sums: Sums, slide: int, cell: int, log_odds: float) -> None:
    """Add the odds of ``sums.group``."""
    odds = math.exp(min(log_odds - sums.log_volume, 600.0))
    if not sums.used[slide]:
        sums.used[slide] = True
        for each in range(VIEW):
            sums.total[slide, each] = sums.best[slide, each] = 0
    sums.total[slide, cell] += odds
    if odds > sums.best[slide, cell]:
        sums.best[slide, cell] = odds
        for place in range(len(sums.group)):
            sums.members[slide, cell, place] = sums.group[place]


@kernel
def add_cluster(
    sums: Sums, order: Array, place: int, cell: int, triggers: Array, odds: Array, factors: Array
) -> None:
    """Add a cluster of the detector in a place, in each slide that brings its cell into view.

    ``triggers`` are places in `Held`. `Followed` describes ``odds`` and ``factors``.
    """
    middle = factors.shape[2] // 2
    for other in range(len(order)):
        sums.group[other] = -1
    for slide in range(len(sums.total)):
        slid = cell + place * slide * sums.spacing - sums.start
        if 0 <= slid < VIEW:
            for i in range(len(triggers)):
                factor = 1.0
                for other in range(len(order)):
                    offset = (place - other) * slide * sums.spacing
                    factor *= factors[order[other], i, middle + offset]
                sums.group[place] = triggers[i]
                add_term(sums, slide, slid, odds[i] + math.log(factor))


@kernel
def find_events(sums: Sums, first: int, stop: int) -> list[tuple[int, int, float]]:
    """List the slide, the cell and the ranking of each event in some slides.

    An event is a decided cell whose best term is the greatest, and earliest, within `REACH`. Its
    odds are those of its cell and the one on each side.
    """
    events = []
    for slide in range(first, stop):
        for cell in range(REACH, REACH + STEP if sums.used[slide] else 0):
            best = sums.best[slide, cell]
            if best == 0:
                continue
            whole = sums.total[slide, cell - 1] + sums.total[slide, cell]
            whole += sums.total[slide, cell + 1]
            for near in range(cell - REACH, min(cell + REACH + 1, VIEW)):
                rival = sums.best[slide, near]
                if rival > best or (rival == best and near < cell):
                    whole = 0.0
            if whole > _LEAST_ODDS:
                events.append((slide, cell, ranking_of(math.log(whole))))
    return events
