"""Refusing strain from a time that a replay's store has passed without it: it would be lost."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from streamchisq.model.clock import NS, Span, format_gps, merge_spans
from streamchisq.model.errors import InputError
from streamchisq.model.report import NO_DATA
from streamchisq.model.strain import StrainBlock
from streamchisq.outputs.store.reader import StoreReader
from streamchisq.service.job import Job
from streamchisq.sources.segments import overlaps

log = logging.getLogger(__name__)

_SLACK_NS = NS // 100  # the clocks of a file and of the search differ by less


def resumable(
    job: Job, blocks: Iterable[StrainBlock], spans: Mapping[str, Sequence[Span]]
) -> Iterator[StrainBlock]:
    """Pass on blocks that cover each detector's ``spans``, unless the store cannot take them.

    Strain from before the store's start is refused at once. Strain in one of its gaps is refused
    when a block shows it, because a file of NaNs or zeros leaves the same gap as no file does.
    """
    with StoreReader(job.out) as store:
        extents = {ifo: span for ifo, span in store.extents.items() if ifo in job.ifos}
        unseen = {ifo: _unseen(store, ifo, spans[ifo]) for ifo in extents}
    for ifo, extent in extents.items():
        if (start := spans[ifo][0].start_ns) < extent.start_ns - _SLACK_NS:
            raise _refusal(job.out, ifo, extent, start)
        log.info("%s: carrying on from GPS %s", ifo, format_gps(extent.end_ns, 3))

    def checked(block: StrainBlock) -> StrainBlock:
        if overlaps(block.span, unseen.get(block.ifo, ())) and block.has_data:
            raise _refusal(job.out, block.ifo, extents[block.ifo], block.span.start_ns)
        return block

    return map(checked, blocks)


def _unseen(store: StoreReader, ifo: str, spans: Sequence[Span]) -> list[Span]:
    """Return the spans that the store has passed, and of which it has no sign."""
    searched, position = store.searched(ifo), store.extents[ifo].end_ns
    if not searched:
        return []
    explained = [span for span, reason in store.skipped(ifo) if reason != NO_DATA]
    seen = merge_spans([*searched, *explained])
    return [span for span in spans if span.end_ns <= position and not overlaps(span, seen)]


def _refusal(out: Path, ifo: str, extent: Span, start_ns: int) -> InputError:
    return InputError(
        f"{out} has been searched in {ifo} up to GPS {format_gps(extent.end_ns, 0)}, so it cannot "
        f"take other strain from {format_gps(start_ns, 0)}; choose another output folder"
    )
