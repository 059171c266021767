"""Fingerprints of the lists that change a run's strain: segments, gates and injections."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence

Inputs = Mapping[str, Sequence[Iterable[object]]]
"""Lists of rows of numbers and words, by a plural name such as ``H1 gates``."""


def write_inputs(connection: sqlite3.Connection, inputs: Inputs) -> None:
    """Note the lists in a new store."""
    if inputs:
        connection.execute("INSERT INTO meta VALUES ('inputs', ?)", [json.dumps(_prints(inputs))])


def read_inputs(connection: sqlite3.Connection) -> dict[str, tuple[int, str]]:
    """Return the length and the digest of each list that a store was made with."""
    row = connection.execute("SELECT value FROM meta WHERE key = 'inputs'").fetchone()
    stored = json.loads(row[0]) if row else {}
    return {name: (count, digest) for name, (count, digest) in stored.items()}


def input_differences(connection: sqlite3.Connection, inputs: Inputs) -> Iterator[str]:
    """Say what the store was made with, wherever that is not what is given."""
    old, new = read_inputs(connection), _prints(inputs)
    for name in sorted({*old, *new}):
        hint = " (a live run always has one, and a search of files only with masks)"
        hint *= name.endswith("channels and masks")
        if name not in old:
            yield f"no list of {name}{hint}"
        elif name not in new:
            yield f"a list of {name}{hint}"
        elif old[name] != new[name]:
            yield f"another list of {name}"


def _prints(inputs: Inputs) -> dict[str, tuple[int, str]]:
    return {name: (len(rows), _digest(rows)) for name, rows in inputs.items()}


def _digest(rows: Iterable[Iterable[object]]) -> str:
    digest = hashlib.sha256()
    for row in rows:
        digest.update(f"{' '.join(map(str, row))}\n".encode())
    return digest.hexdigest()
