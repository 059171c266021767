"""The files of a candidate that is an alert, and the record from which it is followed up."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.alerts.event import Event, template_of
from streamchisq.alerts.measuring import Measured, singles_of
from streamchisq.alerts.snapshot import write_snapshot
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS
from streamchisq.model.report import Report
from streamchisq.model.spectrum import Spectrum
from streamchisq.reports.candidate_text import class_probabilities
from streamchisq.store.alerts import STRAIN, Alert
from streamchisq.store.reader import StoreReader

if TYPE_CHECKING:
    from streamchisq.alerts.coinc import CoincWriter

WARNING_OUTLIVES = 60.0
"""Seconds after its merger at which a live early warning is of no more use."""


def _new_writer() -> "CoincWriter":
    """Import LALSuite, which a live search does at its start, and a replay only for an alert."""
    from streamchisq.alerts.coinc import CoincWriter

    return CoincWriter()


class AlertFiles:
    """Writes them into a run's folder."""

    def __init__(
        self, folder: Path, bank: Bank, searches: Mapping[str, DetectorSearch], options: Alerts
    ) -> None:
        self.folder, self.bank, self.searches, self.options = folder, bank, searches, options
        self._writer = None if options.offline else _new_writer()
        self._newest_spectra: dict[str, Spectrum] = {}

    def note(self, report: Report) -> None:
        """Take each report before the candidates that follow from it."""
        if report.spectrum is not None:
            self._newest_spectra[report.ifo] = report.spectrum

    def write(
        self, file: str, candidate: Candidate, measured: Mapping[str, Measured], final: bool
    ) -> Alert:
        """Write the ``coinc.xml``, and for a final candidate the strain for the optimizer."""
        event, path = self._event(candidate, measured), self.folder / file
        self._writer = self._writer or _new_writer()
        self._writer.write(path, event)
        if final and self.options.optimize and not (candidate.f_final or self.bank.samples):
            windows = {i: self.searches[i].reaching(s.time_ns) for i, s in event.singles.items()}
            write_snapshot(path.with_name(STRAIN), event, windows)
        return Alert(
            file=file,
            end_time_ns=candidate.end_time_ns,
            template_id=candidate.template_id,
            gpstime=event.end_time_ns / NS,
            snr=event.snr,
            expires=time.time() + self._lifetime(candidate),
            p_astro=class_probabilities(candidate),
            bands={
                ifo: [
                    values.astype(float).round(6).tolist()
                    for values in (m.band_snrs.real, m.band_snrs.imag, m.shares, m.band_edges)
                ]
                for ifo, (_, m) in measured.items()
            },
            f_final=candidate.f_final,
            source_ns=candidate.source_ns,
            offline=self.options.offline,
            previewed=not final,
        )

    def _lifetime(self, candidate: Candidate) -> float:
        if self.options.offline or not candidate.f_final:
            return self.options.max_age
        reached_ns = max(search.reached_ns for search in self.searches.values())
        ahead = max(candidate.end_time_ns - reached_ns, 0) / NS
        return min(ahead + WARNING_OUTLIVES, self.options.max_age)

    def _event(self, candidate: Candidate, measured: Mapping[str, Measured]) -> Event:
        with StoreReader(self.folder) as reader:  # it cannot see the open transaction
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
            channels=self.options.channels,
            far=candidate.far,
            ranking=candidate.ranking,
            program=self.options.program,
            source_ns=candidate.source_ns,
        )
