"""The candidates that a live search has shown ahead of their final form.

A store gets their table with the first of them, and readers do without it.
"""

from typing import NamedTuple

from streamchisq.store import database, schema
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

OPEN, TAKEN_OVER, WITHDRAWN = "open", "taken over", "withdrawn"

_TABLE = (
    "CREATE TABLE previews (number INTEGER PRIMARY KEY AUTOINCREMENT, end_time_ns INTEGER NOT NULL,"
    " far REAL, coinc_file TEXT, line TEXT NOT NULL, state TEXT NOT NULL)",
    "CREATE INDEX previews_by_time ON previews (end_time_ns)",
)


class StoredPreview(NamedTuple):
    """One of them. A later one has a higher number."""

    number: int
    end_time_ns: int
    far: float | None
    """Once it is taken over, the final candidate's."""
    coinc_file: str | None
    line: str
    """The candidate, as JSON."""
    state: str


def add_preview(
    store: StoreWriter, end_time_ns: int, far: float | None, coinc_file: str | None, line: str
) -> StoredPreview:
    """Store a preview as `OPEN`."""
    row = end_time_ns, far, coinc_file, line, OPEN
    with store.transaction():
        for sql in () if database.has_table(store.connection, "previews") else _TABLE:
            store.connection.execute(sql)
        cursor = store.connection.execute("INSERT INTO previews VALUES (NULL, ?, ?, ?, ?, ?)", row)
    return StoredPreview(cursor.lastrowid or 0, *row)


def close_preview(
    store: StoreWriter, preview: StoredPreview, state: str, far: float | None
) -> None:
    """Store what became of a preview."""
    sql = "UPDATE previews SET state = ?, far = ? WHERE number = ?"
    with store.transaction():
        store.connection.execute(sql, [state, far, preview.number])


def read_previews(store: StoreReader | StoreWriter, first: int = 0) -> list[StoredPreview]:
    """Return the previews from a number on, in order."""
    return _select(store, "number >= ?", first)


def open_previews(store: StoreWriter) -> list[StoredPreview]:
    """Return those that are `OPEN`, in order."""
    return _select(store, "state = ?", OPEN)


def expire_previews(store: StoreWriter, before_ns: int) -> None:
    """Delete old previews."""
    with store.transaction():
        if database.has_table(store.connection, "previews"):
            sql = "DELETE FROM previews WHERE end_time_ns < ?"
            store.connection.execute(sql, [max(before_ns, 0)])


def _select(store: StoreReader | StoreWriter, condition: str, value: object) -> list[StoredPreview]:
    sql = (
        f"SELECT {', '.join(StoredPreview._fields)} FROM previews WHERE {condition} ORDER BY number"
    )
    with database.explained(store.folder / schema.DATABASE):
        if not database.has_table(store.connection, "previews"):
            return []
        return [StoredPreview(*row) for row in store.connection.execute(sql, [value]).fetchall()]
