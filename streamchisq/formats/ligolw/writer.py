"""Triggers as a LIGO_LW ``sngl_inspiral`` table."""

import gzip
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, Protocol

import numpy as np
from igwn_ligolw import ligolw, lsctables

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.triggers.derived import bands, effective_distance
from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS

PROGRAM = "streamchisq"
_COPIED = ("ifo", "snr", "coa_phase", "chisq", "sigmasq", "template_duration")


class Run(Protocol):
    """What the file says of the run. A store's reader has all of it."""

    @property
    def bank(self) -> Bank: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def starts(self) -> Sequence[tuple[str, Mapping[str, str]]]: ...
    @property
    def extents(self) -> Mapping[str, object]: ...


class _StreamedTable(lsctables.SnglInspiralTable):
    """A table whose rows are made as they are written, so that none is held."""

    TableByName: ClassVar[dict[str, type]] = {}  # or the standard class is made in its place
    rows: Iterator[SimpleNamespace]

    def __iter__(self) -> Iterator[SimpleNamespace]:
        return self.rows


def write_xml(path: str | os.PathLike[str], run: Run, chunks: Iterable[Array]) -> None:
    """Write chunks of rows with every standard column, gzipped if the name ends in ``.gz``."""
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    process_id = _add_process(document, run)
    table = root.appendChild(_StreamedTable.new())
    blank = blank_row(table, process_id) | {"search": PROGRAM}
    table.rows = _table_rows(chunks, run.bank, blank)
    zipped = Path(path).suffix.lower() == ".gz"
    with (
        atomic_path(path) as draft,
        (gzip.open if zipped else open)(draft, "wt", encoding="utf-8") as file,
    ):
        document.write(file)


def blank_row(table: ligolw.Table, process_id: int) -> dict[str, object]:
    """Return a value for each of a table's columns: its process, or else zero or no text."""
    kinds = zip(table.columnnames, table.columntypes, strict=True)
    row: dict[str, object] = {name: "" if kind == "lstring" else 0 for name, kind in kinds}
    return row | {"process_id": process_id} if "process_id" in row else row


def _add_process(document: ligolw.Document, run: Run) -> int:
    settings = {name: str(value) for name, value in run.settings.items() if value is not None}
    version = run.starts[-1][1][PROGRAM] if run.starts else ""
    row = document.register_process(PROGRAM, settings, version=version)
    row.ifos = ",".join(run.extents)
    return row.process_id


def _table_rows(
    chunks: Iterable[Array], bank: Bank, blank: dict[str, object]
) -> Iterator[SimpleNamespace]:
    row = SimpleNamespace(**blank)  # each is written before the next is asked for
    for rows in chunks:
        columns = sngl_columns(rows, bank)
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            vars(row).update(zip(columns, values, strict=True))
            yield row
            row.event_id += 1


def sngl_columns(rows: Array, bank: Bank) -> dict[str, Array]:
    """Return those of the ``sngl_inspiral`` columns that rows have values for."""
    return {name: rows[name] for name in _COPIED} | {
        "end_time": rows["end_time_ns"] // NS,
        "end_time_ns": rows["end_time_ns"] % NS,
        "chisq_dof": bands(rows),
        "eff_distance": effective_distance(rows),
        **template_columns(bank, rows["template_id"]),
        "f_final": np.where(rows["f_final"], rows["f_final"], bank.f_final[rows["template_id"]]),
    }


def template_columns(bank: Bank, ids: Array) -> dict[str, Array]:
    """Return the ``sngl_inspiral`` columns that describe some of a bank's templates."""
    mass1, mass2 = bank.mass1[ids], bank.mass2[ids]
    total = mass1 + mass2
    eta = mass1 * mass2 / np.where(total > 0, total, 1) ** 2  # samples may come with no masses
    return {
        "mass1": mass1,
        "mass2": mass2,
        "mtotal": total,
        "eta": eta,
        "mchirp": total * eta**0.6,
        "spin1z": bank.spin1z[ids],
        "spin2z": bank.spin2z[ids],
        "f_final": bank.f_final[ids],
        "Gamma0": ids,
    }
