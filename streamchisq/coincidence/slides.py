"""One step's events: the foreground's, and those of the time slides, clustered by one rule."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.events import add_lone_clusters, lone_events, slid_events
from streamchisq.coincidence.grid import AHEAD, CELL_NS, REACH, VIEW, first_decided
from streamchisq.coincidence.kernel import Terms, add_coincidences
from streamchisq.coincidence.ranking.agreement import Timing, agreement
from streamchisq.coincidence.ranking.single import log_signals
from streamchisq.coincidence.recent import Recent
from streamchisq.coincidence.subthreshold import Followed, Series, loud_clusters
from streamchisq.coincidence.sums import Sums, add_cluster, find_events, new_sums
from streamchisq.model.arrays import Array, Floats, join, take

_UNSLID = np.zeros((1, 1), np.int64)


class Event(NamedTuple):
    """A peak of the foreground. It has a trigger and a transient for each of its detectors."""

    cell: int
    ranking: float
    detectors: list[int]
    triggers: Array
    transients: Array


class Slides(NamedTuple):
    """One step's background events, for one set of detectors."""

    second: int
    network: int
    """The mask of those detectors."""
    delays: Array
    """``[detector of the network, slide]``, in cells."""
    slides: Array
    cells: Array
    """Counted from the step's first decided cell."""
    rankings: Floats
    transients: Array
    """``[event, detector of the network]``. One with no trigger there has only its cell."""


@functools.cache
def detectors_in(mask: int) -> tuple[int, ...]:
    """Return the numbers of a mask's detectors."""
    return tuple(number for number in range(mask.bit_length()) if mask >> number & 1)


@functools.cache
def names_in(ifos: tuple[str, ...], mask: int) -> tuple[str, ...]:
    """Return the names of a mask's detectors."""
    return tuple(ifos[number] for number in detectors_in(mask))


class Slider:
    """Finds the events of a `Recent`'s newest second, with slides of up to ``longest`` cells."""

    def __init__(
        self,
        recent: Recent,
        ifos: tuple[str, ...],
        series: Series | None,
        threshold: float,
        longest: int,
        timing: Timing,
    ) -> None:
        self.recent, self.ifos, self.longest = recent, ifos, longest
        self.series, self._threshold, prior = series, threshold, recent.prior
        classes = timing.classes.astype(np.uint8)
        self.terms = Terms(agreement(ifos, *timing[1:]), classes, log_signals(prior))
        self._followed: dict[tuple[int, int], Followed] = {}

    def step(
        self, log_volume_of: Callable[[Sequence[str]], float], signals: Sequence[int] = ()
    ) -> tuple[list[Event], list[Slides]]:
        """Return the foreground, and the backgrounds: the network's, and each detector's own.

        ``log_volume_of`` is `State.log_volume`. No background will count the ``signals``.
        """
        second, held = self.recent.second, self.recent.held
        start = first_decided(second) - REACH
        masks = set(self.recent.masks(start, VIEW).tolist())
        network, backgrounds = functools.reduce(operator.or_, masks), []
        spacing, names = self.terms.agreement.spacing, names_in(self.ifos, network)
        orders, slides, delays = _slides(network, spacing, self.longest)
        for number in detectors_in(network) if self.longest else ():
            own = lone_events(held, number, start, log_volume_of((self.ifos[number],)))
            backgrounds.append(Slides(second, 1 << number, _UNSLID, *own))
        sums = new_sums(start, log_volume_of(names), spacing, slides, orders)
        if len(names) > 1:
            add_coincidences(held, self.terms, sums)
            for each in self._follow(start, signals):
                add_cluster(
                    held, sums, each.detector, each.cell, each.places, each.odds, each.factors
                )
        if len(orders) > 1:
            backgrounds.append(Slides(second, network, delays, *slid_events(held, delays, sums)))
        if any(mask.bit_count() == 1 for mask in masks):
            add_lone_clusters(held, sums)
        events = find_events(sums, False) if sums.used[0, 0] else []
        return [self._event(sums, cell, ranking) for *_, cell, ranking in events], backgrounds

    def _follow(self, start: int, signals: Sequence[int]) -> list[Followed]:
        """Bring up to date the loud clusters that any slide can bring into view."""
        if self.series is None:
            return []
        recent, held, known = self.recent, self.recent.held, self._followed
        place = start - self.longest - held.first_cell
        self._followed = {}
        for detector, at, score in loud_clusters(held.cells, held.transients, place):
            key = detector, held.first_cell + at
            if key[1] < start and any(abs(key[1] - cell) < AHEAD for cell in signals):
                continue
            cluster = known.get(key)
            if cluster is None or cluster.score != score:
                cluster = Followed(recent, *key, self.longest)
            cluster.catch_up(self.ifos, self.series, self._threshold, recent.second)
            self._followed[key] = cluster
        return list(self._followed.values())

    def _event(self, sums: Sums, cell: int, ranking: float) -> Event:
        held, members = self.recent.held, sums.members[0, 0, cell]
        detectors, places = sums.orders[0, members >= 0], members[members >= 0].tolist()
        triggers = join(list(map(self.recent.trigger, detectors, places)))
        cells = triggers["end_time_ns"] // CELL_NS - held.first_cell
        transients = take(held.transients, detectors * held.transients.shape[1] + cells)
        return Event(sums.start + cell, ranking, detectors.tolist(), triggers, transients)


@functools.cache
def _slides(network: int, spacing: int, longest: int) -> tuple[Array, int, Array]:
    """Return `Sums.orders`, the number of slides each way with the foreground, and the delays."""
    order = detectors_in(network)
    if len(order) < 2 or not longest:
        return np.array([order], np.int64), 1, _UNSLID
    slides = longest // (spacing * (len(order) - 1)) + 1
    forward = np.outer(np.arange(len(order)), np.arange(1, slides) * spacing)
    return np.array([order, order[::-1]]), slides, np.hstack([forward, forward[::-1]])
