"""The client's line to one worker."""

import contextlib
import pkgutil
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from distributed import Client

from streamchisq.cluster.actor import CODE, Order, Shard, WorkerActor, WorkerError
from streamchisq.cluster.mirror import Sender
from streamchisq.model.version import VERSION

NAP = 0.2
"""The longest that a wait goes on, in seconds, before it looks at whether it still should."""
_FETCH_SECONDS = 30


class Link:
    """Sets a worker up, and passes it orders one after another, from a thread of its own.

    Attributes
    ----------
    ready
        Whether the worker has been set up.
    closed
        Whether the link has ended. Orders then give None.
    fault
        Why the worker is of no use, if it is there but failed.
    shards
        The numbers of the shards that it is meant to hold.
    """

    def __init__(self, client: Client, address: str, threads: int, memory: int) -> None:
        self.client, self.address, self.threads, self.memory = client, address, threads, memory
        self.ready = self.closed = False
        self.fault = ""
        self.shards: list[int] = []
        self.sender = Sender()
        self._loaded: set[int] = set()
        self._task: Any = None
        self._actor: Any = None
        self._calls: list[Future] = []
        self._thread = ThreadPoolExecutor(1, "link")
        self._thread.submit(self._guarded, self._set_up)

    @property
    def backlog(self) -> int:
        """The number of orders that are not yet done."""
        return sum(not call.done() for call in self._calls)

    def search(self, order: Order, shard: Callable[[int], Shard]) -> Future[list[bytes] | None]:
        """Queue an order. ``shard`` makes those of its shards that the worker lacks."""
        call = self._thread.submit(self._guarded, lambda: self._search(order, shard))
        self._calls = [*(each for each in self._calls if not each.done()), call]
        return call

    def close(self) -> None:
        """Give up on the orders, and let the worker drop what it holds."""
        if not self.closed:
            self.closed = True
            self._thread.submit(self._release)

    def _release(self) -> None:
        self._task = self._actor = None

    def _guarded(self, work: Callable[[], Any]) -> Any:
        try:
            return None if self.closed else work()
        except (OSError, CancelledError):
            self.close()
        except Exception as error:  # whatever the worker raised
            if not self.closed and self._is_held():
                cause = str(error) if isinstance(error, WorkerError) else repr(error)
                self.fault = self.fault or f"failed with {cause}"
            self.close()
        return None

    def _is_held(self) -> bool:
        return self._actor is None or self._task.status == "finished"

    def _set_up(self) -> None:
        try:  # with a function that a worker has even if it lacks this package
            version = self._run(pkgutil.resolve_name, "streamchisq.model.version:VERSION")
        except ImportError:
            version = None
        if version != VERSION:
            has = f"streamchisq {version}" if version else "no streamchisq"
            self.fault = f"has {has}; install version {VERSION} there"
        elif self._run(pkgutil.resolve_name, f"{WorkerActor.__module__}:CODE") != CODE:
            self.fault = f"has other code under version {VERSION}; install the client's there"
        if self.fault:
            self.close()
            return
        self._actor = self._run(WorkerActor, self.threads, actor=True)
        self.ready = True

    def _run(self, *call: Any, **options: Any) -> Any:
        self._task = self.client.submit(*call, workers=[self.address], pure=False, **options)
        return self._result(self._task)

    def _search(self, order: Order, shard: Callable[[int], Shard]) -> list[bytes]:
        for number in set(order.shards) - self._loaded:
            self._result(self._actor.load(shard(number)))
        self._loaded = set(order.shards)
        return self._result(self._actor.search(order))

    def _result(self, future: Any) -> Any:
        """Wait for Dask, which would wait for ever for a worker that has gone."""
        while not self.closed:
            if future.done():
                return future.result(_FETCH_SECONDS)
            # Dask raises the second if its own wait is cancelled. Both mean no answer yet.
            with contextlib.suppress(TimeoutError, UnboundLocalError):
                return future.result(NAP)
        raise CancelledError
