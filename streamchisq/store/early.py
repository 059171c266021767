"""The triggers of cut templates. A report's are kept together, though their mergers lie apart."""

import sqlite3
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from streamchisq.model.arrays import Array, join
from streamchisq.model.clock import NS
from streamchisq.model.report import Report, joined
from streamchisq.model.rows import in_time_order
from streamchisq.store import codec, database

LONGEST_LEAD_NS = 1100 * NS
"""No merger is foretold further ahead."""
_REPORTS_AT_ONCE = 2048


def add_early(connection: sqlite3.Connection, report: Report, layout: int) -> None:
    """Store a report's early triggers."""
    records = np.ascontiguousarray(report.early).view(np.uint8).data
    connection.execute(
        "INSERT INTO early_triggers (ifo, report_ns, count, layout, crc32, records) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        [
            report.ifo,
            int(report.span.end_ns),
            len(report.early),
            layout,
            zlib.crc32(records),
            records,
        ],
    )


def count_early(connection: sqlite3.Connection, ifo: str, position_ns: int) -> int:
    """Count those of a detector's reports up to a time."""
    sql = "SELECT total(count) FROM early_triggers WHERE ifo = ? AND report_ns <= ?"
    if not database.has_table(connection, "early_triggers"):
        return 0
    return int(connection.execute(sql, [ifo, position_ns]).fetchone()[0])


def read_early(
    connection: sqlite3.Connection,
    layouts: Mapping[int, np.dtype],
    ifo: str,
    start_ns: int,
    position_ns: int,
) -> Iterator[Array]:
    """Yield them in order of merger, from before ``start_ns``, as of a detector's position."""
    sql = (
        "SELECT report_ns, layout, crc32, records FROM early_triggers "
        f"WHERE ifo = ? AND report_ns > ? AND report_ns <= ? ORDER BY 1 LIMIT {_REPORTS_AT_ONCE}"
    )
    after_ns, waiting = start_ns - LONGEST_LEAD_NS, joined([])
    stored = database.has_table(connection, "early_triggers")
    while stored and (rows := connection.execute(sql, [ifo, after_ns, position_ns]).fetchall()):
        parts = [codec.unpack_triggers(data, layouts[kind], crc) for _, kind, crc, data in rows]
        after_ns, waiting = rows[-1][0], in_time_order(join([waiting, *parts]))
        ready = waiting["end_time_ns"].searchsorted(after_ns)  # later reports foretell later times
        yield waiting[:ready]
        waiting = waiting[ready:]
    yield waiting
