"""What becomes of a candidate: it is measured and stored, and if significant, it is an alert."""

import logging
from collections.abc import Mapping

from streamchisq.alerts.command import CommandRunner
from streamchisq.engine.filterbank import Measurement
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Bands, Candidate
from streamchisq.model.clock import format_gps
from streamchisq.model.report import Report
from streamchisq.model.spectrum import Spectrum
from streamchisq.reports.candidate_text import rate_in_words
from streamchisq.store.candidates import Stored, add_candidate, coinc_file_of
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)


class Alerter:
    """Stores candidates, and raises the alerts that are due, in this run or from an earlier one."""

    def __init__(
        self, store: StoreWriter, bank: Bank, searches: Mapping[str, DetectorSearch], alerts: Alerts
    ) -> None:
        self.store, self.bank, self.searches, self.alerts = store, bank, searches, alerts
        self._commands = CommandRunner(alerts.command, store)
        self._newest_spectra: dict[str, Spectrum] = {}

    def note(self, report: Report) -> None:
        """Take each report before the candidates that follow from it."""
        if report.spectrum is not None:
            self._newest_spectra[report.ifo] = report.spectrum

    def poll(self) -> None:
        """Start what has been committed. Call this often, outside a transaction."""
        self._commands.poll()

    def finish(self) -> None:
        """Give what is under way a little time, since the strain has ended."""
        self._commands.finish()

    def add(self, candidate: Candidate) -> None:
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
            self._commands.due.append(file)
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
            if found := self.searches[ifo].measure(candidate.template_id, time, candidate.f_final):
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
        file = coinc_file_of(candidate)
        path = self.store.folder / file
        path.parent.mkdir(parents=True, exist_ok=True)
        write_coinc(path, candidate, self.bank, spectra, series, self.alerts.program)
        return file
