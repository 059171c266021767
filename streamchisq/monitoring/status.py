"""How a live search is doing. The search writes it, and any thread may read it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from streamchisq.model.alerts import UploadCounts
from streamchisq.model.clock import NS
from streamchisq.model.report import Report
from streamchisq.monitoring.disk import DiskStatus
from streamchisq.sources.live.wall_clock import gps_now_ns

WAITING, WARMING_UP, SEARCHING, DOWN = STATES = "waiting", "warming up", "searching", "down"
BEHIND_SECONDS = 30.0
"""With more strain than this waiting, the search is behind."""
STALLED_SECONDS = 60.0


@dataclass
class DetectorStatus:
    """One detector. Totals count from the start of this process."""

    state: str = WAITING
    reason: str = ""
    """Why it is down."""
    position_ns: int = 0
    """The end of its last report, or 0."""
    backlog: float = 0.0
    """Seconds of strain that have arrived but are not yet read."""
    searched: float = 0.0
    skipped: float = 0.0
    triggers: int = 0

    @property
    def lag(self) -> float | None:
        """Seconds from the end of its last report to the clock's time."""
        return (gps_now_ns() - self.position_ns) / NS if self.position_ns else None

    @property
    def duty_cycle(self) -> float | None:
        """The share of its time that was searched."""
        total = self.searched + self.skipped
        return self.searched / total if total else None


class Status:
    """The whole search.

    Attributes
    ----------
    busy
        Seconds spent working rather than waiting for strain.
    heartbeat
        When the search last came round its loop, by `time.monotonic`.
    dropped
        Triggers left out of ``--jsonl`` because its reader was too slow.
    """

    def __init__(self, ifos: Iterable[str]) -> None:
        self.detectors = {ifo: DetectorStatus() for ifo in ifos}
        self.busy, self.heartbeat, self.dropped = 0.0, time.monotonic(), 0
        self.uploads, self.disk = UploadCounts(), DiskStatus()

    def add(self, report: Report) -> None:
        """Count a report that has been stored."""
        detector = self.detectors[report.ifo]
        detector.position_ns = report.span.end_ns
        detector.searched += sum(span.seconds for span in report.searched)
        detector.skipped += sum(skip.span.seconds for skip in report.skipped)
        detector.triggers += len(report.triggers)
        if report.skipped and report.skipped[-1].span.end_ns == report.span.end_ns:
            detector.state, detector.reason = DOWN, report.skipped[-1].reason
        else:
            detector.state, detector.reason = SEARCHING, ""

    @property
    def health(self) -> str:
        """``ok``, ``behind`` or ``stalled``. A detector that is down is no fault of the search."""
        if time.monotonic() - self.heartbeat > STALLED_SECONDS:
            return "stalled"
        behind = any(each.backlog > BEHIND_SECONDS for each in self.detectors.values())
        return "behind" if behind else "ok"

    def plain(self) -> dict[str, Any]:
        """Return the status as values that JSON can hold."""
        names = "state", "reason", "lag", "backlog", "duty_cycle", "triggers"
        detectors = {
            ifo: {name: getattr(each, name) for name in names}
            | {"position": each.position_ns / NS or None}
            for ifo, each in self.detectors.items()
        }
        return {"health": self.health, "detectors": detectors}
