"""The signals that a run added to its strain, as far as its sensitivity depends on them."""

from collections.abc import Iterable

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.injection import Injection
from streamchisq.store import database, schema
from streamchisq.store.meta import read_meta, write_meta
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
            write_meta(store.connection, "injections", rows.tolist())


def read_injections(store: StoreReader) -> Array:
    """Undo `write_injections`."""
    with database.decoding(store.folder / schema.DATABASE, "injections"):
        rows = read_meta(store.connection, "injections", [])
        return np.array([tuple(each) for each in rows], _ROW)
