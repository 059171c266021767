"""A store's events in order of time or of loudness, in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from streamchisq.model.arrays import Array, join, take
from streamchisq.model.clock import NS
from streamchisq.model.errors import choose
from streamchisq.model.rows import merge_in_time
from streamchisq.reports.clustering import Rank, cluster, loudness_of
from streamchisq.stats.ranking import RANKINGS
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import EVERYTHING, Selection

PAGE_ROWS = 1 << 19
_STORED = ("snr", "newsnr")  # the rankings that are columns, with a maximum for each blob


def loudest_events(
    store: StoreReader,
    count: int,
    selection: Selection = EVERYTHING,
    rank: Rank = "newsnr",
    window_ns: int = NS,
) -> Array:
    """Return the rows of the ``count`` loudest events, loudest first.

    An event is a trigger with no louder one, of any template, within ``window_ns`` in the same
    detector. Only selected triggers take part.
    """
    return join([store.no_rows(), *by_loudness(store, selection, rank, window_ns, count)])


def named_rank(name: str) -> Rank:
    """Return the rank for a name in ``RANKINGS``, such as a run's ``ranking`` setting."""
    if name in _STORED:
        return name
    rule = choose("ranking", name, RANKINGS)
    return lambda rows: rule(rows["snr"], rows["chisq"], np.maximum(rows["chisq_dof"], 1))


def by_time(
    store: StoreReader, selection: Selection, rank: Rank = "newsnr", window_ns: int = 0
) -> Iterator[Array]:
    """Yield events in order of time. With no window, every trigger is an event."""
    if not window_ns:
        return store.triggers(selection)
    return merge_in_time(
        cluster(store.triggers(replace(selection, ifos=[ifo])), rank, window_ns)
        for ifo in store.ifos(selection)
    )


def by_loudness(
    store: StoreReader, selection: Selection, rank: Rank, window_ns: int, count: int | None
) -> Iterator[Array]:
    """Yield the ``count`` loudest events, or all, loudest first. Of equals the earlier is first.

    Each page of ``PAGE_ROWS`` takes one pass over the store.
    """
    if count is not None and count <= PAGE_ROWS // 8 and rank in _STORED:
        selection = _raise_floor(store, selection, str(rank), window_ns, count)
    left, after = np.inf if count is None else count, (-np.inf, -1)
    while left > 0:
        size = int(min(left, PAGE_ROWS))
        events = by_time(store, selection, rank, window_ns)
        rows, after = _page(store.no_rows(), events, rank, size, after)
        yield rows
        left = left - size if len(rows) == size else 0


def _raise_floor(
    store: StoreReader, selection: Selection, column: str, window_ns: int, count: int
) -> Selection:
    """Find a least loudness that leaves enough events, so that most blobs are never read.

    A quieter trigger cannot hide a louder one, so the events above the floor are unchanged.
    """
    reports = 4 * max(count, 1)
    while len(maxima := store.maxima(column, reports, selection)) == reports:
        if column == "snr":
            narrow = replace(selection, min_snr=maxima[-1])
        else:
            narrow = replace(selection, min_newsnr=maxima[-1])
        if sum(map(len, by_time(store, narrow, column, window_ns))) >= count:
            return narrow
        reports *= 8
    return selection


def _page(
    best: Array, chunks: Iterable[Array], rank: Rank, size: int, after: tuple[float, int]
) -> tuple[Array, tuple[float, int]]:
    """Return the first rows whose key, (-loudness, place in time), is past ``after``."""
    parts = [(best, np.empty(0), np.empty(0, int))]
    seen, held, worst = 0, 0, np.inf
    for rows in chunks:
        keys, places = -loudness_of(rows, rank), np.arange(seen, seen + len(rows))
        keep = ((keys > after[0]) | ((keys == after[0]) & (places > after[1]))) & (keys <= worst)
        parts.append((take(rows, keep), keys[keep], places[keep]))
        seen, held = seen + len(rows), held + int(keep.sum())
        if held >= 2 * size or len(parts) > 1000:
            parts = [_best(parts, size)]
            held = len(parts[0][1])
            worst = parts[0][1][-1] if held == size else np.inf
    best, keys, places = _best(parts, size)
    return best, (float(keys[-1]), int(places[-1])) if len(best) else after


def _best(parts: list[tuple[Array, Array, Array]], size: int) -> tuple[Array, Array, Array]:
    rows, keys, places = zip(*parts, strict=True)
    all_keys = np.concatenate(keys)
    order = np.argsort(all_keys, kind="stable")[:size]
    return take(join(rows), order), all_keys[order], np.concatenate(places)[order]
