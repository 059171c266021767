"""The loop of a live search."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from streamchisq.cluster.connect import bank_and_workers
from streamchisq.daemon.deadline import Deadline
from streamchisq.daemon.detector import Detector
from streamchisq.daemon.housekeeping import Housekeeping
from streamchisq.daemon.wake import Wake
from streamchisq.model.clock import ALL_TIME, NS, Span
from streamchisq.monitoring.http import Address, serving
from streamchisq.monitoring.status import WARMING_UP, Status
from streamchisq.monitoring.status_log import StatusLog
from streamchisq.page.routes import page_routes
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Listener, Pipeline
from streamchisq.pipeline.previews import Previewer, PreviewListener
from streamchisq.pipeline.rehearsal import Rehearsal
from streamchisq.sources.live.feed import Feed

_LONGEST_NAP = 1.5  # seconds; over the time between live frames, so that only they wake the search
_SHORTEST_NAP = 0.02
_LEAD_NS = 32 * NS  # any further ahead, a detector could forget a candidate's strain too soon
_CHORES_SECONDS = 2.0  # a search that is behind stops for its housekeeping this often


@dataclass(frozen=True, kw_only=True)
class Operation:
    """The choices of a live search that may change from one start to the next."""

    timeout: float
    """Seconds for which late strain is waited for."""
    span: Span = ALL_TIME
    """From 0 means from each feed's first strain."""
    retain_ns: int | None = None
    http: Address | None = None
    preview: bool = True
    """Whether to look for loud triggers, and their candidates, before they are final."""


class Daemon:
    """Searches feeds until they end, or until `stop`.

    The detectors take turns, the one furthest back first. None waits for another
    for longer than the time-out.
    """

    def __init__(self, job: Job, feeds: Sequence[Feed], operation: Operation) -> None:
        self.job, self.feeds, self.operation = job, feeds, operation
        self.status = Status(job.ifos)
        self.stopping = False
        self._wake, self._deadline = Wake(), Deadline(operation.timeout)
        self._preview: Callable[[], object] = lambda: None

    def stop(self) -> None:
        """End `run` after the block in hand. A signal handler may call this."""
        self.stopping = True
        self._wake.set()

    def run(
        self,
        listeners: Iterable[Listener] = (),
        ready: Callable[[], object] = lambda: None,
        preview_listeners: Iterable[PreviewListener] = (),
    ) -> None:
        """Search. However this ends, the same job on the same feeds carries on exactly.

        ``ready`` is called once the bank is prepared. `stop` does not cut that short.
        """
        job = self.job
        with ExitStack() as stack:
            bank, workers = stack.enter_context(bank_and_workers(job, lambda: self.stopping))
            ready()
            store = stack.enter_context(job.open_store())
            self.status.heartbeat = time.monotonic()
            if self.operation.http:
                stack.enter_context(self._serving(self.operation.http))
            peaks = workers.peaks if workers else None
            pipeline = Pipeline(job, bank, store, [*listeners, self.status.add], peaks)
            alerter = stack.enter_context(closing(pipeline.candidates.alerter))
            alerter.stopping, self.status.uploads = lambda: self.stopping, alerter.uploads
            if self.operation.preview and not workers:
                self._preview = Previewer(pipeline, preview_listeners).look
            detectors = [Detector(feed, pipeline, self.operation.span) for feed in self.feeds]
            with pipeline.candidates.held():
                for detector in detectors:
                    detector.resume()
            for detector in detectors:
                detector.feed.open(detector.position_ns, self._wake)
                stack.callback(detector.feed.close)
            with pipeline.batched():
                self._loop(pipeline, detectors)

    @contextmanager
    def _serving(self, address: Address) -> Iterator[None]:
        from streamchisq.monitoring.metrics import status_routes

        channels = {ifo: each.strain for ifo, each in self.job.channels.items()}
        with (
            page_routes(self.job.out, self.status, channels) as page,
            serving(address, page | status_routes(self.status)),
        ):
            yield

    def _loop(self, pipeline: Pipeline, detectors: list[Detector]) -> None:
        status_log, tidied = StatusLog(self.status, time.monotonic()), 0.0
        alerter, rehearsal = pipeline.candidates.alerter, Rehearsal(pipeline)
        journals = [each.checkpoint.journal for each in detectors]
        housekeeping = Housekeeping(pipeline, journals, self.status, self.operation.retain_ns)
        while not self.stopping and not all(each.done for each in detectors):
            start = self.status.heartbeat = time.monotonic()
            active = [each for each in detectors if not each.done]
            worked = self._turn(active, start)
            if not (worked and worked.feed.backlog):
                pipeline.commit()
            for detector in detectors:
                self._observe(detector)
            if not worked:
                self._preview()
                rehearsal.run()
            if not worked or start > tidied + _CHORES_SECONDS:
                pipeline.commit()
                housekeeping.do()
                tidied = time.monotonic()
            self.status.busy += time.monotonic() - start
            status_log.update(time.monotonic())
            if not worked:
                alerter.poll()
            self._wake.wait(0 if worked else min(self._nap(active), alerter.nap))
        pipeline.commit()
        housekeeping.do()
        status_log.write(time.monotonic())

    def _nap(self, detectors: list[Detector]) -> float:
        late = self._deadline.passes(min(each.position_ns or 0 for each in detectors))
        nap = min(late - time.monotonic(), *(each.feed.nap for each in detectors), _LONGEST_NAP)
        return max(nap, _SHORTEST_NAP)

    def _turn(self, detectors: list[Detector], now: float) -> Detector | None:
        """Let one detector take a step, and return it."""
        due = self._deadline.due(now)
        limit = math.inf
        for detector in sorted(detectors, key=lambda each: each.position_ns or 0):
            if (detector.position_ns or 0) <= limit and detector.step(due):
                return detector
            if detector.position_ns and detector.feed.backlog:  # it is waiting out a hole
                limit = min(limit, detector.position_ns + _LEAD_NS)
        return None

    def _observe(self, detector: Detector) -> None:
        if detector.position_ns is not None:
            self._deadline.note(detector.position_ns, time.monotonic())
            status = self.status.detectors[detector.ifo]
            status.backlog = 0 if detector.done else detector.feed.backlog
            if detector.checkpoint.conditioner.queue:
                status.state, status.reason = WARMING_UP, ""
