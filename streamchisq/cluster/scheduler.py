"""The connection to a scheduler, and the workers that it has at each moment."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from distributed import Client

from streamchisq.cluster.link import NAP, Link
from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
SILENT_SECONDS = 60
"""A scheduler that does not answer for this long is lost."""
_ROLL_CALL_SECONDS = 0.5
_CLOSE_SECONDS = 2


class Stopped(Exception):
    """The run was asked to stop while it waited for the cluster."""


class Scheduler:
    """Keeps a link to each of a scheduler's workers, as they come and go.

    Waits end with `Stopped` once ``stopping`` returns true.
    """

    def __init__(self, address: str, stopping: Callable[[], bool]) -> None:
        self.address, self._stopping = address, stopping
        self._client = _connect(address)
        self._links: dict[str, Link] = {}
        self._warned: set[Link] = set()
        self._lost = False
        self._called, self._closing = threading.Event(), threading.Event()
        threading.Thread(target=self._watch, name="scheduler", daemon=True).start()

    def settle(self) -> None:
        """Wait until the workers that are there now have been set up, or have failed."""
        while not self._called.wait(NAP):
            self.check()
        links = list(self._links.values())
        while not all(link.ready or link.closed for link in links):
            self.check()
            time.sleep(NAP / 10)
        self._usable()

    def workers(self) -> list[Link]:
        """Return the links that are ready, oldest first. If there is none, wait for one."""
        if not (links := self._usable()):
            log.warning("the scheduler at %s has no worker ready: waiting for one", self.address)
        while not links:
            time.sleep(NAP)
            self.check()
            links = self._usable()
        return links

    def check(self) -> None:
        """Raise if there is no point in waiting any longer."""
        self._check_scheduler()
        if self._stopping():
            raise Stopped

    def close(self) -> None:
        """Leave the cluster, which then drops all that the run kept on it."""
        self._closing.set()
        for link in self._links.values():
            link.close()
        with contextlib.suppress(OSError):
            self._client.close(_CLOSE_SECONDS)

    def _check_scheduler(self) -> None:
        if self._lost or self._client.status != "running":
            raise ConnectionError(
                f"lost the scheduler at {self.address}; the results so far are stored, "
                "and the same command carries on from them"
            )

    def _usable(self) -> list[Link]:
        """A faulty worker is left out, unless there are no others."""
        self._check_scheduler()
        links = list(self._links.values())
        for link in links:
            if link.fault and all(each.fault for each in links):
                raise InputError(f"the worker at {link.address} {link.fault}")
            if link.fault and link not in self._warned:
                self._warned.add(link)
                log.warning("leaving out the worker at %s, which %s", link.address, link.fault)
        return [link for link in links if link.ready and not link.closed]

    def _watch(self) -> None:
        try:
            first = answer = self._ask()
            while answer["id"] == first["id"] and not self._closing.is_set():
                self._follow(answer["workers"])
                self._called.set()
                self._closing.wait(_ROLL_CALL_SECONDS)
                answer = self._ask()
        except Exception as error:  # a client that is losing its scheduler raises many kinds
            log.debug("the scheduler did not answer: %r", error)
        self._lost = True
        for link in self._links.values():
            link.close()

    def _ask(self) -> dict[str, Any]:
        """Unlike `Client.scheduler_info`, this times out, and never gives an old answer."""
        identity = self._client.scheduler.identity
        return self._client.sync(identity, n_workers=-1, callback_timeout=SILENT_SECONDS)

    def _follow(self, workers: dict[str, Any]) -> None:
        links = {}
        for address, link in self._links.items():
            if address in workers and (link.fault or not link.closed):
                links[address] = link
            else:
                link.close()
        for address in sorted(workers.keys() - links.keys()):
            threads, memory = workers[address]["nthreads"], workers[address]["memory_limit"]
            links[address] = Link(self._client, address, threads, memory or 0)
        self._links = links


def _connect(address: str) -> Client:
    for name in "distributed", "distributed.client":  # they log a traceback for each loss
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, direct_to_workers=True)
    except ValueError as error:
        raise InputError(f"--scheduler {address!r} is not like tcp://HOST:PORT: {error}") from None
    except (OSError, RuntimeError, TypeError, ImportError) as error:
        raise ConnectionError(f"cannot reach a scheduler at {address}: {error}") from None
