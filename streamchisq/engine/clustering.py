"""Clustering across the edge between one block and the next. Kernels do it within a block."""

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.kernels import kernel

WINDOW_NS = NS // 10


def merge(held: Array, new: Array) -> Array:
    """Join the last block's latest triggers to this block's, in order of time and template.

    Where a template has one of each within 0.1 s, the louder stays.
    """
    count = len(held) + len(new)
    both, merged, keys = np.empty(count, TRIGGER), np.empty(count, TRIGGER), np.empty(count, int)
    _join(held, new, both, keys)
    return merged[: _drop_outdone(both, len(held), keys.argsort(), merged)]


@kernel
def _join(held: Array, new: Array, both: Array, keys: Array) -> None:
    """One key sorts faster than two: a block's times take 32 bits, and template ids 24."""
    for i in range(len(both)):
        both[i] = held[i] if i < len(held) else new[i - len(held)]
        keys[i] = (both[i].end_time_ns - both[0].end_time_ns) << 24 | both[i].template_id


@kernel
def _drop_outdone(both: Array, held: int, order: Array, out: Array) -> int:
    """Copy out those that stay, in order, and count them. The held ones come first."""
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
        out[count], count = both[i], count + keep[i]
    return count
