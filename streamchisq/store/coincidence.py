"""What coincidence needs from the store to carry on after a stop, and to revise its rates."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamchisq.coincidence.background import BINS, Background, background_name
from streamchisq.coincidence.finder import Filed
from streamchisq.coincidence.ranking.noise import Clusters, NoiseModel
from streamchisq.coincidence.revision import LoudestEvents
from streamchisq.coincidence.signals import Signal
from streamchisq.coincidence.state import State
from streamchisq.model.arrays import Array
from streamchisq.model.candidate import TRANSIENT
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.report import TRIGGER, Report, joined
from streamchisq.store import codec, database, schema
from streamchisq.store.early import LONGEST_LEAD_NS
from streamchisq.store.meta import write_meta
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.writer import StoreWriter

RANKING_VERSION = 1
"""Of the key ``ranking`` in ``meta``, the noise models and the kept events."""
_OWN = ("log_volumes", "found", "exposure", "borrowed")
_OF_MODELS = ("cells", "seconds", "glitches", "recent")
_PRUNING_SECONDS = 1024
_PIECE_NS = 8 * NS  # of triggers are read at a time


class StateWriter:
    """Stores a finder's state again and again. It writes only the arrays that are new."""

    def __init__(self, store: StoreWriter, cut: float = 0.0) -> None:
        self._store, self._prefix = store, _prefix(cut)
        self._written: dict[str, object] = {}

    def write(self, state: State, filed: Iterable[Filed] = ()) -> None:
        """Store the state, and the events that its backgrounds have kept since last time."""
        models = {
            ifo: {name: getattr(model, name) for name in _OF_MODELS}
            for ifo, model in state.models.items()
        }
        own = {name: getattr(state, name) for name in _OWN}
        with self._store.transaction():
            write_meta(
                self._store.connection,
                f"{self._prefix}coincidence",
                {"decided": state.decided, "signals": state.signals},
            )
            write_meta(
                self._store.connection,
                f"{self._prefix}ranking",
                {"version": RANKING_VERSION, "models": models, **own},
            )
            for ifo, model in state.models.items():
                if self._is_new(key := f"{self._prefix}{ifo} clusters", model.clusters):
                    write_meta(self._store.connection, key, _plain(model.clusters))
            for name, background in state.backgrounds.items():
                if self._is_new(name, background):
                    self._store.connection.execute(
                        "INSERT OR REPLACE INTO backgrounds (observing, cells, dtype, counts) "
                        "VALUES (?, ?, ?, ?)",
                        [
                            self._prefix + name,
                            background.cells,
                            *codec.pack_column(background.counts),
                        ],
                    )
            for each in filed:
                if len(each.rankings) or each.second % _PRUNING_SECONDS == 0:
                    self._keep(each)

    def _is_new(self, key: str, value: object) -> bool:
        last, self._written[key] = self._written.get(key), value
        return last is not value

    def _keep(self, filed: Filed) -> None:
        connection, name = self._store.connection, self._prefix + filed.name
        whole, size = filed.transients.tobytes(), filed.transients[:1].nbytes
        rankings = enumerate(filed.rankings.tolist())
        rows = [(name, ranking, whole[i * size : (i + 1) * size]) for i, ranking in rankings]
        connection.executemany("INSERT INTO background_events VALUES (?, ?, ?)", rows)
        if filed.second % _PRUNING_SECONDS == 0:
            sql = "DELETE FROM background_events WHERE observing = ? AND ranking < ?"
            connection.execute(sql, [name, filed.least])


def _prefix(cut: float) -> str:
    """Return what begins the keys and names of a cut's finder."""
    return f"{cut!r} Hz " if cut else ""


def stored_cuts(store: StoreReader) -> list[float]:
    """Return the cuts that have a state, in order, with 0 for whole templates."""
    with database.decoding(store.folder / schema.DATABASE, "background"):
        keys = store.connection.execute("SELECT key FROM meta WHERE key LIKE '% Hz ranking'")
        return [0.0, *sorted(float(key.split()[0]) for (key,) in keys.fetchall())]


