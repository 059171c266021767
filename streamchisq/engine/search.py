"""The search of one detector: strain in, reports out, with no I/O and no clock."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from streamchisq.conditioning.conditioner import Conditioner, Window
from streamchisq.engine.cluster import merge
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import frame_of
from streamchisq.model.clock import Span
from streamchisq.model.report import TRIGGER, Report, joined
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock


class DetectorSearch:
    """Conditions one detector's strain, and searches it with a filter bank.

    Once it is warmed up, strain up to a whole GPS second T settles all end times before T - 1.
    ``spectrum`` is a fixed PSD, and ``gates`` are times to cut out.
    """

    def __init__(
        self,
        bank: FilterBank,
        ifo: str,
        spectrum: Spectrum | None = None,
        gates: Iterable[Span] = (),
    ) -> None:
        self.bank = bank
        self.conditioner = Conditioner(ifo, bank.settings, bank.filters.reach, spectrum, gates)
        self.held = np.empty(0, TRIGGER)  # triggers that the next block may yet outdo

    def push(self, block: StrainBlock) -> Iterator[Report]:
        """Take the next block, and yield what it settles. Exhaust this before the next call."""
        return self._reports(self.conditioner.push(block))

    def finish(self) -> Iterator[Report]:
        """End the stream, and yield the rest."""
        return self._reports(self.conditioner.finish())

    def _reports(self, windows: Iterable[Window]) -> Iterator[Report]:
        for window in windows:
            report, triggers = window.report, self.held
            if window.history:
                triggers = merge(self.held, self.bank.peaks(frame_of(window.history)))
            times = triggers["end_time_ns"].copy()
            self.held = triggers[np.searchsorted(times, report.span.end_ns) :]
            triggers = joined(
                [triggers[slice(*np.searchsorted(times, span))] for span in report.searched]
            )
            if len(triggers):
                self.bank.veto.judge(triggers)
            if report.span.seconds > 0:
                yield dataclasses.replace(report, triggers=triggers)
