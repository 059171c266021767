"""How fast ``OUT`` grows, and when the disk will be full."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

log = logging.getLogger(__name__)

DAY = 86_400
STEP_SECONDS = 15
"""Of searched time, between one measurement and the next."""
WARNING_DAYS = 7
_MEMORY_SECONDS = 6 * 3600
_LONGEST_SILENCE = 3600  # seconds of searched time between lines in the log


@dataclass
class DiskStatus:
    """In bytes and seconds. Each is None until it is known."""

    size: int | None = None
    free: int | None = None
    growth: float | None = None
    """In a second of searching."""
    full_in: float | None = None
    """Infinite if ``OUT`` will stop growing first."""


class Forecast:
    """Fills in a `DiskStatus`, and logs it: soon after the start, and then less and less often."""

    def __init__(self, status: DiskStatus) -> None:
        self.status = status
        self._marks: deque[tuple[Sequence[float], int]] = deque(
            maxlen=_MEMORY_SECONDS // STEP_SECONDS
        )
        self._logged = 0.0

    def is_due(self, searched: Sequence[float]) -> bool:
        """Tell whether to call `update`, given the seconds that each detector has searched."""
        if not self._marks:
            return any(searched)
        return max(_since(self._marks[-1][0], searched)) >= STEP_SECONDS

    def update(self, searched: Sequence[float], results: int, growing: float = math.inf) -> None:
        """Take the bytes of results. They will be added to for ``growing`` seconds more.

        The status must already have the size and the free space.
        """
        status = self.status
        self._marks.append((searched, results))
        seconds = [each for each in _since(self._marks[0][0], searched) if each]
        if not seconds or status.free is None:
            return
        status.growth = max(results - self._marks[0][1], 0) * len(seconds) / sum(seconds)
        lasts = status.free / status.growth if status.growth else math.inf
        status.full_in = lasts if lasts < growing else math.inf
        if max(searched) >= min(4 * self._logged, self._logged + _LONGEST_SILENCE):
            self._logged = max(searched)
            soon = status.full_in < WARNING_DAYS * DAY
            log.log(
                logging.WARNING if soon else logging.INFO,
                "OUT holds %s and grows by %s a day; the disk has %s free, and %s",
                *map(_in_words, (status.size or 0, status.growth * DAY, status.free)),
                _outlook(status.full_in),
            )


def _since(before: Sequence[float], now: Sequence[float]) -> list[float]:
    return [b - a for a, b in zip(before, now, strict=True)]


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _outlook(seconds: float) -> str:
    if seconds == math.inf:
        return "will not fill"
    if seconds < 2 * DAY:
        return f"will be full in {seconds / 3600:.1f} hours"
    return f"will be full in {seconds / DAY:,.0f} days"
