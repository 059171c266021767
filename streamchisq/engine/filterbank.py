"""A prepared bank at work: every template on one window, on several threads."""

import logging
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any, Self

import numpy as np

from streamchisq.engine.bursts import add_burst_snrs
from streamchisq.engine.kernel import SERIES_START, Cuts, cut_snippets, measure, search_groups
from streamchisq.engine.limits import QUICK, THOROUGH
from streamchisq.engine.peaks import MOST_PEAKS
from streamchisq.engine.veto import Veto
from streamchisq.engine.workspace import (
    MAX_CHISQ_BINS,
    SAMPLES,
    Frame,
    Workspace,
    new_workspace,
)
from streamchisq.model.arrays import Array, Complexes, Floats, join
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError, choose
from streamchisq.model.grid import BAND, BIN_EDGES, BINS
from streamchisq.model.report import TRIGGER, Snippets, as_one
from streamchisq.model.settings import Settings
from streamchisq.stats.band_rules import BAND_RULES
from streamchisq.templates.cache import prepared
from streamchisq.templates.layout import GROUP_ROWS, Filters

log = logging.getLogger(__name__)

_AROUND = np.arange(-SAMPLES // 8, SAMPLES // 8 + 1)
MAX_THREADS = 1024
_ROOM = 4 * GROUP_ROWS * MOST_PEAKS  # triggers from one call of the kernel
_THREAD_ROWS = 1024  # with fewer, handing a part of a window to a thread costs more than it saves

Scratch = tuple[Workspace, Array]
Peaks = Callable[[Frame], Array]
"""Does the work of `FilterBank.peaks`, perhaps on other machines."""


def thread_count(threads: int | None) -> int:
    """Check a number of threads. None means one for each core that this process may use."""
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads is {threads}, but it must be from 1 to {MAX_THREADS}")
    return threads


def bands_wanted(bank: Bank, settings: Settings) -> Array:
    """Return the number of χ² bands for each of a bank's templates."""
    if isinstance(settings.chisq_bins, str):
        rule = choose("chisq_bins", settings.chisq_bins, BAND_RULES)
        bands = rule(bank.mass1, bank.mass2, bank.spin1z, bank.spin2z)
    else:
        bands = np.full(len(bank), float(settings.chisq_bins))
    if bands.max() > MAX_CHISQ_BINS:
        log.warning("lowering the number of χ² bands from %d to %d", bands.max(), MAX_CHISQ_BINS)
    return np.minimum(bands, MAX_CHISQ_BINS).astype(np.int64)


@dataclass(frozen=True)
class Measurement:
    """One template's statistics at one time."""

    z: complex
    chisq: float
    band_snrs: Complexes
    shares: Floats
    band_edges: Floats
    """In Hz, one more than there are bands."""
    sigmasq: float
    series: Complexes
    """z at 1024 samples a second, for 1/8 s on each side of the time. The middle one is z."""


class FilterBank:
    """Searches windows. It keeps nothing between them, so detectors can take turns with it."""

    def __init__(self, filters: Filters, bands: Array, settings: Settings, threads: int) -> None:
        self.filters, self.settings = filters, settings
        threshold = float(settings.snr_threshold)
        self.cuts = Cuts(threshold, settings.screen, THOROUGH, bands[filters.template_id])
        self.veto = Veto(settings)
        rows = int(filters.group_start[-1])
        self.threads = min(threads, 2 + 4 * rows // _THREAD_ROWS)
        sharing = max(min(threads, rows // _THREAD_ROWS), 1)
        self.groups = np.arange(len(filters.group_reference))
        self.tasks = np.split(self.groups, _task_starts(filters.group_start, sharing))
        self.scratch = [_new_scratch() for _ in range(min(sharing, len(self.tasks) + 1))]
        self._own = threading.local()
        self.pool = ThreadPoolExecutor(max(self.threads - 1, 1), "filter")

    @classmethod
    def prepare(
        cls,
        bank: Bank,
        settings: Settings,
        threads: int | None = None,
        progress: Callable[[float], Any] = float,
    ) -> Self:
        """Make a bank ready, or fetch it from the cache. `prepared` explains ``progress``."""
        threads, bands = thread_count(threads), bands_wanted(bank, settings)
        return cls(prepared(bank, settings, threads, progress), bands, settings, threads)

    def peaks(self, frame: Frame) -> Array:
        """Return the triggers in a window's block, in no particular order and not yet judged."""
        return self.begin(frame)()

    def begin(self, frame: Frame) -> Callable[[], Array]:
        """Start `peaks` on the other threads. Returns a function that joins in, and ends it."""
        return self._begin(frame, self.tasks, self.cuts)

    def search(self, frame: Frame, groups: Array, scratch: Scratch) -> Array:
        """Do as `peaks` does, for some groups, and on this thread alone."""
        return as_one(self._search(frame, [groups], self.cuts, *scratch))

    def own_scratch(self) -> Scratch:
        """Return scratch memory that belongs to the calling thread."""
        if not hasattr(self._own, "scratch"):
            self._own.scratch = _new_scratch()
        return self._own.scratch

    def loud_peaks(self, frame: Frame, snr: float) -> Array:
        """Do as `peaks` does, in far less time, for most of those that are well over an SNR."""
        cuts = Cuts(max(snr, self.cuts.threshold), True, QUICK, self.cuts.bands)
        return self._begin(frame, self.tasks, cuts)()

    def peaks_near(self, frame: Frame, template_ids: Array) -> Array:
        """Do as `peaks` does, for the groups that hold some templates."""
        groups = np.unique(self.filters.groups_of(self._rows[template_ids]))
        return self._begin(frame, np.array_split(groups, len(self.scratch)), self.cuts)()

    def add_burst_snrs(self, triggers: Array, frame: Frame) -> None:
        """Fill in ``burst_snr`` for a window's triggers."""
        add_burst_snrs(triggers, frame, self.scratch[0][0])

    def _begin(self, frame: Frame, tasks: list[Array], cuts: Cuts) -> Callable[[], Array]:
        work = partial(self._search, frame, iter(tasks), cuts)
        others = [self.pool.submit(work, *own) for own in self.scratch[1 : len(tasks) + 1]]
        return lambda: as_one([*chain(work(*self.scratch[0]), *(o.result() for o in others))])

    def _search(
        self, frame: Frame, tasks: Iterable[Array], cuts: Cuts, work: Workspace, out: Array
    ) -> list[Array]:
        found = []
        for groups in tasks:
            while len(groups):
                done, count = search_groups(self.filters, groups, frame, cuts, work, out)
                found.append(join([out[:count]]))
                groups = groups[done:]
        return found

    def measure(self, frame: Frame, template_id: int, time_ns: int) -> Measurement:
        """Measure a template at any time in a window's second or block, peak or not."""
        row = int(self._rows[template_id])
        work, time = self.scratch[0][0], (time_ns - frame.second * NS) / NS
        reference = self.filters.reference_of(row)
        z, chisq, bands, norm, sigmasq = measure(
            self.filters, reference, row, frame, time, self.cuts.bands[row], work
        )
        turns = BAND * (time - SERIES_START)
        shifted = (work.product[0] + 1j * work.product[1]) * np.exp(2j * np.pi * turns)
        return Measurement(
            z,
            chisq,
            work.band_snrs[:bands].copy(),
            work.shares[:bands].copy(),
            np.maximum(BIN_EDGES[work.edges[: bands + 1]], 0),
            sigmasq,
            np.fft.ifft(shifted, BINS, norm="forward")[_AROUND] / (norm or np.inf),
        )

    def snippets(self, frame: Frame, template_ids: Array, times_ns: Array, half: int) -> Snippets:
        """Return ``half`` samples on each side of ``times_ns[template, time]``, in the block."""
        filters, rows = self.filters, self._rows[template_ids]
        references = filters.references_of(rows)
        shape, times = times_ns.shape, (times_ns - frame.second * NS) / NS
        found = Snippets(np.zeros((*shape, 2 * half + 1), np.complex64), np.zeros(shape))
        cut_snippets(filters, references, rows, frame, times, self.scratch[0][0], *found)
        return found

    @cached_property
    def _rows(self) -> Array:
        return self.filters.rows_of(np.arange(self.filters.template_id.max() + 1))

    def close(self) -> None:
        """Stop the threads."""
        self.pool.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _new_scratch() -> Scratch:
    return new_workspace(), np.zeros(_ROOM, TRIGGER)


def _task_starts(group_start: Array, threads: int) -> list[int]:
    """Cut the groups into runs that shrink towards the end, so that threads finish together."""
    starts, row, rows = [], 0, group_start[-1]
    while threads > 1:
        group = int(np.searchsorted(group_start, row + max((rows - row) // (2 * threads), 128)))
        if group >= len(group_start) - 1:
            break
        starts.append(group)
        row = group_start[group]
    return starts
