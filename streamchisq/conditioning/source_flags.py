"""What a source says about its strain, kept until that time is reported."""

from collections.abc import Iterable, Iterator

from streamchisq.model.clock import Span, merge_spans
from streamchisq.model.report import Skipped


class SourceFlags:
    """Why strain is missing, and where its quality is bad.

    Its lists are replaced and never changed, since windows that wait still hold the old ones.
    """

    def __init__(self) -> None:
        self.lost: list[Skipped] = []
        self.bad_quality: list[Span] = []

    def add(self, lost: Iterable[Skipped], bad_quality: Iterable[Span]) -> None:
        """Take the flags of the next block."""
        self.lost = sorted([*self.lost, *lost])
        self.bad_quality = merge_spans([*self.bad_quality, *bad_quality])

    def explain(self, gap: Skipped) -> Iterator[Skipped]:
        """Divide a gap among the reasons known. Any other part keeps the gap's own."""
        start, end = gap.span
        for (first, stop), reason in self.lost:
            first, stop = max(first, start), min(stop, end)
            if first < stop:
                if start < first:
                    yield Skipped(Span(start, first), gap.reason)
                yield Skipped(Span(first, stop), reason)
                start = stop
        if start < end:
            yield Skipped(Span(start, end), gap.reason)

    def forget(self, before_ns: int) -> None:
        """Drop what ends by a time."""
        if not (self.lost or self.bad_quality):
            return
        self.lost = [each for each in self.lost if each.span.end_ns > before_ns]
        self.bad_quality = [span for span in self.bad_quality if span.end_ns > before_ns]
