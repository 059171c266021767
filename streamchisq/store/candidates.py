"""Candidates in the store."""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from streamchisq.model.candidate import TRANSIENT, Bands, Candidate, Finding, Shares
from streamchisq.model.clock import format_gps
from streamchisq.model.report import TRIGGER
from streamchisq.store import database, schema
from streamchisq.store.early import LONGEST_LEAD_NS
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

COMMAND_LOG = "command.log"
"""The file, beside a ``coinc.xml``, that takes the alert command's output."""
_FIELDS = TRIGGER.names or ()
_FILE = re.compile(r"candidates/\d[\w.-]*/coinc\.xml")
_ROWS_AT_ONCE = 1000


class Stored(NamedTuple):
    """A candidate, and the path of its ``coinc.xml`` within ``OUT`` if it has one."""

    candidate: Candidate
    coinc_file: str | None


def coinc_file_at(end_time_ns: int, f_final: float = 0.0) -> str:
    """Return the path within ``OUT`` for the ``coinc.xml`` of the candidate at a time."""
    cut = f"-{f_final:g}Hz" if f_final else ""
    return f"candidates/{format_gps(end_time_ns, 3)}{cut}/coinc.xml"


def add_candidate(
    store: StoreWriter, stored: Stored, bands: Mapping[str, Bands], command_due: bool = False
) -> None:
    """Store a candidate, with the band SNRs of the detectors that could be measured."""
    candidate = stored.candidate
    triggers = {
        ifo: dict(zip(_FIELDS, values, strict=True))
        for ifo, values in zip(candidate.ifos, candidate.triggers.tolist(), strict=True)
    }
    plain_bands = {ifo: _plain(each) for ifo, each in bands.items()}
    row = [candidate.end_time_ns, ",".join(candidate.observing), candidate.ranking, candidate.far]
    row += [candidate.far_is_bound, json.dumps(triggers), json.dumps(plain_bands)]
    with store.transaction():
        store.connection.execute(
            "INSERT INTO candidates (end_time_ns, observing, ranking, far, far_is_bound, triggers, "
            "bands, coinc_file, command_due, details) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [*row, stored.coinc_file, command_due, _details(candidate)],
        )


def revise_candidates(store: StoreWriter, candidates: Iterable[Candidate]) -> None:
    """Replace the rankings, rates and probabilities of stored candidates."""
    rows = ((c.ranking, c.far, c.far_is_bound, _details(c), c.end_time_ns) for c in candidates)
    with store.transaction():
        store.connection.executemany(
            "UPDATE candidates SET ranking = ?, far = ?, far_is_bound = ?, details = ? "
            "WHERE end_time_ns = ?",
            rows,
        )


def mark_stray(store: StoreWriter, end_time_ns: int) -> str | None:
    """Take a candidate off the lists. Returns its ``coinc.xml``, if it was on them and has one."""
    execute, where = store.connection.execute, "WHERE end_time_ns = ? AND details IS NOT NULL"
    with store.transaction():
        row = execute(
            f"SELECT details, coinc_file FROM candidates {where}", [end_time_ns]
        ).fetchone()
        if row is None or "stray" in (details := json.loads(row[0])):
            return None
        values = [json.dumps(details | {"stray": True}), end_time_ns]
        execute(f"UPDATE candidates SET details = ? {where}", values)
    return row[1]


def commands_due(store: StoreWriter) -> list[str]:
    """Return the files on which the alert command has yet to be started."""
    sql = "SELECT coinc_file FROM candidates WHERE command_due ORDER BY end_time_ns"
    with store.transaction():
        return [file for (file,) in store.connection.execute(sql).fetchall()]


def note_command_started(store: StoreWriter, coinc_file: str) -> None:
    """Take a file off `commands_due`."""
    sql = "UPDATE candidates SET command_due = 0 WHERE command_due AND coinc_file = ?"
    with store.transaction():
        store.connection.execute(sql, [coinc_file])


def expire_candidates(store: StoreWriter, before_ns: int) -> None:
    """Delete some old candidates and their files, but none whose command is still due.

    Anything else in a candidate's folder, such as a sky map, stays.
    """
    sql = (
        "SELECT end_time_ns, coinc_file FROM candidates WHERE end_time_ns < ? AND NOT command_due "
        "LIMIT 100"
    )
    with store.transaction():
        for time, file in store.connection.execute(sql, [max(before_ns, 0)]).fetchall():
            store.connection.execute("DELETE FROM candidates WHERE end_time_ns = ?", [time])
            path = store.folder / (file if file and _FILE.fullmatch(file) else coinc_file_at(time))
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                path.with_name(COMMAND_LOG).unlink(missing_ok=True)
                path.parent.rmdir()


