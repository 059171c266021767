"""Several detectors' searches, joined to one store."""

import math
from collections.abc import Callable, Iterable

from streamchisq.engine.filterbank import FilterBank, Peaks
from streamchisq.model.report import Report
from streamchisq.pipeline.candidates import CandidateRecorder
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.network import Network
from streamchisq.store.injections import injection_rows, write_injections
from streamchisq.store.writer import StoreWriter

Listener = Callable[[Report], None]


class Pipeline(Network):
    """Stores each report, and then tells the listeners of it.

    It reports nothing that the store already holds.
    """

    def __init__(
        self,
        job: Job,
        bank: FilterBank,
        store: StoreWriter,
        listeners: Iterable[Listener] = (),
        peaks: Peaks | None = None,
    ) -> None:
        super().__init__(job, bank, store.positions, peaks)
        self.store, self.listeners = store, list(listeners)
        write_injections(store, injection_rows(chirp.injection for chirp in job.chirps))
        self.candidates = CandidateRecorder(store, job.bank, self.searches, job.alerts)

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """Keep coincidence from waiting for a detector before a time, or by default, ever."""
        self.candidates.skip(ifo, until_ns)

    def _record(self, reports: Iterable[Report]) -> None:
        for report in reports:
            self.candidates.add(report)
            for listener in self.listeners:
                listener(report)
