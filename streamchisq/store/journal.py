"""The store's journal: records of plain values and arrays, from which a live search resumes."""

import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamchisq.store import codec, database, schema
from streamchisq.store.writer import StoreWriter

_LENGTH_BYTES = 4


class Journal:
    """One detector's records, in the order that they were added.

    Attributes
    ----------
    size
        Their bytes.
    """

    def __init__(self, store: StoreWriter, ifo: str, version: int) -> None:
        self.store, self.ifo, self.version = store, ifo, version
        self._measure()

    def add(self, kind: str, data: bytes) -> int:
        """Commit what `pack_state` gave, and return the record's number."""
        with self.store.transaction():
            cursor = self.store.connection.execute(
                "INSERT INTO journal (ifo, kind, version, crc32, data) VALUES (?, ?, ?, ?, ?)",
                [self.ifo, kind, self.version, zlib.crc32(data), data],
            )
        self.size += len(data)
        return int(cursor.lastrowid or 0)

    def drop(self, before: int = 2**63 - 1) -> None:
        """Delete the records before a number, by default all of them."""
        with self.store.transaction():
            sql = "DELETE FROM journal WHERE ifo = ? AND id < ?"
            self.store.connection.execute(sql, [self.ifo, before])
        self._measure()

    def fault(self) -> str | None:
        """Say why the records cannot be used, if they cannot."""
        for _, _, version, crc32, data in self._rows():
            if version != self.version:
                return f"has format {version}, not {self.version}"
            if zlib.crc32(data) != crc32:
                return "is damaged"
        return None

    def records(self) -> Iterator[tuple[int, str, Any]]:
        """Yield each record's number, kind and state. The store may be written meanwhile."""
        for number, kind, _, _, data in self._rows():
            with database.decoding(self.store.folder / schema.DATABASE, "journal"):
                state = unpack_state(data)
            yield number, kind, state

    def _measure(self) -> None:
        sql = "SELECT total(length(data)) FROM journal WHERE ifo = ?"
        with database.explained(self.store.folder / schema.DATABASE):
            self.size = int(self.store.connection.execute(sql, [self.ifo]).fetchone()[0])

    def _rows(self) -> Iterator[Any]:
        sql = "SELECT id, kind, version, crc32, data FROM journal WHERE ifo = ? AND id > ?"
        number = 0
        while True:
            with database.explained(self.store.folder / schema.DATABASE):
                cursor = self.store.connection.execute(
                    f"{sql} ORDER BY id LIMIT 16", [self.ifo, number]
                )
                rows = cursor.fetchall()
            if not rows:
                return
            yield from rows
            number = rows[-1][0]


def pack_state(state: object) -> bytes:
    """Write the length of a JSON text, that text, and the bytes of the flat arrays it lists."""
    arrays: list[bytes] = []

    def plain(value: np.ndarray | np.generic) -> object:
        if isinstance(value, np.generic):
            return value.item()
        dtype = value.dtype.newbyteorder("<")
        arrays.append(value.astype(dtype, copy=False).tobytes())
        return {"array": dtype.str, "count": value.size}

    text = json.dumps(state, default=plain).encode()
    return b"".join([len(text).to_bytes(_LENGTH_BYTES, "little"), text, *arrays])


def unpack_state(data: bytes) -> Any:
    """Undo `pack_state`. Tuples come back as lists."""
    offset = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")

    def revived(value: dict[str, Any]) -> object:
        nonlocal offset
        if "array" not in value:
            return value
        array = np.frombuffer(data, codec.plain_type(value["array"]), value["count"], offset)
        offset += array.nbytes
        return array.copy()

    return json.loads(data[_LENGTH_BYTES:offset], object_hook=revived)
