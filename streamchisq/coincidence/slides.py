"""One step's events: the foreground's, and those of the time slides, clustered by one rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.coincidence.agreement import agreement
from streamchisq.coincidence.grid import (
    AHEAD,
    CELL_NS,
    LONGEST_SLIDE,
    REACH,
    STEP,
    VIEW,
    first_decided,
)
from streamchisq.coincidence.kernel import Chains, rank_cells
from streamchisq.coincidence.recent import Recent
from streamchisq.model.arrays import Array, Floats, take
from streamchisq.model.clock import NS

LOUD = 8.0
"""The least ranking of a candidate that has no rate to show, as in a lone detector."""


class Event(NamedTuple):
    """A peak of the foreground."""

    cell: int
    ranking: float
    detectors: list[int]
    triggers: Array


class Slides(NamedTuple):
    """The peaks of one step's time slides."""

    second: int
    network: int
    """The mask of the detectors that were slid."""
    delays: Array
    """``[place, slide]``, in cells."""
    slides: Array
    cells: Array
    """Counted from the step's first decided cell."""
    rankings: Floats

    def counted(self, usable: Array) -> tuple[Floats, int]:
        """Return the rankings, and the number of cells, for which every detector is usable.

        ``usable`` has the ``LONGEST_SLIDE + STEP`` cells that end with the step's decided ones.
        """
        live = sliding_window_view(usable, STEP)[LONGEST_SLIDE - self.delays].all(axis=0)
        return self.rankings[live[self.slides, self.cells]], int(np.count_nonzero(live))


def detectors_in(mask: int) -> list[int]:
    """Return the numbers of a mask's detectors."""
    return [number for number in range(mask.bit_length()) if mask >> number & 1]


def peaks(rankings: Floats) -> tuple[Array, Array]:
    """Return the rows and decided cells that are the loudest, and earliest, within `REACH`."""
    rows, cells = np.nonzero(rankings[:, REACH : REACH + STEP])
    padded = np.zeros((len(rows), VIEW + REACH - AHEAD))
    padded[:, :VIEW] = rankings[rows]
    around = sliding_window_view(padded, 2 * REACH + 1, axis=1)[np.arange(len(rows)), cells]
    best = around.argmax(axis=1) == REACH
    return rows[best], cells[best]


def search_step(
    recent: Recent, ifos: Sequence[str], second: int
) -> tuple[list[Event], Slides | None]:
    """Return a step's foreground, and its background if two or more detectors were observing."""
    start = first_decided(second) - REACH
    masks = recent.masks(start, VIEW)
    network = int(np.bitwise_or.reduce(masks))
    order = np.array(detectors_in(network))
    if len(order) > 1:
        rankings, members = _coincide(recent, ifos, order, start)
        mirrored, _ = _coincide(recent, ifos, order[::-1].copy(), start)
        slides = _background(second, network, np.concatenate([rankings[1:], mirrored[1:]]))
    else:
        rankings, members, slides = np.zeros((1, VIEW)), np.full((VIEW, 1), -1), None
    _add_singles(recent, start, masks, rankings[0], members)
    events = []
    for cell in (peaks(rankings[:1])[1] + REACH).tolist() if rankings[0].any() else ():
        found = members[cell][members[cell] >= 0]
        detectors = recent.links["detector"][found].tolist()
        ranking = float(rankings[0, cell])
        events.append(Event(start + cell, ranking, detectors, take(recent.triggers, found)))
    return events, slides


def _coincide(
    recent: Recent, ifos: Sequence[str], order: Array, start: int
) -> tuple[Floats, Array]:
    places = np.full(len(ifos), -1)
    places[order] = np.arange(len(order))
    rankings = np.zeros((LONGEST_SLIDE // (len(order) - 1) + 1, VIEW))
    members = np.full((VIEW, len(order)), -1)
    chains = Chains(recent.triggers, recent.links, recent.latest, recent.oldest)
    first = recent.since(start // STEP) if len(order) == 2 else 0
    scratch = np.empty_like(order)
    rank_cells(
        chains, first, order, places, start * CELL_NS, agreement(ifos), rankings, members, scratch
    )
    return rankings, members


def _background(second: int, network: int, rankings: Floats) -> Slides:
    delays = np.outer(np.arange(network.bit_count()), np.arange(1, len(rankings) // 2 + 1))
    slides, cells = peaks(rankings)
    return Slides(
        second, network, np.tile(delays, 2), slides, cells, rankings[slides, cells + REACH]
    )


def _add_singles(
    recent: Recent, start: int, masks: Array, rankings: Floats, members: Array
) -> None:
    """Enter the loud triggers of the cells in which one detector was alone."""
    alone = np.bitwise_count(masks) == 1
    if not alone.any():
        return
    first = recent.since(start * CELL_NS // NS)
    triggers = recent.triggers[first:]
    for index in np.flatnonzero(triggers["newsnr"] >= LOUD).tolist():
        cell = triggers["end_time_ns"][index] // CELL_NS - start
        if 0 <= cell < VIEW and alone[cell] and triggers["newsnr"][index] > rankings[cell]:
            rankings[cell], members[cell] = triggers["newsnr"][index], -1
            members[cell, 0] = first + index