def read_candidates(
    store: StoreReader, after_ns: int = -1, max_far: float | None = None, strays: bool = False
) -> Iterator[Stored]:
    """Yield the candidates after a time, in order, and only if asked those that are strays."""
    sql = (
        "SELECT * FROM candidates WHERE end_time_ns > :after AND (:far IS NULL OR far <= :far) "
        f"ORDER BY end_time_ns LIMIT {_ROWS_AT_ONCE}"
    )
    while True:
        with database.decoding(store.folder / schema.DATABASE, "candidates"):
            cursor = store.connection.execute(sql, {"after": after_ns, "far": max_far})
            names = [column[0] for column in cursor.description]
            rows = [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
            found = [_stored(row) for row in rows if strays or not _is_stray(row)]
        if not rows:
            return
        after_ns = rows[-1]["end_time_ns"]
        yield from found


class Follower:
    """Gives each of a store's candidates once, though early warnings come out of time order."""

    def __init__(self, store: StoreReader, max_far: float | None = None) -> None:
        self._store, self._max_far = store, max_far
        self._after_ns, self._given = -1, set[int]()

    def new(self) -> Iterator[Stored]:
        """Yield those that have come since last time."""
        sql = "SELECT end_time_ns FROM candidates WHERE end_time_ns > ?"
        with database.explained(self._store.folder / schema.DATABASE):
            rows = self._store.connection.execute(sql, [self._after_ns]).fetchall()
        if times := {time for (time,) in rows} - self._given:
            for stored in read_candidates(self._store, min(times) - 1, self._max_far):
                if stored.candidate.end_time_ns in times:
                    yield stored
            self._after_ns = max(self._after_ns, max(times) - LONGEST_LEAD_NS)
            self._given = {time for (time,) in rows if time > self._after_ns}


def latest_candidates(store: StoreReader, count: int) -> list[Candidate]:
    """Return the last ``count`` candidates, the newest first."""
    sql = "SELECT end_time_ns FROM candidates ORDER BY end_time_ns DESC LIMIT 1 OFFSET ?"
    with database.explained(store.folder / schema.DATABASE):
        (after_ns,) = store.connection.execute(sql, [count]).fetchone() or (-1,)
    return [each.candidate for each in read_candidates(store, after_ns)][::-1][:count]


def read_bands(store: StoreReader, end_time_ns: int) -> dict[str, Bands]:
    """Return the band SNRs of the candidate at a time, by detector. Empty if there is none."""
    sql = "SELECT bands FROM candidates WHERE end_time_ns = ?"
    with database.decoding(store.folder / schema.DATABASE, "band SNRs"):
        return {
            ifo: Bands(
                np.array(each["real"]) + 1j * np.array(each["imag"]),
                np.array(each["shares"]),
                np.array(each["edges"]),
            )
            for (text,) in store.connection.execute(sql, [int(end_time_ns)]).fetchall()
            for ifo, each in json.loads(text).items()
        }


def _plain(bands: Bands) -> dict[str, list[float]]:
    snrs, shares, edges = bands
    columns = {"real": snrs.real, "imag": snrs.imag, "shares": shares, "edges": edges}
    return {name: values.astype(float).round(6).tolist() for name, values in columns.items()}


def _details(candidate: Candidate) -> str | None:
    if (finding := candidate.finding) is None:
        return None
    return json.dumps(
        {
            "far_is_extrapolated": candidate.far_is_extrapolated,
            "p_astro": candidate.p_astro,
            "shares": candidate.shares,
            "f_final": candidate.f_final,
            "source_ns": candidate.source_ns,
            "finding": finding._asdict() | {"transients": finding.transients.tolist()},
        }
    )


def _from_details(text: str) -> dict[str, Any]:
    values = json.loads(text)
    first = values["finding"]
    transients = np.array([tuple(each) for each in first["transients"]], TRANSIENT)
    return {
        "far_is_extrapolated": values["far_is_extrapolated"],
        "p_astro": values["p_astro"],
        "shares": values["shares"] and Shares(*values["shares"]),
        "f_final": float(values.get("f_final", 0)),
        "source_ns": values.get("source_ns"),
        "finding": Finding(**first | {"transients": transients}),
    }


def _is_stray(row: Mapping[str, Any]) -> bool:
    return "stray" in json.loads(row.get("details") or "{}")


def _stored(row: Mapping[str, Any]) -> Stored:
    triggers: dict[str, Any] = dict(json.loads(row["triggers"]))
    records = [tuple(dict(each).get(name, 0) for name in _FIELDS) for each in triggers.values()]
    candidate = Candidate(
        ifos=tuple(triggers),
        triggers=np.array(records, TRIGGER),
        observing=tuple(row["observing"].split(",")),
        ranking=row["ranking"],
        far=row["far"],
        far_is_bound=bool(row["far_is_bound"]),
        **(_from_details(row["details"]) if row.get("details") else {}),
    )
    return Stored(candidate, row["coinc_file"])
