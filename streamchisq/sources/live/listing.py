"""Which of one detector's frame files are in some folders."""

import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Event
from typing import NamedTuple

from watchdog import events
from watchdog.observers import Observer

from streamchisq.formats.file_names import named_span
from streamchisq.model.clock import NS, Span
from streamchisq.sources.live.wall_clock import gps_now_ns

log = logging.getLogger(__name__)

POLL_SECONDS = 0.2
_AHEAD_NS = 24 * 3600 * NS  # a name further ahead of the clock than this is a mistake
_SITES = re.compile(r"(?:[HLVKG]\d?)+(?=-)")
_CHANGES: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileMovedEvent,
    events.FileClosedEvent,
    events.DirCreatedEvent,
]


class Entry(NamedTuple):
    """A frame file."""

    span: Span
    path: str
    seen: float
    """When it was first listed, by `time.monotonic`."""


class Listing(events.FileSystemEventHandler):
    """The files in each folder, and in its subfolder named for the detector.

    File events say when to look. It also looks every `POLL_SECONDS`, because a network file
    system sends no events and does not say so.
    """

    def __init__(self, ifo: str, folders: Sequence[Path]) -> None:
        self.ifo, self.roots = ifo, folders
        self.folders = [path for folder in folders for path in (folder, folder / ifo)]
        self.scanned = -float("inf")
        self._files: dict[str, Entry | None] = {}
        self._changed, self._next_poll = False, 0.0
        self._wake, self._observer = Event(), Observer()
        self._watched: set[Path] = set()
        self._warned: set[str] = set()

    def open(self, wake: Event) -> None:
        """Start to listen for file events."""
        self._wake = wake
        self._observer.start()

    def close(self) -> None:
        """Stop listening."""
        self._observer.stop()
        self._observer.join()

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        """Have the folders looked at again."""
        self._changed = True
        self._wake.set()

    @property
    def stale(self) -> bool:
        """Whether it is time to look again."""
        return self._changed or time.monotonic() >= self._next_poll

    def scan(self) -> list[Entry]:
        """Look at the folders, and return the files in no order."""
        self._changed, start = False, time.monotonic()
        known = self._files
        self._files = {
            path: known[path] if path in known else self._entry(path, start)
            for folder in self.folders
            for path in self._paths(folder)
        }
        self.scanned = time.monotonic()
        self._next_poll = self.scanned + max(POLL_SECONDS, 10 * (self.scanned - start))
        return [entry for entry in self._files.values() if entry]

    def _paths(self, folder: Path) -> Iterator[str]:
        try:
            with os.scandir(folder) as files:
                self._watch(folder)
                for file in files:
                    if file.name.lower().endswith(".gwf") and not file.name.startswith("."):
                        yield file.path
        except OSError as error:
            self._watched.discard(folder)
            if folder in self.roots or not isinstance(error, FileNotFoundError):
                self._warn_once(f"cannot list {folder}: {error.strerror}")

    def _watch(self, folder: Path) -> None:
        if folder not in self._watched:
            self._watched.add(folder)
            try:
                for emitter in list(self._observer.emitters):  # of a folder since deleted
                    if emitter.watch.path == str(folder):
                        self._observer.unschedule(emitter.watch)
                self._observer.schedule(self, str(folder), event_filter=_CHANGES)
            except OSError as error:
                self._warn_once(f"no file events from {folder} ({error.strerror}); polling it")

    def _entry(self, path: str, now: float) -> Entry | None:
        span, sites = named_span(path), _SITES.match(Path(path).name)
        if sites and self.ifo[0] not in sites[0]:
            return None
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
