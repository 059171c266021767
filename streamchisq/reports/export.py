"""Writing triggers in any of the formats."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.triggers.table import TABLE_HEADER, table_lines
from streamchisq.formats.triggers.text import CSV_HEADER, csv_lines, json_lines
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError
from streamchisq.store.reader import StoreReader
from streamchisq.store.schema import DATABASE, LOCK
from streamchisq.store.selection import EVERYTHING, Selection

_TEXT = {
    "table": (TABLE_HEADER, table_lines),
    "csv": (CSV_HEADER, csv_lines),
    "jsonl": ("", json_lines),
}
_ENDINGS = {
    "table": (".txt",),
    "csv": (".csv",),
    "jsonl": (".jsonl", ".ndjson"),
    "hdf": (".hdf", ".hdf5", ".h5"),
    "xml": (".xml", ".xml.gz"),
}
_ROWS_AT_ONCE = 1 << 14


def export(
    store: StoreReader,
    chunks: Iterable[Array],
    form: str | None = None,
    path: str | os.PathLike[str] | None = None,
    selection: Selection = EVERYTHING,
) -> None:
    """Write chunks of a store's rows to a file, or to standard output.

    ``form`` is ``table``, ``csv``, ``jsonl``, ``hdf``, ``pycbc`` or ``xml``; by default the
    file's ending decides. ``selection`` is the one that gave the rows.
    """
    form = form or ("table" if path is None else _format_of(Path(path)))
    parts = (
        rows[i : i + _ROWS_AT_ONCE] for rows in chunks for i in range(0, len(rows), _ROWS_AT_ONCE)
    )
    if path is None:
        if form not in _TEXT:
            raise InputError(f"the {form} format needs a file: give -o FILE")
        _write_text(sys.stdout, store, parts, form)
        return
    _protect(Path(path))
    if form in ("hdf", "pycbc"):
        from streamchisq.reports.pycbc_hdf import write_hdf

        write_hdf(path, store, parts, selection, to_merge=form == "pycbc")
    elif form == "xml":
        from streamchisq.formats.ligolw.writer import write_xml

        write_xml(path, store, parts)
    else:
        with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            _write_text(file, store, parts, form)


def _write_text(file: TextIO, store: StoreReader, chunks: Iterable[Array], form: str) -> None:
    header, lines = _TEXT[form]
    bank = store.bank
    file.write(header)
    for rows in chunks:
        file.write(lines(rows, bank))


def _format_of(path: Path) -> str:
    for form, endings in _ENDINGS.items():
        if path.name.lower().endswith(endings):
            return form
    raise InputError(f"the name {path} does not tell the format: give --format")


def _protect(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if target.name in (DATABASE, f"{DATABASE}-wal", f"{DATABASE}-shm", LOCK):
        raise InputError(f"cannot write {path}: that name belongs to a run's own files")
