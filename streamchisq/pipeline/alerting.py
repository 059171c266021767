"""What becomes of a candidate: it is measured and stored, and if significant, it is an alert."""

import logging
import math
import time
from collections.abc import Callable, Mapping

from streamchisq.alerts.command import CommandRunner
from streamchisq.alerts.measuring import Measured, Measurer, measure
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Bands, Candidate
from streamchisq.model.clock import NS, format_gps
from streamchisq.model.report import Report
from streamchisq.pipeline.alert_files import AlertFiles
from streamchisq.pipeline.follow_up.agenda import Agenda
from streamchisq.reports.candidate_text import json_line, rate_in_words
from streamchisq.store.alerts import read_alert
from streamchisq.store.candidates import Stored, add_candidate, coinc_file_at, mark_stray
from streamchisq.store.previews import (
    TAKEN_OVER,
    WITHDRAWN,
    StoredPreview,
    add_preview,
    close_preview,
    open_previews,
)
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

FINISH_TIMEOUTS = 4
"""A search whose strain has ended waits for GraceDB for this many of its time-outs."""
CLOSE_SECONDS = 2.0
"""A search that is stopped waits this long for the answers that are on their way."""
SAME_EVENT_NS = NS // 2
"""A final candidate takes over a preview whose end time is this near."""
PREVIEW_MARGIN = 10
"""A preview is an alert only with a rate so many times under the limit, or with a bound."""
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
        self._commands = CommandRunner(alerts.command, store)
        self._files = AlertFiles(store.folder, bank, searches, alerts)
        self._agenda = Agenda(store, alerts, self._commands)
        self._previews = open_previews(store)
        self.uploads = self._agenda.counts
        self.stopping: Callable[[], bool] = lambda: False

    @property
    def nap(self) -> float:
        """The seconds that may pass before the next `poll`."""
        return _BUSY_NAP if self._agenda.pending else math.inf

    def note(self, report: Report) -> None:
        """Take each report before the candidates that follow from it."""
        self._files.note(report)

    def poll(self) -> None:
        """Start what has been committed. Call this often. Within a transaction, it does nothing."""
        if not self.store.connection.in_transaction:
            self._agenda.poll()
            self._commands.poll()

    def finish(self) -> None:
        """At the strain's end, complete what is computed here, and give the rest a bounded time."""
        patience = FINISH_TIMEOUTS * self.alerts.gracedb.timeout if self.alerts.gracedb else 0
        deadline = time.monotonic() + patience
        self.settled(math.inf)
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

    def preview(self, candidate: Candidate, searches: Mapping[str, Measurer]) -> None:
        """Show a provisional candidate, and raise its alert if the final one is sure to be one."""
        if self._preview_of(candidate):
            return
        with self.store.transaction():
            file = None
            if self._is_alert(candidate, 1 if candidate.far_is_bound else PREVIEW_MARGIN):
                file = self._raise(candidate, measure(candidate, searches), final=False)
            line = json_line(Stored(candidate, file), self.bank, read_alert(self.store, file))
            preview = add_preview(self.store, candidate.end_time_ns, candidate.far, file, line)
        self._previews.append(preview)
        self.poll()

    def add(self, candidate: Candidate) -> None:
        """Write the files before the commit: after a kill between them, both are done again."""
        measured, file, due = measure(candidate, self.searches), None, False
        if preview := self._preview_of(candidate):
            self._previews.remove(preview)
            close_preview(self.store, preview, TAKEN_OVER, candidate.far)
            file = preview.coinc_file
        if file:
            self._agenda.take_over(self._files.write(file, candidate, measured, final=True))
        elif self._is_alert(candidate):
            file, due = self._raise(candidate, measured, final=True), bool(self.alerts.command)
        bands = {
            ifo: Bands(each.band_snrs, each.shares, each.band_edges)
            for ifo, (_, each) in measured.items()
        }
        add_candidate(self.store, Stored(candidate, file), bands, due)
        if file and due:
            self._commands.due.append(file)

    def settled(self, until_ns: float) -> None:
        """Withdraw the previews that nothing can take over, as all before a time has been added."""
        for preview in [p for p in self._previews if p.end_time_ns + SAME_EVENT_NS < until_ns]:
            self._previews.remove(preview)
            with self.store.transaction():
                close_preview(self.store, preview, WITHDRAWN, preview.far)
                if preview.coinc_file:
                    self._agenda.withdraw(preview.coinc_file)
            log.log(
                logging.WARNING if preview.coinc_file else logging.INFO,
                "withdrawing the preview at GPS %s: no final candidate came of it",
                format_gps(preview.end_time_ns, 3),
            )

    def withdraw(self, end_time_ns: int) -> None:
        """Take back a candidate that a louder one has explained."""
        if file := mark_stray(self.store, end_time_ns):
            self._agenda.withdraw(file)
            log.warning("withdrawing %s: a louder candidate explains it", file)

    def _preview_of(self, candidate: Candidate) -> StoredPreview | None:
        time_ns = candidate.end_time_ns
        near = (each for each in self._previews if abs(each.end_time_ns - time_ns) <= SAME_EVENT_NS)
        return None if candidate.f_final else next(near, None)

    def _is_alert(self, candidate: Candidate, margin: float = 1) -> bool:
        return candidate.far is not None and margin * candidate.far <= self.alerts.far

    def _raise(self, candidate: Candidate, measured: Mapping[str, Measured], final: bool) -> str:
        file = coinc_file_at(candidate.end_time_ns, candidate.f_final)
        again = (self.store.folder / file).exists()  # a power cut can undo a commit, not an upload
        self._agenda.add(self._files.write(file, candidate, measured, final), doubtful=again)
        log.info(
            "%s at GPS %s in %s: SNR %.1f, false alarms %s",
            "early warning of a merger" if candidate.f_final else "candidate",
            *(format_gps(candidate.end_time_ns, 3), ",".join(candidate.ifos)),
            *(candidate.network_snr, rate_in_words(candidate)),
        )
        return file
