"""Triggers and candidates as structured arrays.

Both are parsed from the commands' own CSV, so they have the same columns and the same values.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from streamchisq.formats.triggers import text
from streamchisq.model.arrays import Array, table_of
from streamchisq.model.bank import Bank
from streamchisq.model.clock import parse_gps
from streamchisq.reports.candidate_text import COLUMNS, candidate_line
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

_KINDS = {
    **dict.fromkeys(
        ["ifo", "ifos", "observing", "coinc_file", "source_class", "upload", "graceid"], str
    ),
    **dict.fromkeys(["template_id", "chisq_dof"], int),
    **dict.fromkeys(["vetoed", "bad_quality", "far_is_bound", "far_is_extrapolated"], bool),
}
"""Any other column holds floats."""
_ROWS_AT_ONCE = 1 << 14


def trigger_table(store: StoreReader, chunks: Iterable[Array]) -> Array:
    """Return rows of a store with the columns of ``streamchisq triggers``."""
    kinds = {name: _KINDS.get(name, float) for name in text.COLUMNS}
    dtype = np.dtype(list((kinds | {"ifo": store.no_rows().dtype["ifo"]}).items()))
    parts = [
        _parsed_triggers(rows[start : start + _ROWS_AT_ONCE], store.bank, dtype)
        for rows in chunks
        for start in range(0, len(rows), _ROWS_AT_ONCE)
    ]
    return np.concatenate([np.empty(0, [*dtype.descr, ("end_time_ns", np.int64)]), *parts])


def candidate_table(store: StoreReader, max_far: float | None) -> Array:
    """Return a store's candidates with the columns of ``streamchisq candidates``."""
    stored = read_candidates(store, max_far=max_far)
    rows = list(csv.reader(candidate_line(store, each, "csv") for each in stored))
    cells = {name: [row[place] for row in rows] for place, name in enumerate(COLUMNS)}
    exact = np.array([parse_gps(cell) for cell in cells["end_time"]], np.int64)
    return table_of({name: _column(name, cells[name]) for name in COLUMNS} | {"end_time_ns": exact})


def _parsed_triggers(rows: Array, bank: Bank, dtype: np.dtype) -> Array:
    lines = re.sub(r",(?=[,\n])", ",nan", text.csv_lines(rows, bank))
    parsed = np.loadtxt(io.StringIO(lines), dtype, delimiter=",", quotechar='"', ndmin=1)
    columns = {name: parsed[name] for name in text.COLUMNS}
    return table_of(columns | {"end_time_ns": rows["end_time_ns"]})


def _column(name: str, cells: Sequence[str]) -> Array:
    kind = _KINDS.get(name, float)
    if kind in (int, bool):
        return np.array([int(cell) for cell in cells], kind)
    if kind is float:
        return np.array([cell or "nan" for cell in cells], float)
    return np.array(cells, str)
