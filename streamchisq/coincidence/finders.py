"""A search's finders, in step: that of whole templates, and one for each cut."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from streamchisq.coincidence.cuts import cut_finder, shown
from streamchisq.coincidence.finder import Finder
from streamchisq.coincidence.grid import CELL_NS, deciding_second
from streamchisq.coincidence.sources import Sources
from streamchisq.coincidence.state import State
from streamchisq.early.bank import EarlyBank
from streamchisq.model.arrays import take
from streamchisq.model.candidate import Candidate
from streamchisq.model.report import Report


class Finders:
    """Works as one `Finder` does, and links the candidates of each source.

    Parameters
    ----------
    state_of
        Gives the state that a cut carries on from.
    earlier
        The last candidates of the run that is carried on.

    Attributes
    ----------
    by_cut
        Each finder by the highest ``f_final`` of its templates, or by 0 for whole ones.
    """

    def __init__(
        self,
        whole: Finder,
        early: EarlyBank | None,
        state_of: Callable[[float], State],
        earlier: Iterable[Candidate],
    ) -> None:
        self.by_cut, self._early = {0.0: whole}, early
        self.sources = Sources(whole.bank, early, earlier)
        if early:
            for rows in early.cuts:
                state = state_of(cut := float(early.rows.f_final[rows].max()))
                if not state.decided:  # it saw none of the time that an earlier release searched
                    state.decided = whole.state.decided
                self.by_cut[cut] = cut_finder(whole.ifos, whole.bank, early, rows, state)
        self._cuts = list(self.by_cut.values())[1:]

    def add(self, report: Report) -> None:
        """Take a detector's next report."""
        self.by_cut[0].inbox.add(report)
        if early := self._early:
            triggers, (start, end) = early.inside(report.early), report.span
            times = triggers["end_time_ns"]
            triggers = take(triggers, (times >= start) & (times < end))
            cuts = early.rows.cut[triggers["template_id"]]
            triggers["template_id"] -= early.first_rows[cuts]
            edges = cuts.searchsorted(np.arange(len(self._cuts) + 1)).tolist()
            for finder, (first, stop) in zip(self._cuts, pairwise(edges), strict=True):
                finder.inbox.add(report, triggers[first:stop])

    def advance(self, ifo: str, time_ns: float = math.inf) -> None:
        """Expect nothing more of a detector before a time, or by default ever."""
        for finder in self.by_cut.values():
            finder.inbox.advance(ifo, time_ns)

    def settle(self) -> list[Candidate]:
        """Return the new candidates, in the order that a second at a time would give them."""
        found = [*self._warnings(), *((_second(each), each) for each in self.by_cut[0].settle())]
        found.sort(key=lambda pair: pair[0])
        return [linked for _, each in found if (linked := self.sources.add(each))]

    def _warnings(self) -> Iterator[tuple[int, Candidate]]:
        if early := self._early:
            for finder, rows in zip(self._cuts, early.cuts, strict=True):
                yield from ((_second(each), shown(each, early, rows)) for each in finder.settle())


def _second(candidate: Candidate) -> int:
    return deciding_second(candidate.end_time_ns // CELL_NS)
