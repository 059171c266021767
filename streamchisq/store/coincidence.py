"""What coincidence needs from the store to carry on after a stop."""

import json
from collections.abc import Iterator

from streamchisq.coincidence.background import BINS, Background
from streamchisq.coincidence.finder import State
from streamchisq.coincidence.signals import Signal
from streamchisq.model.clock import Span
from streamchisq.model.report import TRIGGER, Report, joined
from streamchisq.store import codec, database, schema
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.writer import StoreWriter


def write_state(store: StoreWriter, state: State) -> None:
    """Store the state, and those of its backgrounds that have grown."""
    execute = store.connection.execute
    text = json.dumps({"decided": state.decided, "signals": state.signals})
    with store.transaction():
        execute("INSERT OR REPLACE INTO meta VALUES ('coincidence', ?)", [text])
        stored = dict(execute("SELECT observing, cells FROM backgrounds"))
        for name, background in state.backgrounds.items():
            if stored.get(name) != background.cells:
                execute(
                    "INSERT OR REPLACE INTO backgrounds (observing, cells, dtype, counts) "
                    "VALUES (?, ?, ?, ?)",
                    [name, background.cells, *codec.pack_column(background.counts)],
                )


def read_state(store: StoreReader) -> State:
    """Undo `write_state`. A new store gives a new state."""
    execute, state = store.connection.execute, State()
    with database.decoding(store.folder / schema.DATABASE, "background"):
        for (text,) in execute("SELECT value FROM meta WHERE key = 'coincidence'").fetchall():
            values = json.loads(text)
            signals = [Signal(int(cell), float(ranking)) for cell, ranking in values["signals"]]
            state = State(int(values["decided"]), signals)
        rows = execute("SELECT observing, cells, dtype, counts FROM backgrounds").fetchall()
        for name, cells, dtype, counts in rows:
            counts = codec.unpack_column(dtype, counts).reshape(BINS)
            state.backgrounds[name] = Background(counts, int(cells))
    return state


def reports_since(store: StoreReader, ifo: str, start_ns: int) -> Iterator[Report]:
    """Yield reports with a detector's unvetoed triggers and searched times from a time on."""
    for start, end in store.searched(ifo):
        if end > start_ns:
            span = Span(max(start, start_ns), end)
            wanted = Selection(ifos=[ifo], start_ns=span.start_ns, end_ns=end, vetoed=False)
            fields = list(TRIGGER.names or ())
            triggers = joined(rows[fields].astype(TRIGGER) for rows in store.triggers(wanted))
            yield Report(ifo, span, triggers, searched=(span,))
    if ifo in store.extents:
        yield Report(ifo, Span(store.extents[ifo].end_ns, store.extents[ifo].end_ns))
