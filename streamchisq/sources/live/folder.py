"""A folder into which frame files are written, and from which old ones are deleted."""

import logging
import os
import time
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from streamchisq.formats.opening import reading
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.live.feed import LATE, Waker, overdue
from streamchisq.sources.live.frames import FrameReader
from streamchisq.sources.live.listing import BLIND_SECONDS, POLL_SECONDS, FolderListing, ListedFrame
from streamchisq.sources.quality import Channels

log = logging.getLogger(__name__)

BROKEN, GONE = "broken frame", "frame gone from the folder"
_LEAP_NS = 60 * NS


class FolderFeed:
    """A `Feed` that reads each frame once, in order, when it is whole.

    A frame that is missing or broken is waited for until a later one has been there for
    ``timeout`` seconds.
    """

    ended = False

    def __init__(self, channels: Channels, folders: Sequence[Path], timeout: float) -> None:
        for folder in folders:
            with reading(folder):
                os.scandir(folder).close()
        self.ifo, self.timeout = channels.ifo, timeout
        self._listing, self._reader = FolderListing(self.ifo, folders), FrameReader(channels)
        self._waiting: deque[ListedFrame] = deque()
        self._gone_until = 0  # the folder has let go of what came before this, unread
        self._last_read = time.monotonic()
        self._complaint = self._fault = ""

    @property
    def backlog(self) -> float:
        """See `Feed.backlog`."""
        return len(self._waiting) * self._waiting[0].span.seconds if self._waiting else 0

    @property
    def nap(self) -> float:
        """See `Feed.nap`. A frame that is waited for is tried again and again."""
        return POLL_SECONDS / 2 if self._waiting else self._listing.next_poll - time.monotonic()

    def open(self, position_ns: int | None, wake: Waker) -> None:
        """Start to watch, and say so if there is nothing to read yet."""
        self._listing.open(wake)
        self._scan(position_ns)
        if not self._waiting:
            folders = ", ".join(map(str, self._listing.roots))
            log.info("%s: waiting for frames in %s (only .gwf files are read)", self.ifo, folders)

    def close(self) -> None:
        """Stop watching."""
        self._listing.close()

    def read(self, position_ns: int | None, due_ns: int) -> StrainBlock | Skipped | None:
        """See `Feed.read`."""
        found = self._find(position_ns, due_ns)
        while found and self._waiting and self._waiting[0].span.end_ns <= found.span.end_ns:
            self._waiting.popleft()
        return found

    def _find(self, position_ns: int | None, due_ns: int) -> StrainBlock | Skipped | None:
        if self._waiting and (found := self._next_frame(position_ns)):
            if time.monotonic() - self._listing.scanned > BLIND_SECONDS / 2:
                self._scan(position_ns)  # to know how far behind the search is
            return found
        if position_ns is not None and self._listing.hear():
            self._waiting = deque(self._listing.after(position_ns))
            if found := self._next_frame(position_ns):
                return found
        elif not (self._listing.stale or overdue(position_ns, due_ns)):
            return None
        self._scan(position_ns)
        if not self._waiting:
            return overdue(position_ns, due_ns)
        return self._next_frame(position_ns) or self._give_up(position_ns, due_ns)

    def _scan(self, position_ns: int | None) -> None:
        blind = time.monotonic() - self._listing.scanned > BLIND_SECONDS
        gone = self._listing.scan()
        if self._listing.entries and (blind or not gone.isdisjoint(self._waiting)):
            self._gone_until = self._listing.entries[0].span.start_ns
        self._waiting = deque(self._listing.after(position_ns or 0))

    def _next_frame(self, position_ns: int | None) -> StrainBlock | Skipped | None:
        """Read any whole file that holds the position."""
        position = self._waiting[0].span.start_ns if position_ns is None else position_ns
        for span, path, _ in takewhile(lambda e: e.span.start_ns <= position, self._waiting):
            if span.end_ns <= position:
                continue
            try:
                strain, complaint = self._reader.read(path, span)
            except InputError as error:
                self._fault = str(error)
                continue
            if complaint and complaint != self._complaint:
                log.warning("%s: %s", self.ifo, complaint)
            self._complaint, self._last_read = complaint, time.monotonic()
            return strain
        return None

    def _give_up(self, position_ns: int | None, due_ns: int) -> Skipped | None:
        """Decide on the gap or the broken frame at the position, if it is time to."""
        first = self._waiting[0].span
        position = first.start_ns if position_ns is None else position_ns
        if position < first.start_ns:
            if gone := overdue(position, min(self._gone_until, first.start_ns), GONE):
                return gone
            waited = self._waited_for(position)
            return overdue(position, first.start_ns if waited else min(due_ns, first.start_ns))
        if due_ns < first.end_ns and not self._waited_for(first.end_ns):
            return None
        there = os.path.lexists(self._waiting[0].path)
        if there:
            log.warning("%s: %s", self.ifo, self._fault)
        return Skipped(Span(position, first.end_ns), BROKEN if there else LATE)

    def _waited_for(self, end_ns: int) -> bool:
        """Tell whether frames from ``end_ns`` on have been there for the time-out."""
        later = next((entry for entry in self._waiting if entry.span.start_ns >= end_ns), None)
        if later is None:
            return False
        # A stray file from far ahead must not end the wait for frames that are still coming.
        leap = later.span.start_ns - end_ns > _LEAP_NS
        since = max(later.seen, self._last_read) if leap else later.seen
        return time.monotonic() - since >= self.timeout
