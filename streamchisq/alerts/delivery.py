"""Sending one thing to GraceDB, once.

A request that fails may still have been carried out, or may be carried out a little later. So
after one, the server is asked whether it has the thing. It is sent again only if the server still
lacks it when a whole time-out has passed, or at once if the server itself said that it failed.
"""

import time
from concurrent.futures import Future
from pathlib import Path
from threading import Thread

from streamchisq.alerts.gracedb import LogEntry, Refusal, Server, may_be_under_way
from streamchisq.store.alerts import Alert

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0
# In time-outs. One of those bounds only each wait within a request, so a trickle can outlast it.
_LAST_POST, _LONGEST_TRY = 3, 5


class TooOld(Exception):
    """The alert expired before the server had it."""


class Delivery:
    """An alert's event, or an entry in its log. Each try runs on a thread of its own.

    Parameters
    ----------
    thing
        The ``coinc.xml``, or the entry.
    doubtful
        Whether an earlier process may have sent it.
    """

    def __init__(
        self, server: Server, alert: Alert, thing: Path | LogEntry, doubtful: bool
    ) -> None:
        self.server, self.alert, self.thing = server, alert, thing
        self.failures, self._timeout = 0, server.choices.timeout
        self._try: Future[str | None] | None = None
        self._started = self._next = time.monotonic()
        self._pause = FIRST_PAUSE
        self._settled = self._started + self._timeout if doubtful else None

    @property
    def running(self) -> bool:
        """Whether a try is under way."""
        return self._try is not None

    def start(self) -> None:
        """Try, if it is time to."""
        if not self._try and (now := time.monotonic()) >= self._next:
            self._try, self._started = Future(), now
            Thread(target=self._run, args=(self._try, now), name="upload", daemon=True).start()

    def result(self) -> str | None:
        """Return the event's ID once the server has the thing, or raise a failed try's error."""
        now, ended = time.monotonic(), self._try
        if not ended or not (ended.done() or now > self._started + _LONGEST_TRY * self._timeout):
            return None
        self._try, self._next = None, now + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        if not ended.done():
            self._settled = now + self._timeout
            raise TimeoutError("the answer does not end")
        if (graceid := ended.result()) is None and self._settled:
            self._next = min(self._next, self._settled)
        return graceid

    def _run(self, outcome: Future[str | None], started: float) -> None:
        try:
            outcome.set_result(self._send(started))
        except Exception as error:
            outcome.set_exception(error)

    def _send(self, started: float) -> str | None:
        thing = self.thing if isinstance(self.thing, LogEntry) else _contents(self.thing)
        if isinstance(thing, bytes):
            self.server.check_names(self.alert.early)
        if self._settled is not None:
            if graceid := self._find(thing):
                return graceid
            if started < self._settled:
                return None
        if isinstance(thing, bytes) and time.time() > self.alert.expires:
            raise TooOld
        if time.monotonic() > started + _LAST_POST * self._timeout:
            raise TimeoutError("the server is too slow")
        return self._post(thing)

    def _find(self, thing: bytes | LogEntry) -> str | None:
        if isinstance(thing, bytes):
            return self.server.find(self.alert, thing)
        graceid = str(self.alert.graceid)
        return graceid if self.server.has(graceid, thing) else None

    def _post(self, thing: bytes | LogEntry) -> str | None:
        try:
            if isinstance(thing, bytes):
                return self.server.create(self.alert, thing)
            self.server.add(str(self.alert.graceid), thing)
        except Exception as error:
            self._settled = time.monotonic() + self._timeout * may_be_under_way(error)
            raise
        return self.alert.graceid


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise Refusal("its file is gone") from None