def _of_cut(rows: Iterable[Sequence[Any]], cut: float) -> list[tuple[Any, ...]]:
    """Return the rows whose first column is a name of a cut's, without its prefix."""
    prefix = _prefix(cut)
    own = [(name.removeprefix(prefix), *rest) for name, *rest in rows if name.startswith(prefix)]
    return [row for row in own if " Hz " not in row[0]]


def read_state(store: StoreReader, cut: float = 0.0) -> State:
    """Undo `StateWriter.write`. A new store gives a new state."""
    execute, state = store.connection.execute, State()
    with database.decoding(store.folder / schema.DATABASE, "background"):
        meta = dict(_of_cut(execute("SELECT key, value FROM meta").fetchall(), cut))
        if "coincidence" in meta:
            values = json.loads(meta["coincidence"])
            signals = [Signal(int(cell), float(loudness)) for cell, loudness in values["signals"]]
            state = State(int(values["decided"]), signals)
        rows = execute("SELECT observing, cells, dtype, counts FROM backgrounds").fetchall()
        for name, cells, dtype, counts in _of_cut(rows, cut):
            counts = codec.unpack_column(dtype, counts).reshape(BINS).copy()
            state.backgrounds[name] = Background(counts, int(cells))
        values = json.loads(meta.get("ranking", "{}"))
        if values.get("version", 0) <= RANKING_VERSION:
            vars(state).update({name: values[name] for name in _OWN if values})
            for ifo, own in values.get("models", {}).items():
                state.models[ifo] = NoiseModel(
                    _clusters(json.loads(meta[f"{ifo} clusters"])), **own
                )
            return state
    raise InputError(f"{store.folder} was ranked by a later streamchisq; upgrade this one")


def read_kept(
    store: StoreReader, state: State, cut: float = 0.0
) -> dict[tuple[str, ...], LoudestEvents]:
    """Return the events that each background of the present ranking has kept."""
    kept, sql = {}, "SELECT ranking, transients FROM background_events WHERE observing = ?"
    with database.decoding(store.folder / schema.DATABASE, "background"):
        for name in state.backgrounds:
            if name == background_name(ifos := tuple(name.split()[0].split(","))):
                rows = store.connection.execute(sql, [_prefix(cut) + name]).fetchall()
                transients = np.frombuffer(b"".join(blob for _, blob in rows), TRANSIENT)
                rankings = np.array([ranking for ranking, _ in rows], float)
                kept[ifos] = LoudestEvents(rankings, transients.reshape(len(rows), len(ifos)))
    return kept


def reports_since(store: StoreReader, ifo: str, start_ns: int) -> Iterator[Report]:
    """Yield reports with a detector's unvetoed triggers and searched times from a time on.

    Their early triggers include some that belong to other reports.
    """
    for start, end in store.searched(ifo):
        for first in range(max(start, start_ns), end, _PIECE_NS):
            span = Span(first, min(first + _PIECE_NS, end))
            wanted = Selection(ifos=[ifo], start_ns=first, end_ns=span.end_ns, vetoed=False)
            foretold = replace(wanted, end_ns=span.end_ns + LONGEST_LEAD_NS, early=True)
            triggers, early = _triggers(store, wanted), _triggers(store, foretold)
            yield Report(ifo, span, triggers, searched=(span,), early=early)
    if ifo in store.extents:
        yield Report(ifo, Span(store.extents[ifo].end_ns, store.extents[ifo].end_ns))


def _triggers(store: StoreReader, selection: Selection) -> Array:
    fields = list(TRIGGER.names or ())
    return joined(rows[fields].astype(TRIGGER) for rows in store.triggers(selection))


def _plain(clusters: Clusters) -> dict[str, Any]:
    places = np.nonzero(clusters.counts)
    counts = np.column_stack([*places, clusters.counts[places]]).tolist()
    return {"shares": clusters.region_share.tolist(), "seconds": clusters.seconds, "counts": counts}


def _clusters(values: dict[str, Any]) -> Clusters:
    clusters = Clusters(np.array(values["shares"], float), seconds=float(values["seconds"]))
    for region, number, count in values["counts"]:
        clusters.counts[region, number] = count
    return clusters
