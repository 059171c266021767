"""Stretches of evenly spaced values, as files hold them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError

PIECE = 1 << 18  # samples that a reader takes from a file at a time


@dataclass(frozen=True)
class Series:
    """Values of one channel, of any numeric type, at ``rate`` hertz."""

    start_ns: int
    rate: float
    values: Array

    @property
    def span(self) -> Span:
        """The time that the values cover."""
        return Span(self.start_ns, time_of(len(self.values), self.start_ns, self.rate))


@dataclass(frozen=True)
class Hints:
    """What the user says about files that do not say it themselves."""

    ifo: str | None = None
    start_ns: int | None = None
    rate: float | None = None


@dataclass(frozen=True)
class Track:
    """A channel that a file holds. Nothing stays open until it is read."""

    channel: str
    ifo: str | None
    """The detector, if the file's contents say it."""
    spans: tuple[Span, ...]
    read: Callable[[Span], Iterator[Series]]
    """Yields, in order, pieces that cover at least the track's part of a span."""
    rate: float | None = None
    """The sample rate, if it is known before reading."""
    start_was_given: bool = False
    """Whether its start is the user's word and not the file's."""
    alias: str = ""
    """The name of this part alone, if it shares its channel with others."""

    @classmethod
    def even(
        cls,
        channel: str,
        ifo: str | None,
        start_ns: int,
        rate: float,
        count: int,
        read: Callable[[Span], Iterator[Series]],
    ) -> Self:
        """Make a track of ``count`` samples with no gap."""
        return cls(channel, ifo, (Span(start_ns, time_of(count, start_ns, rate)),), read, rate)


class NoStrainError(InputError):
    """A file is sound, but of another kind. In a folder, such a file is passed over."""


def _exact(rate: float) -> Fraction:
    """Undo the rounding of a whole rate that was stored as a sample spacing."""
    return Fraction(round(rate) if abs(rate - round(rate)) <= 1e-6 * rate else rate)


def time_of(index: int, start_ns: int, rate: float) -> int:
    """Return the time of a sample of a series."""
    return start_ns + round(index * NS / _exact(rate))


def pieces(
    start_ns: int, rate: float, count: int, span: Span | None, step: int = PIECE
) -> Iterator[tuple[int, int, int]]:
    """Cut a series' part of a span into pieces: first sample, end sample and start time."""
    first, end = 0, count
    if span is not None:
        first = max(first, (span.start_ns - start_ns) * _exact(rate) // NS)
        end = min(end, -((start_ns - span.end_ns) * _exact(rate) // NS))
    for index in range(first, end, step):
        yield index, min(index + step, end), time_of(index, start_ns, rate)
