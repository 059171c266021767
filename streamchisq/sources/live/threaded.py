"""A feed of any source that blocks while it waits."""

import math
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from threading import Condition, Event, Thread

from streamchisq.model.clock import NS
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.live.feed import Waker, overdue

Blocks = Generator[StrainBlock, None, None]
Source = Callable[[int | None, Event], Blocks]
"""Yields blocks in order from about a time, or from its first. The event asks it to stop."""

_QUEUED_NS = 64 * NS  # of strain, however short its blocks are


class ThreadedFeed:
    """A `Feed` whose source runs on a thread, and is held back when the search is behind."""

    nap = math.inf

    def __init__(self, ifo: str, source: Source, patience: float = 0.0) -> None:
        """``patience`` is how many seconds `close` gives the source to stop."""
        self.ifo, self.ended = ifo, False
        self._source, self._patience = source, patience
        self._queue: deque[StrainBlock | Exception | None] = deque()
        self._queued_ns, self._room = 0, Condition()
        self._head: StrainBlock | None = None
        self._stop = Event()

    @property
    def backlog(self) -> float:
        """See `Feed.backlog`. More may wait in the source, once the queue is full."""
        return self._queued_ns / NS

    def open(self, position_ns: int | None, wake: Waker) -> None:
        """Start the thread."""
        self._thread = Thread(
            target=self._run, args=(position_ns, wake), name=self.ifo, daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Ask the thread to stop."""
        with self._room:
            self._stop.set()
            self._room.notify()
        self._thread.join(self._patience)

    def read(self, position_ns: int | None, due_ns: int) -> StrainBlock | Skipped | None:
        """See `Feed.read`. An error of the source is raised here, after all that came before."""
        while self._head is None or self._head.span.end_ns <= (position_ns or 0):
            if not self._queue:
                return None if self.ended else overdue(position_ns, due_ns)
            with self._room:
                item = self._queue.popleft()
                self._queued_ns -= _length_ns(item)
                self._room.notify()
            if isinstance(item, Exception):
                raise item
            self._head, self.ended = item, item is None
        if gap := overdue(position_ns, self._head.span.start_ns):
            return gap
        block, self._head = self._head, None
        return block

    def _run(self, position_ns: int | None, wake: Waker) -> None:
        try:
            with closing(self._source(position_ns, self._stop)) as blocks:
                for block in blocks:
                    if not self._put(block, wake):
                        return
        except Exception as error:
            self._put(error, wake)
        else:
            self._put(None, wake)

    def _put(self, item: StrainBlock | Exception | None, wake: Waker) -> bool:
        with self._room:
            self._room.wait_for(lambda: self._queued_ns < _QUEUED_NS or self._stop.is_set())
            if self._stop.is_set():
                return False
            self._queue.append(item)
            self._queued_ns += _length_ns(item)
        wake.set()
        return True


def _length_ns(item: StrainBlock | Exception | None) -> int:
    return item.span.end_ns - item.span.start_ns if isinstance(item, StrainBlock) else 0
