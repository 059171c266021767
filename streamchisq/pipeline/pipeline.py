"""Several detectors' searches, joined to one store."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from streamchisq.coincidence.grid import CELL_NS
from streamchisq.engine.filterbank import FilterBank, Peaks
from streamchisq.model.clock import NS
from streamchisq.model.report import Report
from streamchisq.pipeline.candidates import CandidateRecorder
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.network import Network
from streamchisq.store.injections import injection_rows, write_injections
from streamchisq.store.thinning import Thinner
from streamchisq.store.writer import StoreWriter

Listener = Callable[[Report], None]

BATCH_SECONDS = 0.2
"""By the clock. A batch ends with the first report after this."""
_BATCH_NS = 24 * NS  # of strain that coincidence is behind; far less than the detectors remember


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
        lagging: bool = False,
    ) -> None:
        super().__init__(job, bank, store.positions, peaks, lagging)
        self.store, self.listeners = store, list(listeners)
        write_injections(store, injection_rows(chirp.injection for chirp in job.chirps))
        self.candidates = CandidateRecorder(store, job.bank, self.searches, job.alerts, self.early)
        self.thinner = Thinner(store, job.thin_below)
        self._batch, self._batching = ExitStack(), False
        self._began: float | None = None
        self._unstored: list[Report] = []
        self._writes: list[Callable[[], object]] = []

    @contextmanager
    def batched(self) -> Iterator[None]:
        """Commit several reports at a time during the block. The store gets just the same.

        Call `commit` before any wait. An exception undoes the batch, and ends the pipeline's use.
        """
        self._batching = True
        with self._batch:
            yield
            self.commit()
        self._batching = False
        self.thin()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the batch in hand if the block fails, since a fault of the source cannot harm it."""
        try:
            yield
        except BaseException as error:
            for search in self.searches.values() if isinstance(error, Exception) else ():
                self._record(search.catch_up())
            self.commit()
            raise

    def begin(self) -> None:
        """Within `batched`, make what is stored from now on part of a batch."""
        if self._batching and self._began is None:
            self._batch.enter_context(self.candidates.held())
            self._batch.enter_context(self._stored_after())
            self._began = time.monotonic()

    def write_first(self, write: Callable[[], object]) -> None:
        """Have something written to the store no later than the reports that follow."""
        if self._batching:
            self.begin()
            self._writes.append(write)
        else:
            write()

    def commit(self) -> None:
        """End any batch: commit it, make its reports known, and then find its candidates."""
        if self._began is not None:
            self._began = None
            self._batch.close()
            self.candidates.alerter.poll()

    def thin(self) -> None:
        """If the job asks for it, delete quiet triggers that a resumed search would not need."""
        self.thinner.thin(self.candidates.needs_from_ns)

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """Keep coincidence from waiting for a detector before a time, or by default, ever."""
        if until_ns == math.inf:  # the final rates are worked out from what is committed
            self.commit()
        self.candidates.skip(ifo, until_ns)

    @contextmanager
    def _stored_after(self) -> Iterator[None]:
        """Store the reports all together, which is quicker than between one filter and the next."""
        yield
        with self.store.transaction():
            writes, self._writes = self._writes, []
            for write in writes:
                write()
            reports, self._unstored = self._unstored, []
            if reports:
                self.candidates.add(*reports)
        for report in reports:
            self._tell(report)

    def _tell(self, report: Report) -> None:
        for listener in self.listeners:
            listener(report)

    def _record(self, reports: Iterable[Report]) -> None:
        for report in reports:
            if not self._batching:
                self.candidates.add(report)
                self._tell(report)
                continue
            self.begin()
            self._unstored.append(report)
            if self._ends_batch(report):
                self.commit()

    def _ends_batch(self, report: Report) -> bool:
        """An alert needs its PSD to be committed, and a gap may end a detector's history."""
        if self._began is None or report.spectrum is not None or report.skipped:
            return True
        behind_ns = report.span.end_ns - self.candidates.finder.state.decided * CELL_NS
        return behind_ns > _BATCH_NS or time.monotonic() - self._began > BATCH_SECONDS
