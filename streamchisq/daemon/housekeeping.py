"""What a live search does to last: it deletes old results, frees memory, and watches its disk."""

import math
import shutil
from contextlib import suppress

from streamchisq.daemon.heap import release_free_pages
from streamchisq.model.clock import NS
from streamchisq.monitoring.disk import Forecast
from streamchisq.monitoring.status import Status
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.store.journal import Journal
from streamchisq.store.retention import expire, held_ns
from streamchisq.store.size import DiskUsage

_EXPIRY_NS = 16 * NS  # of strain between one deletion of old results and the next
_RELEASE_NS = 64 * NS  # and between releases of memory


class Housekeeping:
    """Chores that can wait until the newest strain has been reported."""

    def __init__(
        self, pipeline: Pipeline, journals: list[Journal], status: Status, retain_ns: int | None
    ) -> None:
        self.pipeline, self.status, self.retain_ns = pipeline, status, retain_ns
        self._usage, self._forecast = DiskUsage(pipeline.store, journals), Forecast(status.disk)
        self._expired_at = self._released_at = 0
        self._measure()

    def do(self) -> None:
        """Do whatever is due. Call this between transactions."""
        detectors, store = self.status.detectors.values(), self.pipeline.store
        self.pipeline.thin()
        position_ns = max(each.position_ns for each in detectors)
        if self.retain_ns and position_ns >= self._expired_at + _EXPIRY_NS:
            self._expired_at = position_ns
            expire(store, self.retain_ns)
        if position_ns >= self._released_at + _RELEASE_NS:
            self._released_at = position_ns
            release_free_pages()
        searched = [each.searched for each in detectors]
        if self._forecast.is_due(searched):
            results = self._measure() - self.pipeline.thinner.passing_bytes()
            growing = (self.retain_ns - held_ns(store)) / NS if self.retain_ns else math.inf
            self._forecast.update(searched, results, growing)

    def _measure(self) -> int:
        self.status.disk.size, results = self._usage.measure()
        with suppress(OSError):
            self.status.disk.free = shutil.disk_usage(self.pipeline.store.folder).free
        return results
