"""Exact time: whole nanoseconds, or whole samples, since the GPS epoch."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from streamchisq.model.errors import InputError

NS = 1_000_000_000
LAST_GPS = 4_000_000_000  # the year 2106; nanoseconds up to it fit in 64 bits
LAST_LAL_SECOND = 2**31 - 1  # the last that LAL can hold, and so a frame file


class Span(NamedTuple):
    """The times from ``start_ns`` up to, but not including, ``end_ns``."""

    start_ns: int
    end_ns: int

    @property
    def seconds(self) -> float:
        """The span's length."""
        return (self.end_ns - self.start_ns) / NS

    def meets(self, other: "Span") -> bool:
        """Tell whether two spans overlap. Touching is not enough."""
        return self.start_ns < other.end_ns and other.start_ns < self.end_ns


ALL_TIME = Span(0, LAST_GPS * NS)


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """Sort spans, join those that touch or overlap, and drop those that are empty."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1].end_ns:
            merged[-1] = Span(merged[-1].start_ns, max(merged[-1].end_ns, end))
        elif start < end:
            merged.append(Span(start, end))
    return merged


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


def parse_time(value: str | float) -> int:
    """Return the nanoseconds of a GPS time, or of an ISO 8601 date, in UTC unless it says.

    Leap seconds come from LAL's own table, so the network is never asked.

    >>> parse_time("2015-09-14 09:50:45.391") == parse_time("1126259462.391")
    True
    """
    text = str(value).strip()
    try:
        float(text)
    except ValueError:
        return _parse_utc(text)
    return parse_gps(text)


_DATE = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[T ]+(\d\d?:\d\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?)?"
    r" *(?:Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?"
)


def _parse_utc(text: str) -> int:
    found = _DATE.fullmatch(text.upper())
    if not found:
        raise InputError(f"{text[:40]!r} is not a GPS time or a date like 2015-09-14T09:50:45")
    day, clock, second, fraction, zone = found.groups()
    try:
        minute = datetime.fromisoformat(f"{day}T{clock or '00:00':0>5}{zone or 'Z'}")
        minute = minute.astimezone(UTC)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{text!r} is not a date: {error}") from None
    if not datetime(1980, 1, 6, tzinfo=UTC) <= minute < datetime(2048, 1, 1, tzinfo=UTC):
        raise InputError(f"{text} is not between 1980-01-06 and the end of 2047")

    import lal

    whole = lal.UTCToGPS(minute.timetuple()) + int(second or 0)
    if whole >= lal.UTCToGPS((minute + timedelta(minutes=1)).timetuple()):
        raise InputError(f"{text!r} is not a date: that minute had no leap second")
    return parse_gps(f"{whole}.{fraction or 0}")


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
