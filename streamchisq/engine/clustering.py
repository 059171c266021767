"""Clustering across the edge between one block and the next. Kernels do it within a block."""

from typing import Any

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.kernels import kernel, step

WINDOW_NS = NS // 10


def merge(held: Array, new: Array) -> Array:
    """Join the last block's latest triggers to this block's, in order of time and template.

    Where a template has one of each within 0.1 s, the louder stays.
    """
    count = len(held) + len(new)
    merged, keys = np.empty(count, TRIGGER), np.empty(count, int)
    _fill_keys(held, new, keys)
    keys = keys.argsort()
    return merged[: _drop_outdone(held, new, keys, merged)]


@step
def _either(held: Array, new: Array, i: int) -> Any:
    """Return one of both arrays' triggers. The held ones come first."""
    return held[i] if i < len(held) else new[i - len(held)]


@kernel
def _fill_keys(held: Array, new: Array, keys: Array) -> None:
    """One key sorts faster than two: a block's times take 32 bits, and template ids 24."""
    for i in range(len(keys)):
        own = _either(held, new, i)
        keys[i] = (own.end_time_ns - _either(held, new, 0).end_time_ns) << 24 | own.template_id


@kernel
def _drop_outdone(held: Array, new: Array, order: Array, out: Array) -> int:
    """Copy out those that stay, in order, and count them."""
    latest = 0
    for i in range(len(held)):
        latest = max(latest, held[i].end_time_ns)
    size = 1
    while size < 2 * len(order):
        size *= 2
    keep, last = np.ones(len(order), np.bool_), np.full(size, -1, np.int32)  # hashed by template
    for i in order:
        own = _either(held, new, i)
        if own.end_time_ns > latest + WINDOW_NS:
            break
        place = own.template_id * 40503 & (size - 1)
        while last[place] >= 0 and _either(held, new, last[place]).template_id != own.template_id:
            place = (place + 1) & (size - 1)
        before, last[place] = last[place], i
        if before >= 0 and (before < len(held)) != (i < len(held)):
            other = _either(held, new, before)
            if own.end_time_ns - other.end_time_ns <= WINDOW_NS:
                keep[i if other.snr >= own.snr else before] = False
    count = 0
    for i in order:
        out[count], count = _either(held, new, i), count + keep[i]
    return count
