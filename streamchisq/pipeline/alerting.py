"""What becomes of a candidate: it is measured and stored, and if significant, it is an alert."""

import logging
import math
import time
from collections.abc import Callable, Mapping

from streamchisq.alerts.coinc import CoincWriter
from streamchisq.alerts.command import CommandRunner
from streamchisq.alerts.event import Event, template_of
from streamchisq.alerts.measuring import Measured, measure, singles_of
from streamchisq.alerts.snapshot import write_snapshot
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Bands, Candidate
from streamchisq.model.clock import NS, format_gps
from streamchisq.model.report import Report
from streamchisq.model.spectrum import Spectrum
from streamchisq.pipeline.follow_up.agenda import Agenda
from streamchisq.reports.candidate_text import class_probabilities, rate_in_words
from streamchisq.store.alerts import STRAIN, Alert
from streamchisq.store.candidates import Stored, add_candidate, coinc_file_of
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

FINISH_TIMEOUTS = 4
"""A search whose strain has ended waits for GraceDB for this many of its time-outs."""
CLOSE_SECONDS = 2.0
"""A search that is stopped waits this long for the answers that are on their way."""
WARNING_OUTLIVES = 60.0
"""Seconds after its merger at which a live early warning is of no more use."""
_NAP, _BUSY_NAP = 0.01, 0.05


