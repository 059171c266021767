"""Reading a search's results, finished or not."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from streamchisq.model.arrays import Array, join, take
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import TRIGGER, Skipped
from streamchisq.model.rows import merge_in_time, with_ifo
from streamchisq.model.spectrum import Spectrum
from streamchisq.store import codec, database, schema, setup
from streamchisq.store.early import count_early, read_early
from streamchisq.store.inputs import read_inputs
from streamchisq.store.selection import EVERYTHING, Selection

CHUNK_ROWS = 1 << 15
_BLOBS = (
    "FROM triggers WHERE ifo = ? AND last_ns >= ? AND last_ns < ? AND first_ns < ? "
    "AND max_snr >= ? AND max_newsnr >= ?"
)


class StoreReader:
    """A run as it stood when this was opened. Open another to see what came later.

    No database transaction stays open between chunks, so a slow consumer never keeps the
    writer from emptying its log.

    Attributes
    ----------
    extents
        For each detector, in order of name, the time that its reports cover.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / schema.DATABASE
        self.connection = database.open_to_read(self.folder)
        try:
            rows = self._query("SELECT ifo, start_ns, end_ns FROM positions ORDER BY ifo")
        except BaseException:
            self.close()
            raise
        self.extents = {ifo: Span(start, end) for ifo, start, end in rows}
        self._since_ns = EVERYTHING.start_ns

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file."""
        self.connection.close()

    @property
    def version(self) -> int:
        """A number that changes whenever the run commits anything."""
        return int(self._query("PRAGMA data_version")[0][0])

    def narrow(self, since_ns: int) -> None:
        """Read no extents, spans, triggers or times of PSDs from before a whole second."""
        self._since_ns = since_ns
        self.extents = {
            ifo: Span(min(max(start, since_ns), end), end)
            for ifo, (start, end) in self.extents.items()
        }

    @cached_property
    def bank(self) -> Bank:
        """The templates."""
        with database.decoding(self._path, "bank"):
            return setup.read_bank(self.connection)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings by name, with the default for each that was not stored."""
        with database.decoding(self._path, "settings"):
            return setup.read_settings(self.connection)

    @cached_property
    def fixed_spectra(self) -> dict[str, Spectrum]:
        """The fixed spectra by detector."""
        with database.decoding(self._path, "fixed spectrum"):
            return setup.read_fixed_spectra(self.connection)

    @cached_property
    def inputs(self) -> dict[str, int]:
        """The length of each list of segments, gates or injections that the run was given."""
        with database.decoding(self._path, "input lists"):
            return {name: count for name, (count, _) in read_inputs(self.connection).items()}

    @cached_property
    def starts(self) -> list[tuple[str, dict[str, str]]]:
        """For each time that a writer opened the store: the UTC time, and software versions."""
        rows = self._query("SELECT utc, versions FROM starts ORDER BY id")
        with database.decoding(self._path, "list of versions"):
            return [(utc, json.loads(versions)) for utc, versions in rows]

    def ifos(self, selection: Selection = EVERYTHING) -> list[str]:
        """Return the detectors that the store holds and the selection allows."""
        return [ifo for ifo in self.extents if selection.ifos is None or ifo in selection.ifos]

    def searched(self, ifo: str) -> list[Span]:
        """Return the times searched."""
        return [span for span, _ in self._spans(ifo, schema.SEARCHED)]

    def skipped(self, ifo: str) -> list[Skipped]:
        """Return the times not searched, with the reasons."""
        return [Skipped(*pair) for pair in self._spans(ifo, schema.SKIPPED)]

    def gates(self, ifo: str) -> list[Span]:
        """Return the times cut out of the strain."""
        return [span for span, _ in self._spans(ifo, schema.GATE)]

    def spectrum_times(self, ifo: str) -> list[int]:
        """Return the times, in nanoseconds, at which a new PSD came into use."""
        sql = "SELECT start_ns FROM psds WHERE ifo = ? AND start_ns BETWEEN ? AND ? ORDER BY 1"
        values = [ifo, self._since_ns, self._position(ifo) - 1]
        return [time for (time,) in self._query(sql, values)]

    def spectrum(self, ifo: str, at_ns: int | None = None) -> Spectrum | None:
        """Return the PSD in use at a time, by default the last; None if there was none yet."""
        last = self._position(ifo) - 1
        rows = self._query(
            "SELECT frequencies, log_least, log_step, levels FROM psds JOIN grids "
            "ON grids.id = grid WHERE ifo = ? AND start_ns <= ? ORDER BY start_ns DESC LIMIT 1",
            [ifo, last if at_ns is None else min(int(at_ns), last)],
        )
        if not rows:
            return self.fixed_spectra.get(ifo)
        with database.decoding(self._path, "PSD"):
            return Spectrum(np.frombuffer(rows[0][0], "<f8"), codec.unpack_psd(*rows[0][1:]))

    def count(self, ifo: str) -> int:
        """Return the number of a detector's triggers, without reading them."""
        return int(self._query(f"SELECT total(count) {_BLOBS}", self._bounds(ifo))[0][0])

    def count_early(self, ifo: str) -> int:
        """Do as `count` does, for the triggers of early warnings."""
        with database.explained(self._path):
            return count_early(self.connection, ifo, self._position(ifo))

    def maxima(self, column: str, count: int, selection: Selection = EVERYTHING) -> list[float]:
        """Return the ``count`` largest of the reports' maxima of ``snr`` or ``newsnr``.

        The selection only passes over whole reports, so it may refuse the triggers themselves.
        """
        name = {"snr": "max_snr", "newsnr": "max_newsnr"}[column]
        sql = f"SELECT {name} {_BLOBS} ORDER BY 1 DESC LIMIT ?"
        values = [
            value
            for ifo in self.ifos(selection)
            for (value,) in self._query(sql, [*self._bounds(ifo, selection), count])
        ]
        return sorted(values, reverse=True)[:count]

    def triggers(self, selection: Selection = EVERYTHING) -> Iterator[Array]:
        """Yield chunks of rows, in order of time, then of detector, then of template."""
        kinds = {False: [self._chunks], True: [self._early], None: [self._chunks, self._early]}
        return merge_in_time(
            chunks(ifo, selection)
            for ifo in self.ifos(selection)
            for chunks in kinds[selection.early]
        )

    def read(self, selection: Selection = EVERYTHING) -> Array:
        """Return all of `triggers` as one array."""
        return join([self.no_rows(), *self.triggers(selection)])

    def no_rows(self) -> Array:
        """Return an empty array of this store's rows."""
        return self._rows("", np.empty(0, TRIGGER))

    def _rows(self, ifo: str, triggers: Array) -> Array:
        return with_ifo(ifo, triggers, max(map(len, self.extents), default=2))

    def _chunks(self, ifo: str, selection: Selection) -> Iterator[Array]:
        bounds = self._bounds(ifo, selection)
        while len(triggers := self._next_blobs(bounds)):
            bounds[1] = int(triggers["end_time_ns"][-1]) + 1
            keep = selection.mask(triggers)
            if keep.any():
                yield self._rows(ifo, triggers if keep.all() else take(triggers, keep))

    def _early(self, ifo: str, selection: Selection) -> Iterator[Array]:
        selection = replace(selection, start_ns=max(selection.start_ns, self._since_ns))
        times = int(selection.start_ns), min(self._position(ifo), selection.end_ns + NS)
        with database.decoding(self._path, "triggers"):
            for triggers in read_early(self.connection, self._layouts, ifo, *times):
                if (keep := selection.mask(triggers)).any():
                    yield self._rows(ifo, take(triggers, keep))

    def _next_blobs(self, bounds: Sequence[object]) -> Array:
        parts, total = [np.empty(0, TRIGGER)], 0
        sql = f"SELECT layout, crc32, records {_BLOBS} ORDER BY last_ns"
        with database.decoding(self._path, "triggers"):
            layouts, cursor = self._layouts, self.connection.execute(sql, bounds)
            try:
                for layout, crc32, records in cursor:
                    parts.append(codec.unpack_triggers(records, layouts[layout], crc32))
                    total += len(parts[-1])
                    if total >= CHUNK_ROWS:
                        break
            finally:
                cursor.close()
        return join(parts)

    @cached_property
    def _layouts(self) -> dict[int, np.dtype]:
        rows = self._query("SELECT id, fields FROM layouts")
        return {number: codec.parse_layout(fields) for number, fields in rows}

    def _bounds(self, ifo: str, selection: Selection = EVERYTHING) -> list[object]:
        start_ns = max(selection.start_ns, self._since_ns)
        times = map(int, (start_ns, self._position(ifo), selection.end_ns))
        return [ifo, *times, float(selection.min_snr), float(selection.min_newsnr)]

    def _position(self, ifo: str) -> int:
        return self.extents[ifo].end_ns if ifo in self.extents else EVERYTHING.start_ns

    def _spans(self, ifo: str, kind: str) -> list[tuple[Span, str]]:
        since, position = self._since_ns, self._position(ifo)
        rows = self._query(
            "SELECT start_ns, end_ns, reason FROM spans "
            "WHERE ifo = ? AND kind = ? AND start_ns < ? AND end_ns > ? AND start_ns >= coalesce("
            "(SELECT max(start_ns) FROM spans WHERE ifo = ? AND kind = ? AND start_ns <= ?), ?) "
            "ORDER BY start_ns",
            [ifo, kind, position, since, ifo, kind, since, since],
        )
        return [(Span(max(start, since), min(end, position)), why) for start, end, why in rows]

    def _query(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        with database.explained(self._path):
            return self.connection.execute(sql, values).fetchall()
