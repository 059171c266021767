"""The alerts that are followed up: what has been done about each, and what is still due.

A store gets their table with the first of them, and readers do without it.
"""

import contextlib
import json
import math
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path, PurePosixPath

from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.store import database, schema
from streamchisq.store.candidates import COMMAND_LOG
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

VERSION = 1
UPLOADED, BANDS_PICTURE, STRAIN = "uploaded.xml", "bands.png", "strain.npz"
SKY_MAP, SKY_PICTURE = "bayestar.multiorder.fits", "bayestar.png"
"""These files lie beside an alert's ``coinc.xml``."""
WAITING, SENT, DROPPED, REFUSED = "waiting", "sent", "dropped", "refused"

_SOURCE_NS = 60 * NS  # far more than the end times of one source's alerts differ by
_TABLE = (
    "CREATE TABLE alerts (file TEXT PRIMARY KEY, version INTEGER NOT NULL, "
    "end_time_ns INTEGER NOT NULL, unfinished INTEGER NOT NULL, details TEXT NOT NULL)",
    "CREATE INDEX alerts_by_time ON alerts (end_time_ns)",
)


class Step(StrEnum):
    """Something to be done about an alert."""

    SEND_EVENT = "send event"
    SEND_P_ASTRO = "send p_astro"
    SEND_LINK = "send link"
    SEND_WITHDRAWAL = "send withdrawal"
    SEND_PICTURE = "send picture"
    DRAW = "draw"
    OPTIMIZE = "optimize"
    LOCALIZE = "localize"
    COMMAND = "command"

    @property
    def is_upload(self) -> bool:
        """Whether it sends something to GraceDB."""
        return self.startswith("send")


@dataclass(kw_only=True)
class Alert:
    """One ``coinc.xml``, of a candidate or of the best template near it."""

    file: str
    """Its path within ``OUT``."""
    end_time_ns: int
    """The candidate's."""
    template_id: int
    gpstime: float
    snr: float
    """These two are as the file first had them, and so as they are uploaded."""
    expires: float
    """The Unix time after which it is of no use."""
    p_astro: dict[str, float] | None = None
    """As it was found, by GraceDB's names for the classes."""
    bands: dict[str, list[list[float]]] = field(default_factory=dict)
    """By detector: the real and the imaginary band SNRs, the shares and the edges."""
    f_final: float = 0.0
    source_ns: int | None = None
    """These two are the candidate's."""
    offline: bool = False
    previewed: bool = False
    """Whether a preview raised it."""
    withdrawn: bool = False
    original: str | None = None
    """For an optimized alert, the file of the first."""
    due: list[Step] = field(default_factory=list)
    upload: str | None = None
    """`WAITING`, `SENT`, `DROPPED` or `REFUSED`; or None if it is not for upload."""
    server: str | None = None
    graceid: str | None = None

    @property
    def early(self) -> bool:
        """Whether it is an early warning."""
        return bool(self.f_final)

    def beside(self, folder: Path, name: str) -> Path:
        """Return the path of one of its other files, given ``OUT``."""
        return (folder / self.file).with_name(name)


def optimized_file(file: str) -> str:
    """Return the path of the optimized alert that may follow an alert."""
    path = PurePosixPath(file)
    return str(path.parent / "optimized" / path.name)


def write_alert(store: StoreWriter, alert: Alert) -> None:
    """Store an alert, in place of what was known of it."""
    unfinished = bool(alert.due) or alert.upload == REFUSED
    row = [alert.file, VERSION, alert.end_time_ns, unfinished, json.dumps(asdict(alert))]
    with store.transaction():
        for sql in () if database.has_table(store.connection, "alerts") else _TABLE:
            store.connection.execute(sql)
        store.connection.execute("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", row)


def read_alert(store: StoreReader | StoreWriter, file: str | None) -> Alert | None:
    """Return the alert that has a file, if it is followed up."""
    return next(iter(_select(store, "file = ?", file)), None) if file else None


def alerts_of(store: StoreReader, candidate: Candidate) -> list[Alert]:
    """Return those of a candidate that are followed up: its own, and then any optimized one."""
    found = _select(store, "end_time_ns = ? ORDER BY length(file)", candidate.end_time_ns)
    return [each for each in found if each.f_final == candidate.f_final]


def forerunners(store: StoreWriter, alert: Alert) -> list[Alert]:
    """Return those that an alert is linked to: its first, or else its source's earlier warnings."""
    if alert.original:
        return _select(store, "file = ?", alert.original)
    if alert.source_ns is None:
        return []
    span = alert.end_time_ns - _SOURCE_NS, alert.end_time_ns + _SOURCE_NS
    warnings = [
        each
        for each in _select(store, "end_time_ns BETWEEN ? AND ?", *span)
        if each.source_ns == alert.source_ns and 0 < each.f_final < (alert.f_final or math.inf)
    ]
    return sorted(warnings, key=lambda each: each.f_final)


def unfinished_alerts(store: StoreWriter) -> list[Alert]:
    """Return those that have a step due, or that were refused, the oldest first."""
    return _select(store, "unfinished = ? ORDER BY end_time_ns, file", 1)


def expire_alerts(store: StoreWriter, before_ns: int) -> None:
    """Delete some old alerts, and the files that were made for them."""
    with store.transaction():
        # An optimized alert comes first, since its folder lies within the other's.
        old = "end_time_ns < ? ORDER BY end_time_ns, file DESC LIMIT 1000"
        for alert in _select(store, old, max(before_ns, 0)):
            store.connection.execute("DELETE FROM alerts WHERE file = ?", [alert.file])
            path = store.folder / alert.file
            own = (path.name, COMMAND_LOG) if alert.original or alert.previewed else ()
            with contextlib.suppress(OSError):
                for name in (UPLOADED, BANDS_PICTURE, STRAIN, SKY_MAP, SKY_PICTURE, *own):
                    path.with_name(name).unlink(missing_ok=True)
                path.parent.rmdir()


def _select(store: StoreReader | StoreWriter, condition: str, *values: object) -> list[Alert]:
    path, sql = store.folder / schema.DATABASE, "SELECT version, details FROM alerts WHERE "
    with database.explained(path):
        found = database.has_table(store.connection, "alerts")
        rows = store.connection.execute(sql + condition, values).fetchall() if found else []
    if any(version != VERSION for version, _ in rows):
        raise InputError(f"{path} has alerts that a later streamchisq wrote; upgrade this one")
    with database.decoding(path, "alerts"):
        return [_alert(details) for _, details in rows]


def _alert(details: str) -> Alert:
    alert = Alert(**json.loads(details))
    alert.due = [Step(step) for step in alert.due]
    file = PurePosixPath(alert.file)
    if file.parts[0] != "candidates" or ".." in file.parts:  # it is uploaded, and deleted
        raise ValueError(alert.file)
    return alert
