"""What a run keeps on each worker. It is a Dask actor, which Dask drops when its client goes."""

import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from streamchisq.cluster.mirror import Mirror, Update, aligned_copy
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.arrays import Array
from streamchisq.model.report import joined
from streamchisq.model.settings import Settings
from streamchisq.runtime.cache import source_digest
from streamchisq.templates.layout import Filters

CODE = source_digest(
    "model/*.py", "runtime/*.py", "templates/layout.py", "engine/*.py", "cluster/*.py"
)
"""Tells apart two installations of one version, such as from different commits."""


@dataclass(frozen=True)
class Shard:
    """All that a worker needs to search a part of the bank."""

    number: int
    filters: Filters
    bands: Array
    """``[row]``: the number of χ² bands wanted."""
    settings: Settings


@dataclass(frozen=True)
class Order:
    """Windows to search, and the numbers of the shards to search them with."""

    shards: Sequence[int]
    updates: Sequence[Update]


class WorkerError(Exception):
    """What went wrong on a worker, as text."""


@contextmanager
def _as_text() -> Iterator[None]:
    """Replace any error, since Dask never answers a call whose error it cannot pickle."""
    try:
        yield
    except BaseException as error:
        raise WorkerError(traceback.format_exception_only(error)[-1].strip()) from None


class WorkerActor:
    """Shards of the bank, and a mirror of each detector's history."""

    def __init__(self, threads: int) -> None:
        self._banks: dict[int, FilterBank] = {}
        self._mirror = Mirror()
        self._pool = ThreadPoolExecutor(threads, "shard")
        self._threads = threads

    @_as_text()
    def load(self, shard: Shard) -> None:
        """Keep a shard, until an order leaves it out."""
        filters = Filters(*map(aligned_copy, shard.filters))
        bands = np.zeros(filters.template_id.max() + 2, np.int64)  # the last is for padding
        bands[filters.template_id] = shard.bands
        self._banks[shard.number] = FilterBank(filters, bands, shard.settings, 1)

    @_as_text()
    def search(self, order: Order) -> list[bytes]:
        """Return each window's triggers, as the bytes of their array."""
        self._banks = {number: self._banks[number] for number in order.shards}
        each = self._pool.map if self._threads > 1 else map
        return [
            joined(each(methodcaller("peaks", frame), self._banks.values())).tobytes()
            for frame in map(self._mirror.frame, order.updates)
        ]
