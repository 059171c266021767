"""Coincidence in a run: reports go to the store together with the candidates they settle."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from streamchisq.alerts.command import CommandRunner
from streamchisq.coincidence.finder import Finder
from streamchisq.coincidence.ranking.prior import moments, template_prior
from streamchisq.engine.filterbank import Measurement
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Bands, Candidate
from streamchisq.model.clock import format_gps
from streamchisq.model.report import Report, Snippets
from streamchisq.model.spectrum import Spectrum
from streamchisq.pipeline.backgrounds import revise
from streamchisq.reports.candidate_text import rate_in_words
from streamchisq.store.candidates import Stored, add_candidate, coinc_file_at
from streamchisq.store.coincidence import StateWriter, read_state, reports_since
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)


class CandidateRecorder:
    """Finds, measures and stores candidates, and raises alerts. It carries on from the store.

    After an error from the store it is ahead of what was stored: make a new one.
    """

    def __init__(
        self, store: StoreWriter, bank: Bank, searches: Mapping[str, DetectorSearch], alerts: Alerts
    ) -> None:
        self.store, self.bank, self.searches, self.alerts = store, bank, dict(searches), alerts
        self.commands = CommandRunner(alerts.command, store)
        self._newest_spectra: dict[str, Spectrum] = {}
        self._writer, filters = StateWriter(store), next(iter(searches.values())).bank
        prior = template_prior(bank, moments(filters.filters, len(bank)))
        threshold = filters.settings.snr_threshold
        with StoreReader(store.folder) as reader:
            state = read_state(reader)
            self.finder = Finder(searches, bank, prior, self._series, threshold, state)
            for ifo in searches:
                for report in reports_since(reader, ifo, state.needs_from_ns):
                    self.finder.inbox.add(report)
        # Coincidence reads the detectors' series, so stored time waits until it is conditioned.
        inbox = self.finder.inbox
        self._stored, inbox.positions = inbox.positions, dict.fromkeys(inbox.positions, 0)
        self._saved, self._held = state.decided, False

    def add(self, report: Report) -> None:
        """Store a report, and in the same transaction all that follows from it."""
        if report.spectrum is not None:
            self._newest_spectra[report.ifo] = report.spectrum
        with self.store.transaction():
            self.store.add(report)
            self.finder.inbox.add(report)
            self._settle()
        self.commands.poll()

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
        self.finder.inbox.advance(ifo, until_ns)
        self._settle()
        self.commands.poll()
        if min(self.finder.inbox.positions.values()) == math.inf:
            revise(self.store, self.finder.prior.covered)
            self.commands.finish()

    def _series(self, ifo: str, *arguments: Any) -> Snippets | None:
        return self.searches[ifo].snippets(*arguments)

    def _settle(self) -> None:
        for ifo, search in self.searches.items():
            self.finder.inbox.advance(ifo, min(self._stored[ifo], search.reached_ns))
        candidates = [] if self._held else self.finder.settle()
        if self.finder.state.decided != self._saved:
            with self.store.transaction():
                for candidate in candidates:
                    self._add_candidate(candidate)
                self._writer.write(self.finder.state, self.finder.filed)
            self.finder.filed.clear()
            self._saved = self.finder.state.decided

    def _add_candidate(self, candidate: Candidate) -> None:
        """Write the file before the commit: after a kill between them, both are done again."""
        measured, file = self._measure(candidate), None
        if candidate.far is not None and candidate.far <= self.alerts.far:
            file = self._write_file(candidate, measured)
        bands = {
            ifo: Bands(each.band_snrs, each.shares, each.band_edges)
            for ifo, (_, each) in measured.items()
        }
        due = bool(file and self.alerts.command)
        add_candidate(self.store, Stored(candidate, file), bands, due)
        if file and due:
            self.commands.due.append(file)
        if file:
            time, ifos = format_gps(candidate.end_time_ns, 3), ",".join(candidate.ifos)
            text = "candidate at GPS %s in %s: SNR %.1f, false alarms %s"
            log.info(text, time, ifos, candidate.network_snr, rate_in_words(candidate))

    def _measure(self, candidate: Candidate) -> dict[str, tuple[int, Measurement]]:
        """Measure each observing detector at its trigger, or else at the mean of the others'."""
        times = dict(zip(candidate.ifos, candidate.triggers["end_time_ns"].tolist(), strict=True))
        measured = {}
        for ifo in candidate.observing:
            time = times.get(ifo, sum(times.values()) // len(times))
            if found := self.searches[ifo].measure(candidate.template_id, time):
                measured[ifo] = time, found
        return measured

    def _write_file(
        self, candidate: Candidate, measured: Mapping[str, tuple[int, Measurement]]
    ) -> str:
        from streamchisq.alerts.coinc import Series, write_coinc

        with StoreReader(self.store.folder) as reader:  # it cannot see the open transaction
            spectra = {
                ifo: spectrum
                for ifo in candidate.observing
                if (spectrum := reader.spectrum(ifo, candidate.end_time_ns))
                or (spectrum := self._newest_spectra.get(ifo))
            }
        series = {
            ifo: Series(time, each.series)
            for ifo, (time, each) in measured.items()
            if ifo in spectra
        }
        file = coinc_file_at(candidate.end_time_ns)
        path = self.store.folder / file
        path.parent.mkdir(parents=True, exist_ok=True)
        write_coinc(path, candidate, self.bank, spectra, series, self.alerts.program)
        return file
