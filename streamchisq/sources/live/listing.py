"""Which of one detector's frame files are in some folders."""

import logging
import math
import os
import re
import time
from bisect import bisect_left, insort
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
_ANNOUNCED_POLL_SECONDS = 1.5
_AHEAD_NS = 24 * 3600 * NS  # a name further ahead of the clock than this is a mistake
_SITES = re.compile(r"(?:[HLVKG]\d?)+(?=-)")


class Entry(NamedTuple):
    """A frame file."""

    span: Span
    path: str
    seen: float
    """When it was first listed, by `time.monotonic`."""


class Listing:
    """The files in each folder, and in its subfolder named for the detector.

    File events say when to look. It also looks every `POLL_SECONDS`, because a network file
    system sends no events and does not say so; less often, while events tell of each new file.

    Attributes
    ----------
    entries
        The files at the last look, in order.
    """

    def __init__(self, ifo: str, folders: Sequence[Path]) -> None:
        self.ifo, self.roots = ifo, folders
        self.folders = [path for folder in folders for path in (folder, folder / ifo)]
        self.entries: list[Entry] = []
        self.scanned, self.next_poll = -math.inf, 0.0
        self._files: dict[Path, dict[str, Entry | None]] = {path: {} for path in self.folders}
        self._changed, self._announced, self._longest_ns = False, False, 0
        self._watched: set[Path] = set()
        self._warned: set[str] = set()

    def open(self, wake: Waker) -> None:
        """Start to listen for file events."""

        def notice(name: str) -> None:
            if not name or name == self.ifo or self._is_frame(name):
                self._changed = True
                wake.set()

        self._events = file_events(notice)

    def close(self) -> None:
        """Stop listening."""
        self._events.close()

    @property
    def stale(self) -> bool:
        """Whether it is time to look again."""
        return self._changed or time.monotonic() >= self.next_poll

    def scan(self) -> set[Entry]:
        """Look at the folders, and return the files that have gone."""
        changed, self._changed, start = self._changed, False, time.monotonic()
        new: list[Entry] = []
        gone: set[Entry] = set()
        for folder, known in self._files.items():
            for name in known.keys() ^ self._names(folder):
                if name not in known:
                    entry = self._entry(str(folder / name), start) if self._is_frame(name) else None
                    known[name] = entry
                    new += [entry] if entry else []
                elif entry := known.pop(name):
                    gone.add(entry)
        for entry in sorted(gone, reverse=True):
            del self.entries[bisect_left(self.entries, entry)]
        for entry in sorted(new):
            insort(self.entries, entry)
            self._announced = changed
            self._longest_ns = max(self._longest_ns, entry.span.end_ns - entry.span.start_ns)
        self.scanned = time.monotonic()
        pause = _ANNOUNCED_POLL_SECONDS if self._announced else POLL_SECONDS
        self.next_poll = self.scanned + max(pause, 10 * (self.scanned - start))
        return gone

    def after(self, time_ns: int) -> list[Entry]:
        """Return the files that end after a time, in order."""
        first = bisect_left(self.entries, time_ns - self._longest_ns, key=lambda e: e.span.start_ns)
        return [entry for entry in self.entries[first:] if entry.span.end_ns > time_ns]

    def _names(self, folder: Path) -> list[str]:
        try:
            names = os.listdir(folder)  # noqa: PTH208
            if folder not in self._watched:
                self._watch(folder)
                return self._names(folder)  # a file may have come in between
        except OSError as error:
            self._watched.discard(folder)
            if folder in self.roots or not isinstance(error, FileNotFoundError):
                self._warn_once(f"cannot list {folder}: {error.strerror}")
            return []
        return names

    def _watch(self, folder: Path) -> None:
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

    def _entry(self, path: str, now: float) -> Entry | None:
        span = named_span(path)
        if span is None or not span.seconds:
            self._warn_once("ignoring files not named as in H-H1_llhoft-START-SECONDS.gwf", path)
        elif span.start_ns > gps_now_ns() + _AHEAD_NS:
            self._warn_once("ignoring files named for a time over a day from now", path)
        else:
            return Entry(span, path, now)
        return None

    def _warn_once(self, text: str, example: str = "") -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s: %s%s", self.ifo, text, example and f", such as {example}")
