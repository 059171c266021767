"""Gating files: rows of a time, a half-width and a taper, as PyCBC takes them."""

import logging

from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.table import NoRowsError, Table, read_table
from streamchisq.model.clock import NS, Span, merge_spans
from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

MAX_HALF_WIDTH = 3600  # seconds

_NAMES = [
    ("time", "gps", "gps_time", "center", "centre"),
    ("half_width", "window", "width"),
    ("taper", "pad"),
]


def read_gates(path: PathLike) -> list[Span]:
    """Read the times to cut out, sorted and merged.

    Each is its row's time, give or take the half-width. The taper lies outside that, and
    conditioning makes its own; but a gate that is all taper cuts out the inner half of it.
    """
    with reading(path):
        try:
            table = read_table(path, [name for names in _NAMES for name in names])
        except NoRowsError as error:
            if error.blank:
                log.warning("%s: holds no gates", path)
                return []
            raise
        time, width, taper = _columns(table)
        rows = zip(table.times(time), table.numbers(width), table.numbers(taper), strict=True)
        spans = []
        for line, (time_ns, half, slope) in zip(table.lines, rows, strict=True):
            if not (0 <= half <= MAX_HALF_WIDTH and 0 <= slope <= MAX_HALF_WIDTH):
                raise InputError(
                    f"line {line}: a gate's half-width and taper are from 0 to "
                    f"{MAX_HALF_WIDTH} s, not {half:.12g} and {slope:.12g}"
                )
            half_ns = round((half or slope / 2) * NS)
            spans.append(Span(time_ns - half_ns, time_ns + half_ns))
        return merge_spans(spans)


def _columns(table: Table) -> list[int]:
    named = [column for names in _NAMES if (column := table.find(*names)) is not None]
    if len(named) == 3:
        return named
    if len(table.columns) != 3:
        raise InputError(f"has {len(table.columns)} columns, but gates are 'time half-width taper'")
    return [0, 1, 2]
