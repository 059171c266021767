"""Refusing strain for a time that a replay's store has passed without it: it would be lost."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from streamchisq.coincidence.grid import CELL_NS
from streamchisq.model.clock import ALL_TIME, NS, Span, format_gps, merge_spans, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.report import NO_DATA
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.sources.segments import overlaps
from streamchisq.store.coincidence import read_state
from streamchisq.store.excerpts import Excerpt, read_excerpt, write_excerpt
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

_SLACK_NS = NS // 100  # the clocks of a file and of the search differ by less


def resumable(
    job: Job, store: StoreWriter, blocks: Iterable[StrainBlock], spans: Mapping[str, Sequence[Span]]
) -> Iterator[StrainBlock]:
    """Pass on blocks that cover each detector's ``spans``, unless the store cannot take them.

    Strain from before the store's start is refused at once. Strain in one of its gaps is refused
    when a block shows it, because a file of NaNs or zeros leaves the same gap as no file does.
    So is strain that differs from what was searched at its time.
    """
    with StoreReader(job.out) as reader:
        extents = {ifo: span for ifo, span in reader.extents.items() if ifo in job.ifos}
        unseen = {ifo: _unseen(reader, ifo, spans[ifo]) for ifo in extents}
        decided_ns = read_state(reader).decided * CELL_NS
    for ifo, extent in extents.items():
        if (start := spans[ifo][0].start_ns) < extent.start_ns - _SLACK_NS:
            raise _refusal(job.out, ifo, extent, start)
    _say_what_is_left(job, spans, extents, decided_ns)
    excerpts = {
        ifo: excerpt
        for ifo, extent in extents.items()
        if (excerpt := read_excerpt(store, ifo))
        and sample_to_ns(excerpt.start, excerpt.rate) < extent.end_ns
    }

    def checked(block: StrainBlock) -> StrainBlock:
        ifo, start = block.ifo, block.span.start_ns
        in_gap = overlaps(block.span, unseen.get(ifo, ())) and block.has_data
        if in_gap or (ifo in extents and ifo in excerpts and excerpts[ifo].contradicts(block)):
            raise _refusal(job.out, ifo, extents[ifo], start)
        is_new = ifo not in extents or start >= extents[ifo].end_ns
        if is_new and ifo not in excerpts and (excerpt := Excerpt.of(block)):
            write_excerpt(store, ifo, excerpts.setdefault(ifo, excerpt))
        return block

    return map(checked, blocks)


def _say_what_is_left(
    job: Job, spans: Mapping[str, Sequence[Span]], extents: Mapping[str, Span], decided_ns: int
) -> None:
    done = {ifo: extents[ifo].end_ns if ifo in extents else 0 for ifo in job.ifos}
    left = {ifo: overlaps(Span(done[ifo] + _SLACK_NS, ALL_TIME.end_ns), spans[ifo]) for ifo in done}
    if not any(left.values()):
        text = "%s holds all of this time already, so nothing is searched and no alert is made anew"
        log.warning(text, job.out)
    for ifo, rest in left.items():
        if rest and ifo in extents:
            log.info("%s: carrying on from GPS %s", ifo, format_gps(done[ifo], 3))
        if rest and rest[0].start_ns < decided_ns - NS:
            log.warning(
                "%s: its triggers before GPS %s will be in no candidate, since %s has settled "
                "that time without them; for those, choose another output folder",
                *(ifo, format_gps(decided_ns, 0), job.out),
            )
        elif rest and rest[0].start_ns <= done[ifo] + _SLACK_NS and 0 < done[ifo] <= decided_ns:
            log.warning(
                "%s: the last search took GPS %s for the end of the strain, so a signal that "
                "ends within 0.1 s of then may be missed",
                *(ifo, format_gps(done[ifo], 3)),
            )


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
