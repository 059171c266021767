"""Keeping only the strain that lies in given segments."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from streamchisq.model.clock import Span, ns_to_sample
from streamchisq.model.strain import StrainBlock


def overlaps(span: Span, segments: Sequence[Span]) -> list[Span]:
    """Return the parts of a span that lie in sorted, merged segments."""
    first = bisect_right(segments, span.start_ns, key=lambda each: each.end_ns)
    last = bisect_left(segments, span.end_ns, key=lambda each: each.start_ns)
    return [Span(max(a, span.start_ns), min(b, span.end_ns)) for a, b in segments[first:last]]


def trimmed(block: StrainBlock, span: Span) -> StrainBlock:
    """Return the part of a block that lies in a span. It may be empty."""
    first = max(block.start, ns_to_sample(span.start_ns, block.rate))
    stop = max(first, min(block.end, ns_to_sample(span.end_ns, block.rate)))
    if (first, stop) == (block.start, block.end):
        return block
    return replace(block, start=first, samples=block.samples[first - block.start :][: stop - first])


def parts_within(block: StrainBlock, segments: Sequence[Span]) -> Iterator[StrainBlock]:
    """Yield the parts of a block that lie in sorted, merged segments."""
    for span in overlaps(block.span, segments):
        if len((part := trimmed(block, span)).samples):
            yield part
