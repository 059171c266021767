"""Reports that wait until every detector has reached their time."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, STEP
from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report, as_one, joined


class Second(NamedTuple):
    """One GPS second of every detector."""

    triggers: list[Array]
    """Each detector's that passed the veto."""
    observing: list[int]
    """For each cell, a bit for each detector that searched any of it."""


class _Waiting(NamedTuple):
    searched: tuple[Span, ...]
    triggers: Array


class Inbox:
    """Cuts reports into whole seconds, of at most ``most`` triggers a detector.

    Attributes
    ----------
    positions
        For each detector, the time before which nothing more will come.
    second
        The first that is still wanted. A report of earlier time is dropped.
    end_ns
        The end of the latest time that any detector has searched.
    """

    def __init__(self, ifos: Sequence[str], most: int, second: int) -> None:
        self.most, self.second = most, second
        self.positions: dict[str, float] = dict.fromkeys(ifos, 0)
        self.end_ns = 0
        self._waiting: dict[str, deque[_Waiting]] = {ifo: deque() for ifo in ifos}

    def add(self, report: Report, triggers: Array | None = None) -> None:
        """Take a detector's next report, perhaps with other triggers in place of its own."""
        self.advance(report.ifo, report.span.end_ns)
        if report.searched and report.searched[-1].end_ns > self.second * NS:
            own = report.triggers if triggers is None else triggers
            if len(own) > self.most:  # a glitch's would take far more memory while they wait
                times = own["end_time_ns"].copy()
                edges = times.searchsorted(np.arange(times[0] // NS + 1, times[-1] // NS + 1) * NS)
                own = joined(map(self._best, np.split(own, edges)))
            self._waiting[report.ifo].append(_Waiting(report.searched, own))
            self.end_ns = max(self.end_ns, report.searched[-1].end_ns)

    def advance(self, ifo: str, time_ns: float = math.inf) -> None:
        """Expect nothing more of a detector before a time, or by default ever."""
        self.positions[ifo] = max(self.positions[ifo], time_ns)

    def next_searched(self) -> float:
        """Return the first second for which a report waits, or infinity."""
        starts = (queue[0].searched[0].start_ns // NS for queue in self._waiting.values() if queue)
        return max(min(starts, default=math.inf), self.second)

    def pop(self, second: int) -> Second:
        """Return a second, and drop all that comes before its end."""
        start, end = second * NS, (second + 1) * NS
        self.second = second + 1
        triggers, observing = [], [0] * STEP
        for number, queue in enumerate(self._waiting.values()):
            parts = []
            for searched, own in queue:
                if searched[0].start_ns >= end:
                    break
                if start <= searched[0].start_ns and searched[-1].end_ns <= end:
                    parts.append(own)
                else:
                    parts.append(own[slice(*own["end_time_ns"].searchsorted([start, end]))])
                for first, stop in searched:
                    cells = (
                        max(first - start, 0) // CELL_NS,
                        min(-((start - stop) // CELL_NS), STEP),
                    )
                    for cell in range(*cells):
                        observing[cell] |= 1 << number
            while queue and queue[0].searched[-1].end_ns <= end:
                queue.popleft()
            triggers.append(self._best(as_one(parts)))
        return Second(triggers, observing)

    def _best(self, triggers: Array) -> Array:
        if len(triggers) <= self.most and not np.count_nonzero(triggers["vetoed"]):
            return triggers
        kept = np.flatnonzero(triggers["vetoed"] == 0)
        if len(kept) > self.most:
            loudness = triggers["newsnr"][kept]
            least = np.partition(loudness, -self.most)[-self.most]
            louder = kept[loudness > least]
            kept = np.sort(np.append(louder, kept[loudness == least][: self.most - len(louder)]))
        return take(triggers, kept)
