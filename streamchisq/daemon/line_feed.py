"""Lines for a reader that may stall or go away, written so that the writer never waits."""

import logging
import os
import select
from collections import deque
from collections.abc import Iterator
from threading import Condition, Thread

log = logging.getLogger(__name__)

MOST_BYTES = 32 << 20


class LineFeed:
    """Writes whole lines to a file descriptor from a thread.

    When ``most_bytes`` are waiting, new lines are dropped until half of those are written.

    Attributes
    ----------
    dropped
        The number of lines that were.
    """

    def __init__(self, descriptor: int, name: str, most_bytes: int = MOST_BYTES) -> None:
        self.descriptor, self.name, self.most_bytes = descriptor, name, most_bytes
        self.dropped = 0
        self._texts: deque[bytes] = deque()
        self._bytes, self._full, self._broken = 0, False, False
        self._change = Condition()
        Thread(target=self._run, name=name, daemon=True).start()

    def write(self, text: str) -> None:
        """Queue any number of lines."""
        with self._change:
            full = self._bytes > (self.most_bytes // 2 if self._full else self.most_bytes)
            if full and not self._full:
                log.warning("the reader of %s has stalled; lines are being left out", self.name)
            elif self._full and not full:
                log.warning("%s goes on, with %d lines left out so far", self.name, self.dropped)
            self._full = full
            if full or self._broken:
                self.dropped += text.count("\n")
            elif text:
                self._texts.append(text.encode())
                self._bytes += len(self._texts[-1])
                self._change.notify_all()

    def flush(self, seconds: float) -> bool:
        """Wait for at most so long, and tell whether nothing is left to write."""
        with self._change:
            return self._change.wait_for(lambda: self._broken or not self._bytes, seconds)

    def _run(self) -> None:
        try:
            while True:
                with self._change:
                    self._change.wait_for(lambda: self._texts)
                    text = self._texts.popleft()
                for piece in _pieces(text):
                    self._send(piece)
                with self._change:
                    self._bytes -= len(text)
                    self._change.notify_all()
        except OSError as error:
            log.warning("%s has stopped (%s); the search goes on", self.name, error.strerror)
            with self._change:
                self._broken, self._full, self._bytes = True, False, 0
                self._texts.clear()
                self._change.notify_all()

    def _send(self, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(self.descriptor, data) :]
            except BlockingIOError:
                select.select([], [self.descriptor], [])


def _pieces(text: bytes) -> Iterator[bytes]:
    """Cut between lines into pieces that a pipe takes whole, so that an exit tears no line."""
    start = 0
    while start < len(text):
        stop = text.rfind(b"\n", start, start + select.PIPE_BUF) + 1 or len(text)
        yield text[start:stop]
        start = stop
