"""Medians and other ranks, found without a branch that depends on the values."""

import functools

import numpy as np

from streamchisq.conditioning.ring import copy
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import called, kernel

_COLUMNS = 64  # sorted at a time, so that they stay in the processor's cache


def column_ranks(values: Floats, rows: int, stride: int, rank: int) -> Floats:
    """Return ``np.sort(table, axis=0)[rank]``, where row i starts at ``values[i * stride]``."""
    out = np.empty(len(values) - (rows - 1) * stride)
    _sort_columns(values, rows, stride, _network(rows, rank), rank, out)
    return out


@functools.cache
def _network(count: int, rank: int) -> Array:
    """List the pairs that Batcher's merge exchange puts in order, if they bear on one rank."""
    pairs, top = [], 1 << (count - 1).bit_length() >> 1
    for p in (top >> shift for shift in range(top.bit_length())):
        pairs += [(i, i + p) for i in range(count - p) if not i & p]
        for q in (top >> shift for shift in range((top // p).bit_length() - 1)):
            pairs += [(i, i + q - p) for i in range(count - q + p) if i & p]
    needed, kept = {rank}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.uint64).reshape(-1, 2)


@kernel
def _sort_columns(
    values: Floats, rows: int, stride: int, pairs: Array, rank: int, out: Floats
) -> None:
    tile = np.zeros((rows, _COLUMNS))
    for first in range(0, len(out), _COLUMNS):
        width = min(_COLUMNS, len(out) - first)
        for row in range(rows):
            copy(values[row * stride + first :], tile[row], width)
        _exchange(tile, pairs)
        copy(tile[rank], out[first:], width)


@called
def _exchange(tile: Floats, pairs: Array) -> None:
    for pair in range(len(pairs)):
        low, high = tile[pairs[pair, 0]], tile[pairs[pair, 1]]
        for k in range(len(low)):
            a, b = low[k], high[k]
            low[k], high[k] = a if a < b else b, a if a > b else b


@called
def select(values: Floats, rank: int) -> float:
    """Return ``np.sort(values)[rank]``, and leave the values in another order."""
    while len(values) > 1:
        pivot, under, equal = values[len(values) // 2], np.uint64(0), 0
        for i in range(len(values)):
            value = values[i]
            values[i], values[under] = values[under], value
            under += np.uint64(value < pivot)
        if rank < under:
            values = values[: np.int64(under)]
        elif under:
            values, rank = values[np.int64(under) :], rank - int(np.int64(under))
        else:  # the pivot is the least
            for i in range(len(values)):
                value = values[i]
                values[i], values[equal] = values[equal], value
                equal += not value > pivot
            if rank < equal:
                return pivot
            values, rank = values[equal:], rank - equal
    return values[0]
