"""Segment lists: text in two to four columns, and LIGO_LW segment tables."""

import logging
import re
from collections.abc import Iterable
from typing import Any

from streamchisq.formats.messages import listing
from streamchisq.formats.numerals import is_number
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.table import NoRowsError, Table, read_table
from streamchisq.model.clock import NS, Span, format_gps, merge_spans
from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

START_NAMES = ("start", "start_time", "gps_start", "start_gps", "begin")
END_NAMES = ("end", "stop", "end_time", "stop_time", "gps_end", "gps_stop", "end_gps")

_DURATION_NAMES = ("duration", "length", "dur")
_IFO_NAMES = ("ifo", "detector")
_TABLES = {
    "segment": ("segment_def_id", "start_time", "start_time_ns", "end_time", "end_time_ns"),
    "segment_definer": ("segment_def_id", "ifos", "name"),
}

Lists = dict[tuple[str, str], list[Span]]


def read_segments(path: PathLike, ifo: str | None = None, name: str | None = None) -> list[Span]:
    """Read a detector's segments, sorted and merged. A list that names no detector serves any.

    Parameters
    ----------
    name
        Which of the detector's lists to take, if a LIGO_LW file has several. By default it is
        the only one with segments, or the one named ``RESULT``.
    """
    with reading(path):
        lists = read_segment_lists(path)
        mine = {
            (owner, flag): spans
            for (owner, flag), spans in lists.items()
            if (ifo is None or owner in (ifo, "")) and name in (None, flag)
        }
        if lists and not mine:
            wanted = ":".join(filter(None, (ifo, name)))
            raise InputError(f"has no segments for {wanted}; it has {labels(lists)}")
        results = {key: spans for key, spans in mine.items() if key[1] == "RESULT"}
        filled = {key: spans for key, spans in (results or mine).items() if spans}
        if len(filled) > 1:
            raise InputError(
                f"holds several segment lists; choose one of {labels(filled)} "
                f"by its name, as in --segments FILE:{next(iter(filled))[1] or 'NAME'}"
            )
        if not filled:
            log.warning("%s: holds no segments for %s", path, ifo or "any detector")
        return next(iter(filled.values()), [])


def read_segment_lists(path: PathLike) -> Lists:
    """Return every list in a file, merged, by detector and name. Either may be empty."""
    with reading(path):
        lists = _from_xml(path) if container(path) == "XML" else _from_text(path)
    return {key: merge_spans(spans) for key, spans in lists.items()}


def labels(keys: Iterable[tuple[str, str]]) -> str:
    """Name lists for a message."""
    return listing(":".join(filter(None, key)) for key in keys)


def _span(start_ns: int, end_ns: int, where: str) -> Span:
    if end_ns < start_ns:
        raise InputError(
            f"{where}: the segment ends at {format_gps(end_ns, 3)}, "
            f"before its start at {format_gps(start_ns, 3)}"
        )
    return Span(start_ns, end_ns)


def _from_xml(path: PathLike) -> Lists:
    from streamchisq.formats.ligolw import reader as ligolw

    wanted = {column for columns in _TABLES.values() for column in columns}
    tables = ligolw.read_tables(path, _TABLES, wanted.__contains__)
    if "segment" not in tables:
        raise InputError(f"has no segment table (it has {listing(ligolw.contents(path))})")
    keys: dict[Any, list[tuple[str, str]]] = {}
    for row in _rows(tables.get("segment_definer", {})):
        ifos = re.findall(r"[A-Z]\d", row.get("ifos") or "") or [""]
        keys[row.get("segment_def_id")] = [(ifo, row.get("name") or "") for ifo in ifos]
    lists: Lists = {key: [] for some in keys.values() for key in some}
    for number, row in enumerate(_rows(tables["segment"])):
        try:
            start, end = (
                int(row[edge]) * NS + int(row.get(edge + "_ns") or 0)
                for edge in ("start_time", "end_time")
            )
        except (KeyError, TypeError, ValueError):
            raise InputError(f"segment {number} lacks its start or its end") from None
        for key in keys.get(row.get("segment_def_id"), [("", "")]):
            lists.setdefault(key, []).append(_span(start, end, f"segment {number}"))
    return lists


def _rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_text(path: PathLike) -> Lists:
    try:
        table = read_table(path, (*START_NAMES, *END_NAMES, *_DURATION_NAMES, *_IFO_NAMES))
    except NoRowsError as error:
        if error.blank:
            return {}
        raise
    column = table.find(*_IFO_NAMES)
    ifos = [""] * len(table.lines) if column is None else table.columns[column]
    lists: Lists = {}
    for ifo, span in zip(ifos, _spans(table), strict=True):
        lists.setdefault((ifo.upper(), ""), []).append(span)
    return lists


def _spans(table: Table) -> list[Span]:
    first, last = table.find(*START_NAMES), table.find(*END_NAMES)
    length = table.find(*_DURATION_NAMES)
    if first is not None and last is None and length is not None:
        pairs = zip(table.times(first), table.times(length), strict=True)
        return [Span(start, start + duration) for start, duration in pairs]
    if first is None or last is None:
        first, last, length = _by_position(table)
    rows = zip(table.times(first), table.times(last), table.lines, strict=True)
    spans = [_span(start, end, f"line {line}") for start, end, line in rows]
    if length is not None:
        for span, seconds, line in zip(spans, table.numbers(length), table.lines, strict=True):
            if not abs(span.seconds - seconds) < 1:  # some lists round their durations
                raise InputError(
                    f"line {line}: the duration is {seconds:g} s, "
                    f"but the segment lasts {span.seconds:g} s"
                )
    return spans


def _by_position(table: Table) -> tuple[int, int, int | None]:
    """Return the columns of the start, end and duration in a list that does not name them."""
    count = len(table.columns)
    if count == 2:
        return 0, 1, None
    if count == 3:
        cells = [column[0] for column in table.columns]
        numbered = all(map(is_number, cells)) and table.times(0)[0] < 1e6 * NS < table.times(2)[0]
        return (1, 2, None) if numbered else (0, 1, 2)
    if count == 4:
        return 1, 2, 3
    raise InputError(f"has {count} columns, but segments are '[number] start end [duration]'")
