"""A live search's status, in the log."""

import logging

from streamchisq.model.clock import format_gps
from streamchisq.monitoring.status import DetectorStatus, Status

log = logging.getLogger(__name__)

INTERVAL = 60.0  # seconds
LEAST_INTERVAL = 5.0


class StatusLog:
    """Writes a line a detector each `INTERVAL`, and sooner when a state or the health changes."""

    def __init__(self, status: Status, now: float) -> None:
        self.status = status
        self._time, self._busy, self._shown = now, status.busy, self._states()
        self._health = status.health

    def update(self, now: float) -> None:
        """Write whatever is due."""
        if (health := self.status.health) != self._health:
            self._health = health
            backlog = max(each.backlog for each in self.status.detectors.values())
            if health == "ok":
                log.info("the search has caught up")
            else:
                log.warning("the search is behind: %.0f s of strain are waiting", backlog)
        if now - self._time >= (INTERVAL if self._states() == self._shown else LEAST_INTERVAL):
            self.write(now)

    def write(self, now: float) -> None:
        """Write each detector's line."""
        load = min((self.status.busy - self._busy) / max(now - self._time, 1e-9), 1)
        for ifo, detector in self.status.detectors.items():
            log.info("%s: %s, load %.0f%%", ifo, _describe(detector), 100 * load)
        self._time, self._busy, self._shown = now, self.status.busy, self._states()

    def _states(self) -> list[str]:
        return [each.state for each in self.status.detectors.values()]


def _describe(detector: DetectorStatus) -> str:
    text = detector.state + (f" ({detector.reason})" if detector.reason else "")
    if detector.duty_cycle is None:
        return text
    return (
        f"{text} at GPS {format_gps(detector.position_ns, 0)}, lag {detector.lag:.1f} s, "
        f"backlog {detector.backlog:.0f} s, duty cycle {detector.duty_cycle:.1%}, "
        f"{detector.triggers:,} triggers"
    )
