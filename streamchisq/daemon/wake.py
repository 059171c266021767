"""What the daemon sleeps on."""

import os
import select
import time
import weakref
from collections.abc import Callable
from contextlib import suppress


class Wake:
    """A `Waker`. It takes no lock, and so a signal handler may set it."""

    def __init__(self) -> None:
        calls, self._call = os.pipe()
        os.set_blocking(self._call, False)
        for end in calls, self._call:
            weakref.finalize(self, os.close, end).atexit = False  # a feed's thread may outlive it
        self._poll = select.poll()
        self._readers: dict[int, Callable[[], object]] = {}
        self.listen(calls, lambda: os.read(calls, 1 << 16))

    def set(self) -> None:
        """End the present wait, or the next."""
        with suppress(BlockingIOError):
            os.write(self._call, b"\0")

    def listen(self, descriptor: int, read: Callable[[], object]) -> None:
        """See `Waker.listen`."""
        self._readers[descriptor] = read
        self._poll.register(descriptor, select.POLLIN)

    def wait(self, seconds: float) -> None:
        """Sleep until it is set, but no longer than this. Then it is no longer set."""
        end, woken = time.monotonic() + seconds, False
        while not woken and seconds >= 0:
            for descriptor, _ in self._poll.poll(1000 * seconds):
                woken |= bool(self._readers[descriptor]())
            seconds = end - time.monotonic()
