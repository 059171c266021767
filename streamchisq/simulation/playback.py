"""Writing frames into a folder as a live feed would, faults and all."""

import heapq
import itertools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamchisq.simulation.live_frames import LiveFrame

LATE_SECONDS = 3
LONGEST_PAUSE = 60  # seconds; a longer time with no frame of any detector is cut to this


@dataclass(frozen=True, kw_only=True)
class Playback:
    """How frames are written. The faults are shares of all frames."""

    speed: float = 1.0
    keep: int = 300
    """How many of a detector's newest frames stay in the folder. 0 means all."""
    late: float = 0.0
    missing: float = 0.0
    broken: float = 0.0
    seed: int = 0

    def play(self, frames: Iterable[LiveFrame], folder: Path, start: float | None = None) -> int:
        """Write each frame, under ``folder/IFO``, when its last sample is due; and count them.

        ``frames`` are in order of time. The first starts now, or at ``start`` by `time.time`.
        """
        written: dict[str, deque[Path]] = {}
        origin, last, count = None, 0, 0
        for due, frame, broken in self._schedule(frames):
            if origin is None:
                last = frame.second
                origin = time.monotonic() + (0 if start is None else start - time.time())
            origin += min(due - last, LONGEST_PAUSE) / self.speed
            last = due
            time.sleep(max(origin - time.monotonic(), 0))
            paths = written.setdefault(frame.ifo, deque())
            paths.append(_write(frame, folder / frame.ifo, broken))
            if len(paths) > self.keep:
                oldest = paths.popleft()
                if self.keep:
                    oldest.unlink(missing_ok=True)
            count += 1
        return count

    def _schedule(self, frames: Iterable[LiveFrame]) -> Iterator[tuple[int, LiveFrame, bool]]:
        """Yield frames by the GPS second at which they appear, each with whether it is broken."""
        rng, order = np.random.default_rng([self.seed, 3]), itertools.count()
        limits = np.cumsum([self.missing, self.broken, self.late])
        held: list[tuple[int, int, LiveFrame, bool]] = []
        for frame in frames:
            fault = ("missing", "broken", "late", "")[limits.searchsorted(rng.random(), "right")]
            due = frame.second + 1 + LATE_SECONDS * (fault == "late")
            if fault != "missing":
                heapq.heappush(held, (due, next(order), frame, fault == "broken"))
            while held and held[0][0] <= frame.second + 1:
                due, _, ready, broken = heapq.heappop(held)
                yield due, ready, broken
        yield from ((due, frame, broken) for due, _, frame, broken in sorted(held))


def _write(frame: LiveFrame, folder: Path, broken: bool) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / frame.name
    if not broken:
        frame.write(path)
        return path
    draft = folder / f".{frame.name}"
    frame.write(draft)
    with draft.open("r+b") as file:
        file.truncate(draft.stat().st_size // 2)
    return draft.replace(path)
