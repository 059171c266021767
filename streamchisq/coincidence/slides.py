"""One step's events: the foreground's, and those of the time slides, clustered by one rule."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.coincidence.grid import AHEAD, CELL_NS, REACH, STEP, VIEW, first_decided
from streamchisq.coincidence.kernel import Chains, Terms, add_coincidences
from streamchisq.coincidence.ranking.agreement import Timing, agreement
from streamchisq.coincidence.ranking.single import log_signals
from streamchisq.coincidence.recent import Recent
from streamchisq.coincidence.subthreshold import LOUD_SCORE, Followed, Series
from streamchisq.coincidence.sums import Sums, add_cluster, find_events, new_sums, ranking_of
from streamchisq.coincidence.transients import NOTHING
from streamchisq.model.arrays import Array, Floats, take

_NO_SERIES = np.ones((32, 1, 1), np.float32)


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

    def counted(self, usable: Array) -> tuple[Array, int]:
        """Tell which events, and how many cells, have every detector at a usable time.

        ``usable`` ends with the step's decided cells, and reaches back over the longest delay.
        """
        if usable.all():
            return np.ones(len(self.slides), bool), self.delays.shape[1] * STEP
        live = sliding_window_view(usable, STEP)[len(usable) - STEP - self.delays].all(axis=0)
        return live[self.slides, self.cells], int(np.count_nonzero(live))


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
        self.terms = Terms(agreement(ifos, *timing[1:]), timing.classes, log_signals(prior))
        self._followed: dict[tuple[int, int], Followed] = {}

    def step(
        self, log_volume_of: Callable[[list[str]], float], signals: Sequence[int] = ()
    ) -> tuple[list[Event], list[Slides]]:
        """Return the foreground, and the backgrounds: the network's, and each detector's own.

        ``log_volume_of`` is `State.log_volume`. No background will count the ``signals``.
        """
        start = first_decided(self.recent.second) - REACH
        masks = self.recent.masks(start, VIEW)
        network = int(np.bitwise_or.reduce(masks))
        order = np.array(detectors_in(network), np.int64)
        names = {number: self.ifos[number] for number in order.tolist()}
        log_volume = log_volume_of(list(names.values()))
        alone = {n: self._alone(n, start, log_volume_of([ifo])) for n, ifo in names.items()}
        backgrounds = [each for each, _ in alone.values()] if self.longest else []
        if len(order) > 1:
            followed = self._follow(start, signals)
            sums = self._coincide(order, start, log_volume, followed)
        else:
            sums = new_sums(start, log_volume, 1, 1, len(order))
        if len(order) > 1 and self.longest:
            mirrored = self._coincide(order[::-1].copy(), start, log_volume, followed)
            backgrounds.append(self._background(network, order, sums, mirrored))
        for place, (number, (_, peaks)) in enumerate(alone.items()):
            for cell, trigger, odds in zip(*peaks, strict=True):
                if masks[cell - start] == 1 << number:
                    one = np.array([trigger]), np.array([odds]), _NO_SERIES
                    add_cluster(_foreground(sums), order, place, cell, *one)
        _, cells, odds = _events(_foreground(sums))
        return [self._event(sums, *each) for each in zip(cells, odds, strict=True)], backgrounds

    def _alone(
        self, detector: int, start: int, log_volume: float
    ) -> tuple[Slides, tuple[Array, Array, Floats]]:
        """Return a detector's decided clusters as its own background, and all that are in view."""
        recent, place = self.recent, start - self.recent.first_cell
        peaks = np.flatnonzero(recent.cells["is_peak"][detector, place:])
        triggers = recent.cells["serial"][detector, place + peaks] - recent.oldest
        transients = take(recent.transients[detector], place + peaks)
        odds = transients["score"].astype(float) - transients["penalty"]
        odds += 3 * recent.links["reach"][triggers]
        own = np.flatnonzero((peaks >= REACH) & (peaks < REACH + STEP))
        rankings, still = ranking_of(odds[own] - log_volume), np.zeros((1, 1), np.int64)
        decided = take(transients, own)[:, None]
        slides = Slides(
            recent.second, 1 << detector, still, 0 * own, peaks[own] - REACH, rankings, decided
        )
        return slides, (start + peaks, triggers, odds)

    def _follow(self, start: int, signals: Sequence[int]) -> list[Followed]:
        """Bring up to date the loud clusters that any slide can bring into view."""
        if self.series is None:
            return []
        recent, known = self.recent, self._followed
        place = start - self.longest - recent.first_cell
        cells, self._followed = recent.cells[:, place:], {}
        odds = cells["score"] - recent.transients["penalty"][:, place:]
        loud = (cells["score"] >= LOUD_SCORE) & (odds >= LOUD_SCORE - 1) & (cells["is_peak"] > 0)
        for detector, at in np.argwhere(loud).tolist():
            key = detector, start - self.longest + at
            if key[1] < start and any(abs(key[1] - cell) < AHEAD for cell in signals):
                continue
            cluster = known.get(key)
            if cluster is None or cluster.score != cells["score"][detector, at]:
                cluster = Followed(recent, *key, self.longest)
            cluster.catch_up(self.ifos, self.series, self._threshold, recent.second)
            self._followed[key] = cluster
        return list(self._followed.values())

    def _coincide(
        self, order: Array, start: int, log_volume: float, followed: list[Followed]
    ) -> Sums:
        recent, places = self.recent, np.full(len(self.ifos), -1)
        places[order] = np.arange(len(order))
        spacing = self.terms.agreement.spacing
        slides = self.longest // (spacing * (len(order) - 1)) + 1
        sums = new_sums(start, log_volume, spacing, slides, len(order))
        arrays = recent.triggers, recent.links, recent.latest
        chains = Chains(*arrays, recent.oldest, recent.transients, recent.first_cell)
        first = recent.since(start // STEP) if len(order) == 2 or not self.longest else 0
        add_coincidences(chains, first, order, places, self.terms, sums)
        for each in followed:
            at = each.cell - recent.first_cell
            if places[each.detector] >= 0 and recent.observing[at] != 1 << each.detector:
                odds = each.odds - recent.transients["penalty"][each.detector, at]
                own = places[each.detector], each.cell, each.serials - recent.oldest
                add_cluster(sums, order, *own, odds, each.factors)
        return sums

    def _background(self, network: int, order: Array, sums: Sums, mirrored: Sums) -> Slides:
        count, parts = len(sums.total) - 1, []
        forward = np.outer(np.arange(len(order)), np.arange(1, count + 1) * sums.spacing)
        delays = np.hstack([forward, forward[::-1]])
        for turn, each in (1, sums), (-1, mirrored):
            slides, cells, odds = _events(each, first=1)
            members = each.members[slides + 1, cells, ::turn]
            parts.append((slides + count * (turn < 0), cells, odds, members))
        slides, cells, odds, members = map(np.concatenate, zip(*parts, strict=True))
        times = (sums.start + cells - delays[:, slides]).T
        transients = self._transients(order, members)
        transients["cell"], transients["score"][members < 0] = times, NOTHING
        transients["penalty"][members < 0] = 0
        return Slides(
            self.recent.second, network, delays, slides, cells - REACH, ranking_of(odds), transients
        )

    def _transients(self, detectors: Array, triggers: Array) -> Array:
        recent = self.recent
        if not triggers.size:
            return np.zeros(triggers.shape, recent.transients.dtype)
        cells = recent.triggers["end_time_ns"][triggers] // CELL_NS - recent.first_cell
        return take(recent.transients, detectors * recent.transients.shape[1] + cells)

    def _event(self, sums: Sums, cell: int, log_odds: Floats) -> Event:
        found = sums.members[0, cell][sums.members[0, cell] >= 0]
        detectors = self.recent.links["detector"][found]
        details = take(self.recent.triggers, found), self._transients(detectors, found)
        ranking = float(ranking_of(log_odds))
        return Event(sums.start + int(cell), ranking, detectors.tolist(), *details)


def _foreground(sums: Sums) -> Sums:
    return sums._replace(total=sums.total[:1], best=sums.best[:1])


def _events(sums: Sums, first: int = 0) -> tuple[Array, Array, Floats]:
    """Return the slide, counted from ``first``, the cell and ln of the odds of each event."""
    sums = sums._replace(total=sums.total[first:], best=sums.best[first:])
    room = len(sums.total) * 2
    slides, cells, odds = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count = find_events(sums, slides, cells, odds)
    return slides[:count], cells[:count], odds[:count]
