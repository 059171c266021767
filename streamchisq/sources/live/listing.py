"""Which of one detector's frame files are in some folders."""

import logging
import math
import os
import re
import time
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamchisq.formats.file_names import named_span
from streamchisq.model.clock import NS, Span
from streamchisq.sources.live.feed import Waker
from streamchisq.sources.live.file_events import file_events
from streamchisq.sources.live.wall_clock import gps_now_ns

log = logging.getLogger(__name__)

POLL_SECONDS = 0.2
BLIND_SECONDS = 2.0
"""With no look and no event for this long, frames may have come and gone."""
_ANNOUNCED_POLL_SECONDS = 1.5
_TRUST_SECONDS = 30.0  # events stand in for a look for this long, but do not tell what has gone
_AHEAD_NS = 24 * 3600 * NS  # a name further ahead of the clock than this is a mistake
_SITES = re.compile(r"(?:[HLVKG]\d?)+(?=-)")


class ListedFrame(NamedTuple):
    """A frame file."""

    span: Span
    path: str
    seen: float
    """When it was first listed, by `time.monotonic`."""


class FolderListing:
    """The files in each folder, and in its subfolder named for the detector.

    File events name the new files. It also looks every `POLL_SECONDS`, because a network file
    system sends no events and does not say so; less often, while events tell of each new file.

    Attributes
    ----------
    entries
        The files at the last look and those that events have named since, in order.
    scanned
        When that was last brought up to date, by `time.monotonic`.
    """

    def __init__(self, ifo: str, folders: Sequence[Path]) -> None:
        self.ifo, self.roots = ifo, folders
        self.entries: list[ListedFrame] = []
        self.scanned, self.next_poll = -math.inf, 0.0
        self._files: dict[str, dict[str, ListedFrame | None]] = {
            str(path): {} for folder in folders for path in (folder, folder / ifo)
        }
        self._notices: deque[tuple[str, str]] = deque()
        self._announced, self._trusted_until, self._longest_ns = False, 0.0, 0
        self._horizon_ns = 0
        self._watched: set[str] = set()
        self._warned: set[str] = set()

    def open(self, wake: Waker) -> None:
        """Start to listen for file events."""
        self._events = file_events(self._notice, wake)

    def close(self) -> None:
        """Stop listening."""
        self._events.close()

    @property
    def stale(self) -> bool:
        """Whether it is time to look again."""
        return bool(self._notices) or time.monotonic() >= self.next_poll

    def hear(self) -> bool:
        """Add the files that events have named, and tell whether there are any.

        Events that call for a look are left, and keep it `stale`.
        """
        now, count = time.monotonic(), len(self.entries)
        if now > self._trusted_until or now > self.scanned + BLIND_SECONDS:
            return False
        while self._notices:
            folder, name = self._notices[0]
            if (known := self._files.get(folder)) is None or not self._is_frame(name):
                break
            if name not in known:
                if not (entry := self._entry(folder, name, now)):
                    break
                known[name] = entry
                self._insert(entry)
            self._notices.popleft()
        if len(self.entries) == count:
            return False
        self.scanned, self._announced = now, True
        self.next_poll = max(self.next_poll, now + _ANNOUNCED_POLL_SECONDS)
        return True

    def scan(self) -> set[ListedFrame]:
        """Look at the folders, and return the files that have gone."""
        changed, start = bool(self._notices), time.monotonic()
        self._notices.clear()
        new: list[ListedFrame] = []
        gone: set[ListedFrame] = set()
        for folder, known in self._files.items():
            for name in known.keys() ^ self._names(folder):
                if name not in known:
                    entry = self._entry(folder, name, start) if self._is_frame(name) else None
                    known[name] = entry
                    new += [entry] if entry else []
                elif entry := known.pop(name):
                    gone.add(entry)
        for entry in sorted(gone, reverse=True):
            del self.entries[bisect_left(self.entries, entry)]
        for entry in sorted(new):
            self._insert(entry)
            self._announced = changed
        self.scanned = time.monotonic()
        self._trusted_until = self.scanned + _TRUST_SECONDS
        pause = _ANNOUNCED_POLL_SECONDS if self._announced else POLL_SECONDS
        self.next_poll = self.scanned + max(pause, 10 * (self.scanned - start))
        return gone

    def after(self, time_ns: int) -> list[ListedFrame]:
        """Return the files that end after a time, in order."""
        first = bisect_left(self.entries, time_ns - self._longest_ns, key=lambda e: e.span.start_ns)
        return [entry for entry in self.entries[first:] if entry.span.end_ns > time_ns]

    def _notice(self, folder: str, name: str) -> bool:
        if matters := not name or name == self.ifo or self._is_frame(name):
            self._notices.append((folder, name))
        return matters

    def _insert(self, entry: ListedFrame) -> None:
        insort(self.entries, entry)
        self._longest_ns = max(self._longest_ns, entry.span.end_ns - entry.span.start_ns)

    def _names(self, folder: str) -> list[str]:
        try:
            names = os.listdir(folder)  # noqa: PTH208
            if folder not in self._watched:
                self._watch(folder)
                return self._names(folder)  # a file may have come in between
        except OSError as error:
            self._watched.discard(folder)
            if Path(folder) in self.roots or not isinstance(error, FileNotFoundError):
                self._warn_once(f"cannot list {folder}: {error.strerror}")
            return []
        return names

    def _watch(self, folder: str) -> None:
        self._watched.add(folder)
        try:
            self._events.watch(folder)
        except OSError as error:
            self._warn_once(f"no file events from {folder} ({error.strerror}); polling it")

    def _is_frame(self, name: str) -> bool:
        if name.startswith(".") or not name.lower().endswith(".gwf"):
            return False
        sites = _SITES.match(name)
        return not sites or self.ifo[0] in sites[0]

    def _entry(self, folder: str, name: str, now: float) -> ListedFrame | None:
        span, path = named_span(name), os.path.join(folder, name)  # noqa: PTH118
        if span is None or not span.seconds:
            self._warn_once("ignoring files not named as in H-H1_llhoft-START-SECONDS.gwf", path)
        elif self._is_far_ahead(span.start_ns):
            self._warn_once("ignoring files named for a time over a day from now", path)
        else:
            return ListedFrame(span, path, now)
        return None

    def _is_far_ahead(self, time_ns: int) -> bool:
        if time_ns > self._horizon_ns:
            self._horizon_ns = gps_now_ns() + _AHEAD_NS
        return time_ns > self._horizon_ns

    def _warn_once(self, text: str, example: str = "") -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s: %s%s", self.ifo, text, example and f", such as {example}")
