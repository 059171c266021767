"""What the daemon sleeps on."""

from contextlib import suppress
from queue import Empty, SimpleQueue


class Wake:
    """Like `threading.Event`, but it takes no lock, and so a signal handler may set it."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[None] = SimpleQueue()

    def set(self) -> None:
        """End the present wait, or the next."""
        self._calls.put(None)

    def clear(self) -> None:
        """Forget that it was set."""
        while not self._calls.empty():
            self._calls.get()

    def wait(self, seconds: float) -> None:
        """Sleep until it is set, but no longer than this."""
        with suppress(Empty):
            self._calls.get(timeout=max(seconds, 0))
