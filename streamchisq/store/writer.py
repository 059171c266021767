"""Writing a search's reports to its folder."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import numpy as np

from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span, format_gps, merge_spans
from streamchisq.model.errors import InputError
from streamchisq.model.report import NO_DATA, TRIGGER, Report
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.store import codec, database, schema
from streamchisq.store.early import add_early
from streamchisq.store.inputs import Inputs
from streamchisq.store.lock import exclusive
from streamchisq.store.taking_up import Run, take_up
from streamchisq.store.versions import current_versions

_LARGE_BYTES = 16 << 20  # more are written in place: SQLite copies a value twice, and keeps one


class StoreWriter:
    """The one writer of a folder, which is made if it is not there.

    Parameters
    ----------
    folder
        ``OUT``. One that already holds a store must have been made with the same bank,
        settings, spectra and inputs. If nothing was searched in it, new inputs start it afresh.
        Channels that gave nothing may be corrected.
    spectra
        The fixed spectra, by detector.
    inputs
        The segments, gates and injections.

    Attributes
    ----------
    connection
        The database, for other tables that must commit together with the reports.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        bank: Bank,
        settings: Settings,
        spectra: Mapping[str, Spectrum] | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self.folder = Path(folder)
        self._path = self.folder / schema.DATABASE
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file, but the output must be a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        run = Run(bank, settings, spectra or {}, inputs or {})
        with ExitStack() as stack:
            stack.enter_context(exclusive(self.folder))
            if not self._path.exists():
                _create(self._path, run)
            self.connection = database.open_to_write(self.folder)
            stack.callback(database.close_written, self.connection)
            with self.transaction():
                take_up(self.connection, self.folder, run)
            self._layout = self._record_start()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Finish the file and free the lock."""
        self._resources.close()

    @property
    def positions(self) -> dict[str, int]:
        """For each detector, the time in nanoseconds at which its last report ended."""
        with database.explained(self._path):
            return dict(self.connection.execute("SELECT ifo, end_ns FROM positions"))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Store all that is added inside the block, or on any exception none of it.

        A block inside another is part of the outer one.
        """
        nested = self.connection.in_transaction
        with database.explained(self._path):
            if nested:
                yield
                return
            try:
                self.connection.execute("BEGIN IMMEDIATE")
                yield
                self.connection.commit()
            except BaseException:
                self.connection.rollback()
                raise

    def add(self, *reports: Report) -> None:
        """Store some reports. Outside a `transaction` they are committed at once.

        A report may not start before its detector's position. If it starts after it, the time
        between is recorded as skipped.
        """
        for report in reports:
            _check_triggers(report)
        with self.transaction():
            run: list[Report] = []
            for report in reports:
                if run and (run[-1].ifo, run[-1].span.end_ns) != (report.ifo, report.span.start_ns):
                    self._add_run(run)
                    run = []
                run.append(report)
            if run:
                self._add_run(run)

    def _add_run(self, reports: Sequence[Report]) -> None:
        """Store reports of one detector, each of which starts where the last ended."""
        ifo = reports[0].ifo
        self._advance(ifo, Span(reports[0].span.start_ns, reports[-1].span.end_ns))
        for span in merge_spans(span for report in reports for span in report.searched):
            self._add_span(ifo, schema.SEARCHED, span)
        for report in reports:
            if len(report.triggers):
                self._add_triggers(report)
            if len(report.early):
                add_early(self.connection, report, self._layout)
            for span, reason in report.skipped:
                self._add_span(ifo, schema.SKIPPED, span, reason)
            for span in sorted(report.gates):
                self._add_span(ifo, schema.GATE, span)
            if report.spectrum is not None:
                self._add_spectrum(ifo, report.span.start_ns, report.spectrum)

    def _record_start(self) -> int:
        """Note the time and the software, and return the id of the triggers' layout."""
        execute, fields = self.connection.execute, codec.describe_layout(TRIGGER)
        start = [datetime.now(UTC).isoformat(timespec="seconds"), json.dumps(current_versions())]
        with self.transaction():
            execute("INSERT INTO starts (utc, versions) VALUES (?, ?)", start)
            execute("INSERT OR IGNORE INTO layouts (fields) VALUES (?)", [fields])
            return execute("SELECT id FROM layouts WHERE fields = ?", [fields]).fetchone()[0]

    def _advance(self, ifo: str, span: Span) -> None:
        execute = self.connection.execute
        start, end = map(int, span)
        row = execute("SELECT end_ns FROM positions WHERE ifo = ?", [ifo]).fetchone()
        position = row[0] if row else start
        if start < position:
            raise InputError(
                f"{self.folder} already holds {ifo} up to GPS {format_gps(position, 3)}, "
                f"so it cannot take {ifo} from {format_gps(start, 3)}"
            )
        self._add_span(ifo, schema.SKIPPED, Span(position, start), NO_DATA)
        execute(
            "INSERT INTO positions (ifo, start_ns, end_ns) VALUES (?, ?, ?) "
            "ON CONFLICT (ifo) DO UPDATE SET end_ns = excluded.end_ns",
            [ifo, start, end],
        )

    def _add_triggers(self, report: Report) -> None:
        triggers = report.triggers
        records = np.ascontiguousarray(triggers).view(np.uint8).data
        times = triggers["end_time_ns"]
        summary = [int(times[0]), int(times[-1]), len(times)]
        loudest = [float(np.fmax.reduce(triggers[name], initial=0)) for name in ("snr", "newsnr")]
        is_large = len(records) > _LARGE_BYTES
        blob, value = ("zeroblob(?)", len(records)) if is_large else ("?", records)
        row = self.connection.execute(
            "INSERT INTO triggers (ifo, first_ns, last_ns, count, max_snr, max_newsnr, layout, "
            f"crc32, records) VALUES (?, ?, ?, ?, ?, ?, ?, ?, {blob})",
            [report.ifo, *summary, *loudest, self._layout, zlib.crc32(records), value],
        ).lastrowid
        if is_large and row:
            with self.connection.blobopen("triggers", "records", row) as stored:
                stored.write(records)

    def _add_span(self, ifo: str, kind: str, span: Span, reason: str = "") -> None:
        """Lengthen the last span of the kind if this one touches it, or else start a row."""
        if span.end_ns <= span.start_ns:
            return
        row = [ifo, kind, int(span.start_ns), int(span.end_ns), reason]
        last = self.connection.execute(
            "SELECT start_ns, end_ns, reason FROM spans WHERE ifo = ? AND kind = ? "
            "ORDER BY start_ns DESC LIMIT 1",
            [ifo, kind],
        ).fetchone()
        if last and last[0] <= span.start_ns <= last[1] and last[2] == reason:
            row[2] = last[0]
        self.connection.execute(
            "INSERT INTO spans (ifo, kind, start_ns, end_ns, reason) VALUES (?, ?, ?, ?, ?) "
            "ON CONFLICT (ifo, kind, start_ns) DO UPDATE SET end_ns = max(end_ns, excluded.end_ns)",
            row,
        )

    def _add_spectrum(self, ifo: str, start_ns: int, spectrum: Spectrum) -> None:
        execute, frequencies = self.connection.execute, spectrum.frequencies.astype("<f8").tobytes()
        row = execute("SELECT id FROM grids WHERE frequencies = ?", [frequencies]).fetchone()
        if row is None:
            row = [execute("INSERT INTO grids (frequencies) VALUES (?)", [frequencies]).lastrowid]
        execute(
            "INSERT INTO psds (ifo, start_ns, grid, log_least, log_step, levels) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            [ifo, int(start_ns), row[0], *codec.pack_psd(spectrum.psd)],
        )


def _check_triggers(report: Report) -> None:
    """Readers rely on the order of time, so a report that breaks it must not get in."""
    if report.triggers.dtype != TRIGGER:
        raise TypeError("a report's triggers must be TRIGGER records")
    times, (start, end) = report.triggers["end_time_ns"], report.span
    if len(times) and (times[0] < start or times[-1] >= end or (times[1:] < times[:-1]).any()):
        raise ValueError("a report's triggers must be in order of time, and within its span")


def _create(path: Path, run: Run) -> None:
    """Build the store under another name, so that it appears whole or not at all."""
    for leftover in ("-wal", "-shm", "-journal", ".new", ".new-journal"):
        Path(f"{path}{leftover}").unlink(missing_ok=True)
    draft = Path(f"{path}.new")
    with database.explained(path), closing(sqlite3.connect(draft.absolute())) as connection:
        connection.executescript(schema.SCHEMA)
        run.write(connection)
        connection.commit()
    draft.replace(path)
