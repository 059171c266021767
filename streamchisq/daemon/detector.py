"""One detector's way from its feed to the pipeline."""

import logging
from dataclasses import replace

import numpy as np

from streamchisq.daemon.checkpoint import Checkpoint
from streamchisq.model.clock import NS, Span, format_gps, ns_to_sample
from streamchisq.model.grid import RATE
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.sources.live.feed import Feed, overdue
from streamchisq.sources.quality import keep_only
from streamchisq.sources.segments import trimmed

log = logging.getLogger(__name__)

OUTSIDE_SEGMENTS = "outside the segments"
_MOST_SECONDS = 16  # of a long block at a time, so that the other detectors get their turns


class Detector:
    """Follows a feed through ``span``.

    Attributes
    ----------
    position_ns
        The time up to which strain has been taken or given up; None before the first.
    done
        Whether the feed, or the span, has ended and all of it is reported.
    """

    def __init__(self, feed: Feed, pipeline: Pipeline, span: Span) -> None:
        self.feed, self.pipeline, self.span, self.ifo = feed, pipeline, span, feed.ifo
        self.checkpoint = Checkpoint(pipeline, self.ifo)
        self.position_ns: int | None = None
        self.done = False
        self._unfinished: StrainBlock | None = None

    def resume(self) -> None:
        """Take up where the store left off."""
        stored = self.pipeline.store.positions.get(self.ifo)
        self.position_ns = self.checkpoint.restore() or stored
        if self.position_ns is not None:
            log.info("%s: carrying on from GPS %s", self.ifo, format_gps(self.position_ns, 3))
        self.position_ns = self.position_ns or self.span.start_ns or None

    def step(self, due: Span | None) -> bool:
        """Search the next block or gap, if there is one. All of ``due`` should be in by now."""
        if self.feed.ended or (self.position_ns or 0) >= self.span.end_ns:
            self.done = True
            self.pipeline.finish(self.ifo)
            return True
        with self.pipeline.reading():
            found = self._unfinished or self.feed.read(self.position_ns, due.end_ns if due else 0)
        if found is None and due and self.position_ns is None:
            found = overdue(*due)
        if isinstance(found, Skipped):
            self._skip(found)
        elif found is not None:
            self._search(found)
        return found is not None or self.feed.ended

    def _skip(self, gap: Skipped) -> None:
        start = self.position_ns or gap.span.start_ns
        self.position_ns = min(gap.span.end_ns, self.span.end_ns)
        rate = self.checkpoint.conditioner.resampler.rate
        # Before the feed's rate is known, do not round up past its first sample.
        end = ns_to_sample(self.position_ns, rate) if rate else self.position_ns * RATE // NS
        if start < self.position_ns:
            lost = (Skipped(Span(start, self.position_ns), gap.reason),)
            self.checkpoint.push(StrainBlock(self.ifo, end, rate or RATE, np.empty(0), lost))

    def _search(self, whole: StrainBlock) -> None:
        span = whole.span
        start = self.position_ns or span.start_ns
        end = min((start // NS + _MOST_SECONDS) * NS, self.span.end_ns, span.end_ns)
        self.position_ns = end
        self._unfinished = whole if end < span.end_ns else None
        block = whole if span == (start, end) else trimmed(whole, Span(start, end))
        if len(block.samples):
            self.checkpoint.push(self._as_the_job_says(block))

    def _as_the_job_says(self, block: StrainBlock) -> StrainBlock:
        if block.lost:
            start, end = block.span
            lost = [overdue(max(a, start), min(b, end), reason) for (a, b), reason in block.lost]
            block = replace(block, lost=tuple(filter(None, lost)))
        if (segments := self.pipeline.segments.get(self.ifo)) is not None:
            block = keep_only(block, segments, OUTSIDE_SEGMENTS)
        return self.pipeline.adder.into_data(block)
