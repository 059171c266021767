"""Rows: ``TRIGGER`` records with one more field, ``ifo``, as listings and exports take them."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamchisq.model.arrays import Array, join, opaque, take
from streamchisq.model.report import TRIGGER


def with_ifo(ifo: str, triggers: Array, width: int = 2) -> Array:
    """Return one detector's triggers as rows, with room for names of ``width`` letters."""
    name = np.dtype(f"<U{max(width, len(ifo))}")
    pairs = np.empty(len(triggers), [("trigger", f"V{TRIGGER.itemsize}"), ("ifo", name)])
    pairs["trigger"], pairs["ifo"] = opaque(triggers), ifo
    return pairs.view([*TRIGGER.descr, ("ifo", name)])


def merge_in_time(streams: Iterable[Iterator[Array]]) -> Iterator[Array]:
    """Merge streams of rows, each in order of time, holding one chunk of each.

    No chunk may be empty. At equal times, an earlier stream comes first.
    """
    heads = {stream: next(stream, None) for stream in streams}
    while live := {stream: rows for stream, rows in heads.items() if rows is not None}:
        horizon = min(rows["end_time_ns"][-1] for rows in live.values())
        parts = []
        for stream, rows in live.items():
            cut = np.searchsorted(rows["end_time_ns"], horizon, side="right")
            parts.append(rows[:cut])
            heads[stream] = rows[cut:] if cut < len(rows) else next(stream, None)
        yield parts[0] if len(parts) == 1 else in_time_order(join(parts))


def in_time_order(rows: Array) -> Array:
    """Sort rows by time, keeping the order of those at the same time."""
    return take(rows, np.argsort(rows["end_time_ns"], kind="stable"))


def first(chunks: Iterable[Array], count: int) -> Iterator[Array]:
    """Pass on the first ``count`` rows."""
    for rows in chunks:
        yield rows[:count]
        count -= len(rows)
        if count <= 0:
            return
