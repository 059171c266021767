"""Filtering a replay's windows some time after they are made, if possible one to a thread.

The other threads then always have work while the main one conditions and stores, and need the
interpreter's lock only once a window. One thread gains too, as each stage runs many times in a row
and finds its tables in the processor's cache.
"""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from streamchisq.conditioning.history import AHEAD
from streamchisq.engine.bursts import add_burst_snrs
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.lookback import Kept, Viewer
from streamchisq.model.arrays import Array
from streamchisq.model.report import joined

_HELD_ROWS = 640_000  # windows times templates: a glitch gives each of those several peaks
_WINDOWS_A_THREAD = 4  # with fewer to go round, each window is shared out


class _Task:
    """Work that another thread does, unless the main one comes to it first."""

    def __init__(self, work: Callable[[], Array], bank: FilterBank) -> None:
        self._work = work
        self._found: Array | None = None
        self._future: Future[Array] | None = bank.pool.submit(work) if bank.threads > 1 else None

    @property
    def done(self) -> bool:
        return self._found is not None or bool(self._future and self._future.done())

    def do_if_free(self) -> None:
        if self._found is None and (self._future is None or self._future.cancel()):
            self._found = self._work()

    def result(self) -> Array:
        """Give the peaks, once: they may be large."""
        found, future, self._found, self._future = self._found, self._future, joined([]), None
        if found is None:
            return future.result() if future else self._work()
        return found


class Backlog:
    """One detector's windows that are yet to be filtered, of which it should have ``most``."""

    def __init__(self, bank: FilterBank) -> None:
        self.bank, self._own = bank, threading.local()
        self.most = min(max(_HELD_ROWS // len(bank.cuts.bands), 2), AHEAD)
        shares = -(-bank.threads // max(self.most // _WINDOWS_A_THREAD, 1))
        self._shares = min(shares, len(bank.groups))
        self._untried: deque[_Task] = deque()

    def add(self, kept: Kept) -> Callable[[], Array]:
        """Return a function that gives a window's peaks, with their burst SNRs."""
        tasks = [_Task(partial(self._search, kept, n), self.bank) for n in range(self._shares)]
        self._untried.extend(tasks)
        return partial(self._peaks, kept, tasks)

    def _peaks(self, kept: Kept, tasks: list[_Task]) -> Array:
        """Rather than wait for a thread, take on the work that none has begun."""
        while self._untried and (self._untried[0].done or not all(task.done for task in tasks)):
            self._untried.popleft().do_if_free()
        if len(tasks) == 1:
            return tasks[0].result()
        peaks = joined(task.result() for task in tasks)
        self.bank.add_burst_snrs(peaks, self._viewer().show(kept))
        return peaks

    def _search(self, kept: Kept, share: int) -> Array:
        frame, scratch = self._viewer().show(kept), self.bank.own_scratch()
        peaks = self.bank.search(frame, self.bank.groups[share :: self._shares].copy(), scratch)
        if self._shares == 1:
            add_burst_snrs(peaks, frame, scratch[0])
        return peaks

    def _viewer(self) -> Viewer:
        if not hasattr(self._own, "viewer"):
            self._own.viewer = Viewer(self.bank.filters.reach)
        return self._own.viewer
