"""State and data-quality channels: which strain to drop, and which to mark."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streamchisq.formats.series import Series, time_of
from streamchisq.model.arrays import Array, runs
from streamchisq.model.clock import Span, merge_spans, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.segments import overlaps

BAD_STATE = "bad state"
_NUMBER = r"(0x[0-9a-f]{1,16}|0b[01]{1,64}|\d{1,19})"


class Mask(NamedTuple):
    """A sample is good where ``sample & bits == value``."""

    bits: int
    value: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``BITS``, which must all be set, or ``BITS=VALUE``.

        >>> Mask.parse("3"), Mask.parse("0b110=0")
        (Mask(bits=3, value=3), Mask(bits=6, value=0))
        """
        found = re.fullmatch(f"{_NUMBER}(?: *= *{_NUMBER})?", text.strip().lower())
        if not found:
            raise InputError(f"{text!r} is not a mask, such as 3, 0x1e3 or 6=0")
        bits, value = (int(n, 10 if n.isdigit() else 0) for n in (found[1], found[2] or found[1]))
        if value & ~bits:
            raise InputError(f"no sample can pass the mask {text}: {value} has bits outside {bits}")
        return cls(bits, value)

    def passed(self, series: Iterable[Series]) -> list[Span]:
        """Return the times of the good samples, merged. One that is not finite is bad."""
        return _times_when(self._holds, series)

    def _holds(self, values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            words = values.astype(np.int64).view(np.uint64)
        return words & np.uint64(self.bits) == np.uint64(self.value)


class Threshold(NamedTuple):
    """A sample is good where it is over a limit, as iDQ's false-alarm probability is."""

    limit: float

    def passed(self, series: Iterable[Series]) -> list[Span]:
        """See `Mask.passed`. Single precision is compared with the limit as it would store it."""
        return _times_when(lambda values: values > self.limit, series)


class Check(NamedTuple):
    """A channel, and the test that it must pass."""

    channel: str
    mask: Mask | Threshold


@dataclass(frozen=True)
class Channels:
    """What to read of one detector."""

    ifo: str
    strain: str = ""
    state: Check | None = None
    quality: Check | None = None
    quality_off: Check | None = None
    """Where this passes, the quality channel is not working, and marks nothing."""
    padding_ns: int = 0
    """How far a mark of bad quality reaches on each side."""

    @property
    def checks(self) -> list[Check]:
        """Those of the checks that there are."""
        return [check for check in (self.state, self.quality, self.quality_off) if check]

    @property
    def rows(self) -> list[tuple[object, ...]]:
        """All of this as words and numbers, for a store to recognise."""
        checks = {"state": self.state, "dq": self.quality, "dq-off": self.quality_off}
        return [
            (self.strain,),
            *((kind, c.channel, *c.mask) for kind, c in checks.items() if c),
            *([("dq-padding", self.padding_ns)] if self.padding_ns else []),
        ]

    def passed(self, series: Mapping[str, Sequence[Series]]) -> dict[Check, list[Span]]:
        """Return the good times of each check whose channel is among ``series``."""
        return {c: c.mask.passed(series[c.channel]) for c in self.checks if c.channel in series}

    def judge(self, block: StrainBlock, good: Mapping[Check, Sequence[Span]]) -> StrainBlock:
        """Drop the strain of a bad state, and note bad quality. Time with no value is bad."""
        if self.state:
            reason = BAD_STATE if self.state in good else no_channel(self.state.channel)
            block = keep_only(block, good.get(self.state, []), reason)
        if self.quality:
            passed = [good.get(check, []) for check in (self.quality, self.quality_off) if check]
            unmarked = merge_spans(span for spans in passed for span in overlaps(block.span, spans))
            bad, pad = _outside(block.span, unmarked), self.padding_ns
            padded = merge_spans(Span(start - pad, end + pad) for start, end in bad)
            block = replace(block, bad_quality=tuple(padded))
        return block


def no_channel(name: str) -> str:
    """Return the reason for a gap where a channel is missing."""
    return f"no channel {name}"


def keep_only(block: StrainBlock, spans: Sequence[Span], reason: str) -> StrainBlock:
    """Make a gap of all that lies outside sorted, merged spans. An earlier reason stands."""
    dropped = _outside(block.span, spans)
    if not dropped:
        return block
    samples = block.samples.astype(float)
    for span in dropped:
        start, end = (ns_to_sample(time, block.rate) - block.start for time in span)
        samples[start:end] = np.nan
    explained = [lost.span for lost in block.lost]
    unexplained = _outside(block.span, merge_spans([*overlaps(block.span, spans), *explained]))
    lost = (*block.lost, *(Skipped(span, reason) for span in unexplained))
    return replace(block, samples=samples, lost=lost)


def _times_when(holds: Callable[[Array], Array], series: Iterable[Series]) -> list[Span]:
    return merge_spans(
        Span(*(time_of(i, each.start_ns, each.rate) for i in run))
        for each in series
        for run in runs(np.isfinite(each.values) & holds(each.values))
    )


def _outside(span: Span, spans: Sequence[Span]) -> list[Span]:
    edges = [span.start_ns, *(edge for part in overlaps(span, spans) for edge in part), span.end_ns]
    return merge_spans(map(Span, edges[::2], edges[1::2]))
