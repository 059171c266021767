"""Coincidence in a run: reports go to the store together with the candidates they settle."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from streamchisq.coincidence.finder import Finder
from streamchisq.coincidence.finders import Finders
from streamchisq.coincidence.grid import CELL_NS, STEP
from streamchisq.coincidence.ranking.prior import moments, template_prior
from streamchisq.coincidence.sources import REMEMBERED_NS
from streamchisq.early.bank import EarlyBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.report import Report, Snippets
from streamchisq.pipeline.alerting import Alerter
from streamchisq.pipeline.backgrounds import revise
from streamchisq.store.candidates import read_candidates
from streamchisq.store.coincidence import StateWriter, read_state, reports_since
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

# Without a candidate, the finders' states are stored this seldom. A resumed run does those steps
# again, so the detectors must recall this much more than the longest slide and warm-up.
_UNSAVED_CELLS = 8 * STEP


class CandidateRecorder:
    """Finds candidates, and hands them to an `Alerter`. It carries on from the store.

    After an error from the store it is ahead of what was stored: make a new one.

    Attributes
    ----------
    needs_from_ns
        The time from which a resumed run would read the stored triggers again.
    """

    def __init__(
        self,
        store: StoreWriter,
        bank: Bank,
        searches: Mapping[str, DetectorSearch],
        alerts: Alerts,
        early: EarlyBank | None = None,
    ) -> None:
        self.store, self.searches = store, dict(searches)
        self.alerter = Alerter(store, bank, self.searches, alerts)
        filters = next(iter(searches.values())).bank
        prior = template_prior(bank, moments(filters.filters, len(bank)))
        threshold = filters.settings.snr_threshold
        with StoreReader(store.folder) as reader:
            state = read_state(reader)
            self.finder = Finder(searches, bank, prior, self._series, threshold, state)
            earlier = read_candidates(reader, state.decided * CELL_NS - REMEMBERED_NS, strays=True)
            self.finders = Finders(
                self.finder, early, partial(read_state, reader), (s.candidate for s in earlier)
            )
            for ifo in searches:
                for report in reports_since(reader, ifo, state.needs_from_ns):
                    self.finders.add(report)
        self._writers = {cut: StateWriter(store, cut) for cut in self.finders.by_cut}
        # Coincidence reads the detectors' series, so stored time waits until it is conditioned.
        self._stored = self.finder.inbox.positions
        for finder in self.finders.by_cut.values():
            finder.inbox.positions = dict.fromkeys(self._stored, 0)
        self._saved, self._held = state.decided, False
        self.needs_from_ns = state.needs_from_ns

    def add(self, *reports: Report) -> None:
        """Store some reports, and in the same transaction all that follows from them."""
        for report in reports:
            self.alerter.note(report)
        with self.store.transaction():
            self.store.add(*reports)
            for report in reports:
                self.finders.add(report)
            self._settle()
        self.alerter.poll()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Settle nothing until the block ends: the searches cannot all measure before then."""
        self._held = True
        yield
        self._held = False
        self._settle()

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """Stop waiting for a detector that has not begun, or by default, that has ended.

        When all have ended, the candidates get their final rates.
        """
        self.finders.advance(ifo, until_ns)
        self._settle()
        self.alerter.poll()
        if min(self.finder.inbox.positions.values()) == math.inf:
            revise(self.store, {cut: f.prior.covered for cut, f in self.finders.by_cut.items()})
            self.alerter.finish()

    def _series(self, ifo: str, *arguments: Any) -> Snippets | None:
        return self.searches[ifo].snippets(*arguments)

    def _settle(self) -> None:
        for ifo, search in self.searches.items():
            self.finders.advance(ifo, min(self._stored[ifo], search.reached_ns))
        candidates = [] if self._held else self.finders.settle()
        state = self.finder.state
        most = _UNSAVED_CELLS if min(self.finder.inbox.positions.values()) < math.inf else 1
        if not candidates and state.decided - self._saved < most:
            self.alerter.settled(state.decided * CELL_NS)
        else:
            with self.store.transaction():
                for candidate in candidates:
                    self.alerter.add(candidate)
                while strays := self.finders.sources.strays:
                    self.alerter.withdraw(strays.pop(0))
                self.alerter.settled(state.decided * CELL_NS)
                for cut, finder in self.finders.by_cut.items():
                    self._writers[cut].write(finder.state, finder.filed)
                    finder.filed.clear()
            self._saved, self.needs_from_ns = state.decided, state.needs_from_ns
