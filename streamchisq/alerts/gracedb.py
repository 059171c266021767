"""Requests to a GraceDB server, through its own client. Each call here may block."""

import contextlib
import ipaddress
import logging
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from ligo.gracedb import rest, utils
from ligo.gracedb.exceptions import HTTPError
from urllib3.exceptions import ConnectTimeoutError

from streamchisq.model.alerts import GraceDB
from streamchisq.store.alerts import Alert

log = logging.getLogger(__name__)

EARLY_SEARCH = "EarlyWarning"
_BAD_CONTENT = (400, 413, 415, 422)
_NO_SUCH_QUESTION = (400, 403, 404, 405, 410, 501)
_GATEWAY_GAVE_UP = (502, 504)
_SAME_TIME, _SAME_SNR = 1e-3, 1e-5  # seconds, and a share


class Refusal(Exception):
    """The server will not take this, however often it is sent."""


class LogEntry(NamedTuple):
    """An entry for an event's log."""

    message: str
    name: str | None = None
    contents: bytes | None = None
    tag: str | None = None
    label: str | None = None


class _Client(rest.GraceDb):
    """Has a time-out, and repeats nothing by itself: it could make an event twice."""

    def __init__(self, url: str, timeout: float) -> None:
        parts = urlsplit(url)
        super().__init__(url, retries=0, force_noauth=parts.scheme != "https")
        self._timeout = timeout
        self.headers["Connection"] = "close"  # one that lay idle may be dead, and seem to hang
        self.trust_env = not _is_loopback(parts.hostname or "")  # or a proxy would get it

    def request(self, *arguments: Any, **options: Any) -> Any:
        return super().request(*arguments, **options | {"timeout": self._timeout})


class Server:
    """One server, and the names under which events go to it. Threads may share it."""

    def __init__(self, choices: GraceDB) -> None:
        self.choices = choices
        self._client = _Client(choices.url, choices.timeout)

    def check_names(self, early: bool = False) -> None:
        """Ask, if that is not yet known, what the server takes; and refuse any other name."""
        client, choices = self._client, self.choices
        for kind, name, known in [
            ("group", choices.group, client.groups),
            ("pipeline", choices.pipeline, client.pipelines),
            ("search", self._search(early), client.searches),
        ]:
            if name not in known:
                raise Refusal(f"it has no {kind} {name!r}, only {', '.join(known)}")

    def create(self, alert: Alert, contents: bytes) -> str:
        """Make an event, and return its ID."""
        wanted = ["EARLY_WARNING"] * alert.early + ["SNR_OPTIMIZED"] * bool(alert.original)
        with _refusing():
            reply = self._client.create_event(
                self.choices.group,
                self.choices.pipeline,
                "coinc.xml",
                search=self._search(alert.early),
                labels=[label for label in wanted if self._has_label(label)],
                offline=alert.offline,
                filecontents=contents,
            )
        return _graceid(reply.json())

    def find(self, alert: Alert, contents: bytes) -> str | None:
        """Return the ID of an alert's event, if the server shows that it has it.

        Newer servers know an event by its file's checksum. Others are asked for its time.
        """
        if hasattr(utils, "content_id"):
            with _if_understood():
                return _graceid(self._client.event(str(utils.content_id(contents))).json())
        start, end = alert.gpstime - 1, alert.gpstime + 1
        query = (
            f"group: {self.choices.group} pipeline: {self.choices.pipeline} "
            f"search: {self._search(alert.early)} gpstime: {start:.3f} .. {end:.3f}"
        )
        with _if_understood():
            events = list(self._client.events(query, max_results=1000))
            return next((_graceid(each) for each in events if _is_of(alert, each)), None)
        log.warning("GraceDB cannot be asked for its events, so it may get %s twice", alert.file)
        return None

    def add(self, graceid: str, entry: LogEntry) -> None:
        """Write to an event's log."""
        label = entry.label if entry.label and self._has_label(entry.label) else None
        with _refusing():
            self._client.write_log(
                graceid, entry.message, entry.name, entry.contents, entry.tag, label=label
            )

    def has(self, graceid: str, entry: LogEntry) -> bool:
        """Tell whether the server shows an entry in an event's log."""
        with _if_understood():
            entries = self._client.logs(graceid).json()["log"]
            return any(each.get("comment") == entry.message for each in entries)
        return False

    def _search(self, early: bool) -> str:
        return EARLY_SEARCH if early else self.choices.search

    def _has_label(self, label: str) -> bool:
        if not (known := label in (self._client.allowed_labels or ())):
            log.warning("GraceDB has no label %s, so that is left out", label)
        return known


def may_be_under_way(error: Exception) -> bool:
    """Tell whether a server may still be at work on a request that failed."""
    if isinstance(error, HTTPError):
        return error.status in _GATEWAY_GAVE_UP
    return not isinstance(_reason(error), ConnectTimeoutError)  # which also stands for "refused"


def in_words(error: Exception) -> str:
    """Say in one short line why a request failed."""
    if isinstance(error, HTTPError):
        text = f"status {error.status}: {error.text}"
    else:
        text = str(getattr(_reason(error), "__cause__", None) or error) or type(error).__name__
    return " ".join("".join(c if c.isprintable() else " " for c in text[:300]).split())


def _reason(error: Exception) -> object:
    return getattr(error.args[0], "reason", None) if error.args else None


def _is_of(alert: Alert, event: dict[str, Any]) -> bool:
    """Tell an alert from others of the same merger: their times may agree, but not their SNRs."""
    snr = (event.get("extra_attributes") or {}).get("CoincInspiral", {}).get("snr", alert.snr)
    return (
        abs(float(event["gpstime"]) - alert.gpstime) < _SAME_TIME
        and abs(snr - alert.snr) < _SAME_SNR * alert.snr
        and ("SNR_OPTIMIZED" in event.get("labels", ())) <= bool(alert.original)
    )


def _graceid(event: Any) -> str:
    if not re.fullmatch(r"\w{1,40}", graceid := event["graceid"], re.ASCII):
        raise ValueError(f"the answer has {graceid!r} for an event's ID")
    return graceid


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except HTTPError as error:
        if error.status in _BAD_CONTENT:
            raise Refusal(in_words(error)) from None
        raise


@contextlib.contextmanager
def _if_understood() -> Iterator[None]:
    """Pass over a question that the server has no answer to. Any other failure is raised."""
    try:
        yield
    except KeyError:
        pass
    except HTTPError as error:
        if error.status not in _NO_SUCH_QUESTION:
            raise


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