class Alerter:
    """Stores candidates, and raises the alerts that are due, in this run or from an earlier one.

    Attributes
    ----------
    uploads
        How they have gone.
    stopping
        Tells `finish` to wait no longer.
    """

    def __init__(
        self, store: StoreWriter, bank: Bank, searches: Mapping[str, DetectorSearch], alerts: Alerts
    ) -> None:
        self.store, self.bank, self.searches, self.alerts = store, bank, searches, alerts
        self._commands, self._writer = CommandRunner(alerts.command, store), CoincWriter()
        self._agenda = Agenda(store, alerts, self._commands)
        self.uploads = self._agenda.counts
        self.stopping: Callable[[], bool] = bool
        self._newest_spectra: dict[str, Spectrum] = {}
        self._rehearsed = alerts.offline

    @property
    def nap(self) -> float:
        """The seconds that may pass before the next `poll`."""
        return _BUSY_NAP if self._agenda.pending else math.inf

    def note(self, report: Report) -> None:
        """Take each report before the candidates that follow from it."""
        if report.spectrum is not None:
            self._newest_spectra[report.ifo] = report.spectrum
        if report.searched and not self._rehearsed:  # or the first alert waits for the kernel
            self._rehearsed, search = True, self.searches[report.ifo]
            search.measure(int(search.bank.filters.template_id.max()), report.searched[0].start_ns)

    def poll(self) -> None:
        """Start what has been committed. Call this often. Within a transaction, it does nothing."""
        if not self.store.connection.in_transaction:
            self._agenda.poll()
            self._commands.poll()

    def finish(self) -> None:
        """At the strain's end, complete what is computed here, and give the rest a bounded time."""
        patience = FINISH_TIMEOUTS * self.alerts.gracedb.timeout if self.alerts.gracedb else 0
        deadline = time.monotonic() + patience
        self.poll()
        if self._agenda.pending:
            log.info("following up the last alerts")
        try:
            while self._agenda.pending and not self.stopping():
                if self._agenda.computing:
                    deadline = time.monotonic() + patience
                elif time.monotonic() > deadline:
                    break
                time.sleep(_NAP)
                self.poll()
        finally:
            self._agenda.close()
        self._commands.finish()
        if count := self._agenda.pending:
            log.warning("the follow-up of %d alerts waits for this run to be repeated", count)

    def close(self) -> None:
        """Stop. What is not done stays in the store, for the next start."""
        self._agenda.close()
        deadline, uploader = time.monotonic() + CLOSE_SECONDS, self._agenda.uploader
        while uploader and uploader.running and time.monotonic() < deadline:
            time.sleep(_NAP)
            uploader.collect()

    def add(self, candidate: Candidate) -> None:
        """Write the files before the commit: after a kill between them, both are done again."""
        measured, file = measure(candidate, self.searches), None
        bands = {
            ifo: Bands(each.band_snrs, each.shares, each.band_edges)
            for ifo, (_, each) in measured.items()
        }
        if candidate.far is not None and candidate.far <= self.alerts.far:
            file = self._raise(candidate, self._event(candidate, measured, candidate.far), bands)
        due = bool(file and self.alerts.command)
        add_candidate(self.store, Stored(candidate, file), bands, due)
        if file and due:
            self._commands.due.append(file)

    def preview(self, candidate: Candidate, searches: Mapping[str, object]) -> None:
        """Take a provisional candidate, which ``searches`` can measure."""
        log.debug("provisional candidate at GPS %s", format_gps(candidate.end_time_ns, 3))

    def settled(self, until_ns: int) -> None:
        """Note that every candidate before a time has been added."""

    def _raise(self, candidate: Candidate, event: Event, bands: Mapping[str, Bands]) -> str:
        file, options = coinc_file_of(candidate), self.alerts
        path = self.store.folder / file
        again = path.exists()  # a power cut can undo a commit, though its upload was made
        self._writer.write(path, event)
        optimizable = options.optimize and not (candidate.f_final or self.bank.samples)
        if optimizable:
            histories = {ifo: self.searches[ifo].conditioner.history for ifo in event.singles}
            write_snapshot(path.with_name(STRAIN), event, histories)
        alert = Alert(
            file=file,
            end_time_ns=candidate.end_time_ns,
            template_id=candidate.template_id,
            gpstime=event.end_time_ns / NS,
            snr=event.snr,
            expires=time.time() + self._lifetime(candidate),
            p_astro=class_probabilities(candidate),
            bands={
                ifo: [each.round(6).tolist() for each in (snrs.real, snrs.imag, shares, edges)]
                for ifo, (snrs, shares, edges) in bands.items()
            },
            f_final=candidate.f_final,
            source_ns=candidate.source_ns,
            offline=options.offline,
        )
        self._agenda.add(alert, optimizable, doubtful=again)
        log.info(
            "%s at GPS %s in %s: SNR %.1f, false alarms %s",
            "early warning of a merger" if alert.early else "candidate",
            *(format_gps(candidate.end_time_ns, 3), ",".join(candidate.ifos)),
            *(candidate.network_snr, rate_in_words(candidate)),
        )
        return file

    def _lifetime(self, candidate: Candidate) -> float:
        if self.alerts.offline or not candidate.f_final:
            return self.alerts.max_age
        reached_ns = max(search.reached_ns for search in self.searches.values())
        ahead = max(candidate.end_time_ns - reached_ns, 0) / NS
        return min(ahead + WARNING_OUTLIVES, self.alerts.max_age)

    def _event(self, candidate: Candidate, measured: Mapping[str, Measured], far: float) -> Event:
        with StoreReader(self.store.folder) as reader:  # it cannot see the open transaction
            spectra = {
                ifo: spectrum
                for ifo in candidate.observing
                if (spectrum := reader.spectrum(ifo, candidate.end_time_ns))
                or (spectrum := self._newest_spectra.get(ifo))
            }
        singles = singles_of(candidate, {i: m for i, m in measured.items() if i in spectra})
        duration = float(candidate.triggers["template_duration"].min())
        return Event(
            template=template_of(self.bank, candidate.template_id, duration, candidate.f_final),
            singles=singles,
            spectra={ifo: spectra[ifo] for ifo in singles if ifo in spectra},
            channels=self.alerts.channels,
            far=far,
            ranking=candidate.ranking,
            program=self.alerts.program,
            source_ns=candidate.source_ns,
        )
