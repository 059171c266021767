"""Deleting the quiet triggers that coincidence has done with, so that a store grows slowly.

Every trigger is stored at first, since a search resumes from all those of its last minutes. What
stays of a row depends only on it and on the candidates, and so not on when the search was stopped.
"""

import zlib
from itertools import product
from typing import Any

import numpy as np

from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.store import codec, database, schema
from streamchisq.store.meta import read_meta, write_meta
from streamchisq.store.reader import StoreReader
from streamchisq.store.retention import give_back_space
from streamchisq.store.writer import StoreWriter

CLUSTER_NS = NS // 10
"""In each stretch of this length the loudest trigger stays, and the loudest that pass the veto."""
NEAR_NS, NEAR_WARNING_NS = NS // 10, NS // 2
"""All stay that are this close to a candidate, and to an early warning."""
CROWD, NEAR_IN_CROWD_NS = 10_000, 30_000_000
"""Near a candidate with no alert, a row of over ``CROWD`` triggers keeps only those this close."""
_KEY, _VERSION = "thinning", 1
_STRIDE_NS = 4 * NS
_TIMES = {"triggers": "last_ns", "early_triggers": "report_ns"}
_AROUND = "FROM candidates WHERE end_time_ns BETWEEN ? AND ?"


class Thinner:
    """Thins the triggers that are stored from now on, unless ``below`` is None.

    Those with a re-weighted SNR of ``below`` or more all stay.
    """

    def __init__(self, store: StoreWriter, below: float | None) -> None:
        self.store, self.below = store, below
        self._path, self._until_ns = store.folder / schema.DATABASE, 0
        self._passing: dict[tuple[str, int], int] = {}
        with database.decoding(self._path, "record of thinning"):
            stored = read_meta(store.connection, _KEY, {})
            is_later = stored.get("version", 0) > _VERSION
            self._highest = max(stored.get("below", 0), below or 0)
            whole_from = stored.get("whole_from")
            self._whole_from = store.positions if whole_from is None else dict(whole_from)
        if is_later:
            raise InputError(f"{store.folder} was thinned by a later streamchisq; upgrade this one")
        if stored or below:
            self._save()

    def thin(self, before_ns: int) -> None:
        """Thin the rows before a time. Every candidate near them must be in the store."""
        until_ns = before_ns // _STRIDE_NS * _STRIDE_NS
        if self.below is None or until_ns <= self._until_ns:
            return
        self._until_ns = until_ns
        with self.store.transaction():
            for ifo, position in self.store.positions.items():
                start_ns, end_ns = self._whole_from.get(ifo, 0), min(until_ns, position)
                for table, time in _TIMES.items():
                    sql = f"SELECT id FROM {table} WHERE ifo = ? AND {time} >= ? AND {time} < ?"
                    for (number,) in self._all(sql, ifo, start_ns, end_ns):
                        self._replace(table, number, self._kept(table, number))
                self._whole_from[ifo] = max(start_ns, end_ns)
            self._save()
            give_back_space(self.store)

    def passing_bytes(self) -> int:
        """Return the size of the stored triggers that are to go, unless a candidate saves them."""
        known, self._passing = self._passing, {}
        for ifo, table in product(self.store.positions if self.below else (), _TIMES):
            sql = f"SELECT id, length(records) FROM {table} WHERE ifo = ? AND {_TIMES[table]} >= ?"
            for number, size in self._all(sql, ifo, self._whole_from.get(ifo, 0)):
                row = table, number
                self._passing[row] = known[row] if row in known else size - self._kept(*row).nbytes
        return sum(self._passing.values())

    def _kept(self, table: str, number: int) -> Array:
        """Return the records that stay of a row, in its own layout."""
        ((ifo, records, fields, crc32),) = self._all(
            f"SELECT ifo, records, fields, crc32 FROM {table} "
            f"JOIN layouts ON layout = layouts.id WHERE {table}.id = ?",
            number,
        )
        with database.decoding(self._path, "triggers"):
            triggers = codec.checked_records(records, codec.parse_layout(fields), crc32)
        times = triggers["end_time_ns"].copy()
        if table == "triggers":
            keep, clusters = self._near_candidates(times), times // CLUSTER_NS
        else:
            keep, clusters = self._near_warnings(ifo, times), np.zeros(len(times), int)
        keep |= triggers["newsnr"] >= np.float64(self.below)
        starts = np.flatnonzero(np.diff(clusters, prepend=-1))
        keep[_loudest(triggers["snr"], starts)] = True
        for name in "snr", "newsnr":
            best = _loudest(np.where(triggers["vetoed"], -1, triggers[name]), starts)
            keep[best] |= triggers["vetoed"][best] == 0
        return take(triggers, keep)

    def _near_candidates(self, times: Array) -> Array:
        near = np.zeros(len(times), bool)
        sql = f"SELECT end_time_ns, coinc_file {_AROUND}"
        for time, file in self._all(sql, *_around(times)):
            apart = abs(times - time)
            crowded = not file and np.count_nonzero(apart <= NEAR_NS) > CROWD
            near |= apart <= (NEAR_IN_CROWD_NS if crowded else NEAR_NS)
        return near

    def _near_warnings(self, ifo: str, times: Array) -> Array:
        """Go by the warnings that have a trigger in this report: others may be yet to come."""
        near = np.zeros(len(times), bool)
        sql = f"SELECT json_extract(triggers, ?) {_AROUND}"
        for (time,) in self._all(sql, f'$."{ifo}".end_time_ns', *_around(times)):
            if time is not None and time in times:
                near |= abs(times - time) <= NEAR_WARNING_NS
        return near

    def _replace(self, table: str, number: int, triggers: Array) -> None:
        """Delete a row and add it again: an update would leave its page nearly empty for good."""
        times, records = triggers["end_time_ns"], triggers.tobytes()
        own = "ifo", "layout", _TIMES[table]
        (values,) = self._all(f"SELECT {', '.join(own)} FROM {table} WHERE id = ?", number)
        row = dict(zip(own, values, strict=True))
        row |= {"id": number, "count": len(times), "crc32": zlib.crc32(records), "records": records}
        if table == "triggers":
            row |= {"first_ns": int(times[0]), "last_ns": int(times[-1])}
            for name in "snr", "newsnr":
                row[f"max_{name}"] = float(np.fmax.reduce(triggers[name], initial=0))
        self._all(f"DELETE FROM {table} WHERE id = ?", number)
        sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        self._all(sql, *row.values())

    def _save(self) -> None:
        whole_from = self._whole_from if self.below else None
        record = {"version": _VERSION, "below": self._highest, "whole_from": whole_from}
        with self.store.transaction():
            write_meta(self.store.connection, _KEY, record)

    def _all(self, sql: str, *values: object) -> list[Any]:
        with database.explained(self._path):
            return self.store.connection.execute(sql, values).fetchall()


def thinned_below(store: StoreReader) -> float | None:
    """Return the re-weighted SNR under which a store may lack triggers, if there is one."""
    with database.decoding(store.folder / schema.DATABASE, "record of thinning"):
        return read_meta(store.connection, _KEY, {}).get("below")


def _around(times: Array) -> tuple[int, int]:
    return int(times.min()) - NEAR_WARNING_NS, int(times.max()) + NEAR_WARNING_NS


def _loudest(values: Array, starts: Array) -> Array:
    """Return the place of the first greatest value in each stretch. NaN is the least."""
    values = np.fmax(values, -np.inf)
    tops = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    at_top = np.flatnonzero(values == tops)
    return at_top[at_top.searchsorted(starts)]
