"""Fingerprints of the lists that change a run's strain: segments, gates and injections."""

import hashlib
import sqlite3
from collections.abc import Iterable, Mapping, Sequence

from streamchisq.store.meta import read_meta, write_meta

Inputs = Mapping[str, Sequence[Iterable[object]]]
"""Lists of rows of numbers and words, by a plural name such as ``H1 gates``."""
CHANNELS = "channels and masks"
"""After a detector, the name of its list of those. Rows for data quality start with ``dq``."""


def write_inputs(connection: sqlite3.Connection, inputs: Inputs) -> None:
    """Note the lists in a store, and in full those of channels."""
    channels = {name: _words(rows) for name, rows in inputs.items() if name.endswith(CHANNELS)}
    for key, value in ("inputs", _prints(inputs)), ("channels", channels):
        if value:
            write_meta(connection, key, value)


def read_inputs(connection: sqlite3.Connection) -> dict[str, tuple[int, str]]:
    """Return the length and the digest of each list that a store was made with."""
    stored = read_meta(connection, "inputs", {})
    return {name: (count, digest) for name, (count, digest) in stored.items()}


def input_differences(connection: sqlite3.Connection, inputs: Inputs) -> dict[str, str]:
    """Say what the store was made with, for each list that is not what is given."""
    old, new = read_inputs(connection), _prints(inputs)
    differences = {}
    for name in sorted({*old, *new}):
        hint = " (a live run always has one, and a search of files only with masks)"
        hint *= name.endswith(CHANNELS)
        if name not in old:
            differences[name] = f"no list of {name}{hint}"
        elif name not in new:
            differences[name] = f"a list of {name}{hint}"
        elif old[name] != new[name]:
            differences[name] = f"another list of {name}"
    return differences


def differs_only_in_quality(connection: sqlite3.Connection, name: str, inputs: Inputs) -> bool:
    """Tell whether a list of channels has the strain and the state that the store's has."""
    lists = read_meta(connection, "channels", {}).get(name), _words(inputs[name])
    old, new = ([row for row in rows or () if not row.startswith("dq")] for rows in lists)
    return old == new


def _words(rows: Iterable[Iterable[object]]) -> list[str]:
    return [" ".join(map(str, row)) for row in rows]


def _prints(inputs: Inputs) -> dict[str, tuple[int, str]]:
    return {name: (len(rows), _digest(rows)) for name, rows in inputs.items()}


def _digest(rows: Iterable[Iterable[object]]) -> str:
    return hashlib.sha256("".join(f"{row}\n" for row in _words(rows)).encode()).hexdigest()
