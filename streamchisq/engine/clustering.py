"""Clustering across the edge between one block and the next. Kernels do it within a block."""

import numpy as np

from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS
from streamchisq.model.report import joined

WINDOW_NS = NS // 10


def merge(held: Array, new: Array) -> Array:
    """Join the last block's latest triggers to this block's, in order of time and template.

    Where a template has one of each within 0.1 s, the louder stays.
    """
    both = joined([held, new])
    times, templates = both["end_time_ns"].copy(), both["template_id"].copy()
    keep = np.ones(len(both), bool)
    if len(held):
        near = np.flatnonzero(times <= times[: len(held)].max() + WINDOW_NS)
        near = near[np.lexsort((times[near], templates[near]))]
        first, second = near[:-1], near[1:]
        rivals = (templates[first] == templates[second]) & (
            times[second] - times[first] <= WINDOW_NS
        )
        rivals &= (first < len(held)) != (second < len(held))
        first, second = first[rivals], second[rivals]
        keep[np.where(both["snr"][first] >= both["snr"][second], second, first)] = False
    kept = np.flatnonzero(keep)
    if len(kept):
        # One key sorts faster than two: a block's times take 32 bits, and template ids 24.
        kept = kept[np.argsort((times[kept] - times.min()) << 24 | templates[kept])]
    return take(both, kept)
