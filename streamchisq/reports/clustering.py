"""Keeping, of a stream of rows, those with no louder one nearby."""

from collections.abc import Callable, Iterator

import numpy as np

from streamchisq.model.arrays import Array, join, take

Rank = str | Callable[[Array], Array]
"""A column's name, or a function from rows to one number each. Larger is louder."""


def loudness_of(rows: Array, rank: Rank) -> Array:
    """Rank rows, with NaN as the quietest."""
    values = rows[rank] if isinstance(rank, str) else rank(rows)
    return np.fmax(np.asarray(values, float), -np.inf)


def cluster(chunks: Iterator[Array], rank: Rank, window_ns: int) -> Iterator[Array]:
    """Keep one detector's events. A trigger is judged once the window after it has been read."""
    rows, judged = next(chunks, None), 0
    while rows is not None:
        following, times = next(chunks, None), rows["end_time_ns"]
        horizon = times[-1] + 1 if following is None else following["end_time_ns"][0] - window_ns
        ready = int(np.searchsorted(times, horizon))
        peaks = _peaks(np.ascontiguousarray(times), loudness_of(rows, rank), window_ns)
        peaks = peaks[(peaks >= judged) & (peaks < ready)]
        if len(peaks):
            yield take(rows, peaks)
        spent = int(np.searchsorted(times, horizon - window_ns))
        rows = None if following is None else join([rows[spent:], following])
        judged = ready - spent


def _peaks(times: Array, loudness: Array, window_ns: int) -> Array:
    """Return the indices that are the first maximum within the window on both sides."""
    # Only the loudest of each slot, one window long, can be a peak.
    starts = np.flatnonzero(np.diff(times // window_ns, prepend=times[0] // window_ns - 1))
    tops = np.repeat(np.maximum.reduceat(loudness, starts), np.diff(starts, append=len(times)))
    at_top = np.flatnonzero(loudness == tops)
    hopeful = at_top[np.searchsorted(at_top, starts)]
    lows = np.searchsorted(times, times[hopeful] - window_ns)
    highs = np.searchsorted(times, times[hopeful] + window_ns, side="right")
    winners = [low + loudness[low:high].argmax() for low, high in zip(lows, highs, strict=True)]
    return hopeful[hopeful == winners]
