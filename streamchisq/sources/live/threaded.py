"""A feed of any source that blocks while it waits."""

import math
import queue
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from threading import Event, Thread

from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.live.feed import Waker, overdue

Blocks = Generator[StrainBlock, None, None]
Source = Callable[[int | None, Event], Blocks]
"""Yields blocks in order from about a time, or from its first. The event asks it to stop."""

QUEUED_BLOCKS = 64
_PAUSE = 0.2  # seconds


class ThreadedFeed:
    """A `Feed` whose source runs on a thread, and is held back when the search is behind."""

    nap = math.inf

    def __init__(self, ifo: str, source: Source, patience: float = 0.0) -> None:
        """``patience`` is how many seconds `close` gives the source to stop."""
        self.ifo, self.ended, self._block_seconds = ifo, False, 0.0
        self._source, self._patience = source, patience
        self._queue: queue.Queue[StrainBlock | Exception | None] = queue.Queue(QUEUED_BLOCKS)
        self._head: StrainBlock | None = None
        self._stop = Event()

    @property
    def backlog(self) -> float:
        """See `Feed.backlog`. More may wait in the source, once the queue is full."""
        return self._queue.qsize() * self._block_seconds

    def open(self, position_ns: int | None, wake: Waker) -> None:
        """Start the thread."""
        self._thread = Thread(
            target=self._run, args=(position_ns, wake), name=self.ifo, daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Ask the thread to stop."""
        self._stop.set()
        self._thread.join(self._patience)

    def read(self, position_ns: int | None, due_ns: int) -> StrainBlock | Skipped | None:
        """See `Feed.read`. An error of the source is raised here, after all that came before."""
        while self._head is None or self._head.span.end_ns <= (position_ns or 0):
            try:
                item = self._queue.get_nowait()
            except queue.Empty:
                return None if self.ended else overdue(position_ns, due_ns)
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
                    self._block_seconds = block.span.seconds
                    if not self._put(block, wake):
                        return
        except Exception as error:
            self._put(error, wake)
        else:
            self._put(None, wake)

    def _put(self, item: StrainBlock | Exception | None, wake: Waker) -> bool:
        while not self._stop.is_set():
            with suppress(queue.Full):
                self._queue.put(item, timeout=_PAUSE)
                wake.set()
                return True
        return False
