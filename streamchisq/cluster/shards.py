"""A prepared bank cut into shards, and their sharing out among workers."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import Filters

_GROUP_COST = 15  # rows that take as long as a group's de-chirp
_SHARD_COST = 4096  # rows: a few milliseconds a second, and under 50 MB to move
_MULTIPLE = 12  # so that a few workers get equal numbers of shards


def shard_groups(filters: Filters) -> list[range]:
    """Split the groups into runs of about equal cost."""
    costs = filters.group_start + _GROUP_COST * np.arange(len(filters.group_start))
    count = _MULTIPLE * math.ceil(costs[-1] / (_MULTIPLE * _SHARD_COST))
    nearest = np.interp(np.linspace(0, costs[-1], count + 1), costs, np.arange(len(costs)))
    return [range(*pair) for pair in pairwise(np.unique(nearest.round().astype(int)).tolist())]


def rows_in(filters: Filters, groups: range) -> slice:
    """Return the rows of a run of groups."""
    return slice(filters.group_start[groups.start], filters.group_start[groups.stop])


def cut(filters: Filters, groups: range) -> Filters:
    """Return a run of groups, with the references that they use, as a bank of its own."""
    rows, used = rows_in(filters, groups), filters.group_reference[groups.start : groups.stop]
    batches = slice(rows.start // LANES, rows.stop // LANES)
    references = slice(used.min(), used.max() + 1)
    tile_start = filters.tile_start[references]
    tiles = slice(tile_start[0, 0], tile_start[-1, -1])
    return Filters(
        group_start=filters.group_start[groups.start : groups.stop + 1] - rows.start,
        group_reference=used - references.start,
        tile_start=tile_start - tiles.start,
        tile_piece=filters.tile_piece[tiles],
        tiles=filters.tiles[tiles],
        reference_top=filters.reference_top[references],
        reference_delay=filters.reference_delay[references],
        node_of_bin=filters.node_of_bin,
        template_id=filters.template_id[rows],
        amplitude=filters.amplitude[rows],
        duration=filters.duration[rows],
        extra_delay=filters.extra_delay[rows],
        screen=filters.screen[rows],
        fine=filters.fine[rows],
        outer=filters.outer[rows],
        cell_power=filters.cell_power[batches],
    )


def share_out(count: int, threads: Sequence[int], held: Sequence[Sequence[int]]) -> list[list[int]]:
    """Give each of ``count`` shards to one worker, in proportion to the workers' threads.

    Workers keep what they can of the shards that they have ``held``, so that few have to move.
    The rest are dealt in turn, so that any trend in cost along the bank falls on all alike.
    """
    quotas = np.diff(np.cumsum([0, *threads]) * count // sum(threads)).tolist()
    free = set(range(count))
    shares = []
    for quota, own in zip(quotas, held, strict=True):
        shares.append(sorted(free.intersection(own))[:quota])
        free.difference_update(shares[-1])
    places = sorted(
        ((number + 0.5) / room, worker)
        for worker, room in enumerate(q - len(s) for q, s in zip(quotas, shares, strict=True))
        for number in range(room)
    )
    for shard, (_, worker) in zip(sorted(free), places, strict=True):
        shares[worker].append(shard)
    return shares
