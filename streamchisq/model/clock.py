"""Exact time: whole nanoseconds, or whole samples, since the GPS epoch."""

from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from streamchisq.model.errors import InputError

NS = 1_000_000_000
LAST_GPS = 4_000_000_000  # the year 2106; nanoseconds up to it fit in 64 bits


class Span(NamedTuple):
    """The times from ``start_ns`` up to, but not including, ``end_ns``."""

    start_ns: int
    end_ns: int

    @property
    def seconds(self) -> float:
        """The span's length."""
        return (self.end_ns - self.start_ns) / NS


def parse_gps(value: str | float) -> int:
    """Return the nanoseconds of a GPS time in seconds, exactly as it is written.

    >>> parse_gps("1126259640.413")
    1126259640413000000
    """
    try:
        seconds = Decimal(str(value))
    except InvalidOperation:
        raise InputError(f"{value!r} is not a GPS time") from None
    if not seconds.is_finite() or not 0 <= seconds <= LAST_GPS:
        raise InputError(f"GPS time {value} is not between 0 and {LAST_GPS}")
    return round(seconds * NS)


def format_gps(ns: int, digits: int = 9) -> str:
    """Write nanoseconds as seconds with a fixed number of decimals.

    >>> format_gps(1126259640413000000, 3)
    '1126259640.413'
    """
    return f"{Decimal(int(ns)).scaleb(-9):.{digits}f}"


def sample_to_ns(sample: int, rate: int) -> int:
    """Return the time of a sample, to the nearest nanosecond."""
    return (2 * int(sample) * NS + rate) // (2 * rate)


def ns_to_sample(ns: int, rate: int) -> int:
    """Return the sample nearest to a time."""
    return (2 * int(ns) * rate + NS) // (2 * NS)
