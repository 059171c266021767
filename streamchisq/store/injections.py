"""The signals that a run added to its strain, as far as its sensitivity depends on them."""

import json
from collections.abc import Iterable

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.injection import Injection
from streamchisq.store import database, schema
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

_ROW = np.dtype([("end_time_ns", "<i8"), ("mass1", "<f8"), ("mass2", "<f8"), ("distance", "<f8")])


def injection_rows(injections: Iterable[Injection]) -> Array:
    """Return the time, masses and distance of each."""
    return np.array([(i.end_time_ns, i.mass1, i.mass2, i.distance) for i in injections], _ROW)


def write_injections(store: StoreWriter, rows: Array) -> None:
    """Keep `injection_rows`, if there are any."""
    if len(rows):
        with store.transaction():
            sql = "INSERT OR REPLACE INTO meta VALUES ('injections', ?)"
            store.connection.execute(sql, [json.dumps(rows.tolist())])


def read_injections(store: StoreReader) -> Array:
    """Undo `write_injections`."""
    with database.decoding(store.folder / schema.DATABASE, "injections"):
        row = store.connection.execute("SELECT value FROM meta WHERE key = 'injections'").fetchone()
        return np.array([tuple(each) for each in json.loads(row[0] if row else "[]")], _ROW)
