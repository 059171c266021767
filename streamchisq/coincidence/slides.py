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


def detectors_in(mask: int) -> list[int]:
    """Return the numbers of a mask's detectors."""
    return [number for number in range(mask.bit_length()) if mask >> number & 1]


class Slider:
    """Finds the events of a `Recent`'s newest second, with slides of up to ``longest`` cells."""

    def __init__(
        self,
        recent: Recent,
        ifos: Sequence[str],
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
        self, log_volume_of: Callable[[list[str]], float], signals: Sequence[int] = ()
    ) -> tuple[list[Event], list[Slides]]:
        """Return the foreground, and the backgrounds: the network's, and each detector's own.

        ``log_volume_of`` is `State.log_volume`. No background will count the ``signals``.
        """
        recent, start = self.recent, first_decided(self.recent.second) - REACH
        masks = recent.masks(start, VIEW).tolist()
        network = functools.reduce(operator.or_, masks)
        numbers = detectors_in(network)
        order, backgrounds = np.array(numbers, np.int64), []
        log_volume = log_volume_of([self.ifos[number] for number in numbers])
        held = recent.held
        for number in numbers if self.longest else ():
            own = lone_events(held, number, start, log_volume_of([self.ifos[number]]))
            backgrounds.append(Slides(recent.second, 1 << number, _delays(1, 1, 0), *own))
        if len(order) > 1:
            followed = self._follow(start, signals)
            sums = self._coincide(order, start, log_volume, followed)
        else:
            sums = new_sums(start, log_volume, 1, 1, len(order))
        if len(order) > 1 and self.longest:
            mirrored = self._coincide(order[::-1].copy(), start, log_volume, followed)
            delays = _delays(len(order), len(sums.used) - 1, sums.spacing)
            slid = slid_events(held, order, delays, sums, mirrored)
            backgrounds.append(Slides(recent.second, network, delays, *slid))
        if any(mask.bit_count() == 1 for mask in set(masks)):
            add_lone_clusters(held, order, sums)
        events = find_events(sums, 0, 1) if sums.used[0] else []
        return [self._event(order, sums, cell, ranking) for _, cell, ranking in events], backgrounds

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

    def _coincide(
        self, order: Array, start: int, log_volume: float, followed: list[Followed]
    ) -> Sums:
        held, places = self.recent.held, np.full(len(self.ifos), -1)
        places[order] = np.arange(len(order))
        spacing = self.terms.agreement.spacing
        slides = self.longest // (spacing * (len(order) - 1)) + 1
        sums = new_sums(start, log_volume, spacing, slides, len(order))
        add_coincidences(held, order, self.terms, sums)
        for each in followed:
            at = each.cell - held.first_cell
            if places[each.detector] >= 0 and held.observing[at] != 1 << each.detector:
                odds = each.odds - held.transients["penalty"][each.detector, at]
                own = places[each.detector], each.cell, each.places
                add_cluster(sums, order, *own, odds, each.factors)
        return sums

    def _event(self, order: Array, sums: Sums, cell: int, ranking: float) -> Event:
        held, members = self.recent.held, sums.members[0, cell]
        detectors, places = order[members >= 0], members[members >= 0].tolist()
        triggers = join(list(map(self.recent.trigger, detectors, places)))
        cells = triggers["end_time_ns"] // CELL_NS - held.first_cell
        transients = take(held.transients, detectors * held.transients.shape[1] + cells)
        return Event(sums.start + cell, ranking, detectors.tolist(), triggers, transients)


@functools.cache
def _delays(detectors: int, slides: int, spacing: int) -> Array:
    """Return `Slides.delays`, for one order of the detectors and then for its mirror image."""
    forward = np.outer(np.arange(detectors), np.arange(1, slides + 1) * spacing)
    return np.hstack([forward, forward[::-1]]) if detectors > 1 else forward
