"""Clustering across the edge between one block and the next. Kernels do it within a block."""

import numpy as np

from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS
from streamchisq.model.report import joined
from streamchisq.runtime.kernels import kernel

WINDOW_NS = NS // 10


def merge(held: Array, new: Array) -> Array:
    """Join the last block's latest triggers to this block's, in order of time and template.

    Where a template has one of each within 0.1 s, the louder stays.
    """
    both = joined([held, new])
    times, templates = both["end_time_ns"], both["template_id"]
    # One key sorts faster than two: a block's times take 32 bits, and template ids 24.
    order = np.argsort((times - times.min()) << 24 | templates) if len(both) else np.empty(0, int)
    if len(held) and len(new):
        order = order[: _drop_outdone(both, len(held), order)]
    return take(both, order)


@kernel
def _drop_outdone(both: Array, held: int, order: Array) -> int:
    """Move those that stay to the front of ``order``, and count them. The held ones come first."""
    latest = 0
    for i in range(held):
        latest = max(latest, both[i].end_time_ns)
    size = 1
    while size < 2 * len(both):
        size *= 2
    keep, last = np.ones(len(both), np.bool_), np.full(size, -1)  # a hash table of templates
    for i in order:
        if both[i].end_time_ns > latest + WINDOW_NS:
            break
        place = both[i].template_id * 40503 & (size - 1)
        while last[place] >= 0 and both[last[place]].template_id != both[i].template_id:
            place = (place + 1) & (size - 1)
        before, last[place] = last[place], i
        near = before >= 0 and both[i].end_time_ns - both[before].end_time_ns <= WINDOW_NS
        if near and (before < held) != (i < held):
            keep[i if both[before].snr >= both[i].snr else before] = False
    count = 0
    for i in order:
        order[count], count = i, count + keep[i]
    return count
