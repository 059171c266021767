"""Which of a run's triggers to list, and in what order."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from streamchisq.formats.detectors import checked_detector
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS, parse_time
from streamchisq.model.errors import InputError, choose
from streamchisq.model.rows import first
from streamchisq.reports.loudest import by_loudness, by_time, named_rank
from streamchisq.stats.ranking import RANKINGS
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import EVERYTHING, Selection

MAX_WINDOW = 600


@dataclass(frozen=True, kw_only=True)
class Listing:
    """Each field is the option of ``streamchisq triggers`` with the same name."""

    ifo: Sequence[str] | None
    start: str | float | None
    end: str | float | None
    min_snr: float
    min_newsnr: float
    vetoed: bool | None
    template_id: Sequence[int] | None
    sort: str
    cluster: float
    limit: int | None

    def __post_init__(self) -> None:
        choose("sort", self.sort, dict.fromkeys(["time", *RANKINGS]))
        if self.limit is not None and self.limit < 0:
            raise InputError(f"--limit is {self.limit}, but it cannot be negative")
        if not 0 <= self.cluster <= MAX_WINDOW:
            raise InputError(
                f"--cluster is {self.cluster:g}, but it must be from 0 to {MAX_WINDOW}"
            )
        if math.isnan(self.min_snr) or math.isnan(self.min_newsnr):
            raise InputError("--min-snr and --min-newsnr must be numbers")

    def chunks(self, store: StoreReader) -> Iterable[Array]:
        """Return the rows, a chunk at a time."""
        selection, window = self.selection(store), round(self.cluster * NS)
        if self.sort != "time":
            return by_loudness(store, selection, named_rank(self.sort), window, self.limit)
        chunks = by_time(store, selection, named_rank(store.settings["ranking"]), window)
        return chunks if self.limit is None else first(chunks, self.limit)

    def selection(self, store: StoreReader) -> Selection:
        """Return the filters, or refuse a detector or a template that the run does not have."""
        ifos = self.ifo and [checked_detector("--ifo", ifo) for ifo in self.ifo]
        for ifo in ifos or ():
            check_detector(store, ifo)
        for number in self.template_id or ():
            if not 0 <= number < (size := len(store.bank)):
                raise InputError(f"there is no template {number}; ids are 0 to {size - 1}")
        start = EVERYTHING.start_ns if self.start is None else parse_time(self.start)
        end = EVERYTHING.end_ns if self.end is None else parse_time(self.end)
        if end <= start:
            raise InputError(f"--end {self.end} is not after --start {self.start}")
        return Selection(
            ifos=ifos,
            start_ns=start,
            end_ns=end,
            min_snr=self.min_snr,
            min_newsnr=self.min_newsnr,
            vetoed=self.vetoed,
            template_ids=self.template_id,
            early=None,
        )


def check_detector(store: StoreReader, ifo: str) -> None:
    """Refuse a detector that a run does not have, once it has any."""
    if store.extents and ifo not in store.extents:
        raise InputError(f"{store.folder} has no detector {ifo}; it has {', '.join(store.extents)}")
