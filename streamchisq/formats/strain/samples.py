"""Strain as bare samples: text, such as GWOSC's, and NumPy arrays.

Either may have two columns, of times and samples, as PyCBC and gwpy write them.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from streamchisq.formats import detectors, layout, numerals
from streamchisq.formats.file_names import named_span
from streamchisq.formats.npy import map_npy
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.series import Hints, NoStrainError, Series, Track, pieces, time_of
from streamchisq.formats.table import head_lines
from streamchisq.formats.text import read_lines
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import Span, parse_gps
from streamchisq.model.errors import InputError
from streamchisq.model.strain import MAX_RATE, MIN_RATE, checked_rate

_BATCH = 1 << 15  # lines parsed at a time
_RATE = re.compile(r"has\W+(\d+)\W+samples\W+per\W+second", re.IGNORECASE)
_START = re.compile(r"starting\W+GPS\W+(\d+(?:\.\d+)?)\W+duration\W+(\d+(?:\.\d+)?)", re.IGNORECASE)
_DETECTOR = re.compile(r"strain\b.*\bfor\W+([A-Z]\d)\b", re.IGNORECASE)


class UntimedError(InputError):
    """Nothing says when a file's ``count`` samples start, or how fast they come."""

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


@dataclass(frozen=True)
class _Text:
    """How a text file is laid out."""

    path: PathLike
    preamble: str
    skip: int  # lines above the first sample
    delimiter: str
    mark: str
    columns: int


def npy_tracks(path: PathLike, hints: Hints) -> list[Track]:
    """Return the one track of a ``.npy`` file."""
    array = _mapped(path)
    if array.ndim == 2:
        start_ns, rate = _clock_of_times(array[0, 0], array[-1, 0], len(array))
    else:
        start_ns, rate = _clock_of_hints(path, hints, len(array))
    read = partial(_read_npy, path, start_ns, rate, len(array))
    track = Track.even("Strain", None, start_ns, rate, len(array), read)
    return [replace(track, start_was_given=array.ndim == 1 and hints.start_ns is not None)]


def _mapped(path: PathLike) -> Array:
    array = map_npy(path)
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.dtype.kind not in "iuf" or not array.size or array.shape[1:] not in ((), (2,)):
        raise NoStrainError(f"holds {array.dtype} of shape {array.shape}, not a column of samples")
    return np.atleast_1d(array)


def _read_npy(path: PathLike, start_ns: int, rate: int, count: int, span: Span) -> Iterator[Series]:
    with reading(path):
        for first, last, time_ns in pieces(start_ns, rate, count, span):
            # Mapping the file anew for each piece lets go of the pages of the last.
            yield _series(time_ns, rate, np.array(_mapped(path)[first:last]))


def text_tracks(path: PathLike, hints: Hints) -> list[Track]:
    """Return the one track of a text file. Without GWOSC's header, its lines are counted."""
    text = _layout(path)
    said_rate, said_start = _RATE.search(text.preamble), _START.search(text.preamble)
    if said_rate and said_start:
        start_ns, rate = parse_gps(said_start[1]), checked_rate(int(said_rate[1]))
        count = round(float(said_start[2]) * rate)
    else:
        count, first, last = 0, 0.0, 0.0
        for rows in _batches(text):
            first, last = first if count else rows[0, 0], rows[-1, 0]
            count += len(rows)
        if text.columns == 2:
            start_ns, rate = _clock_of_times(first, last, count)
        else:
            start_ns, rate = _clock_of_hints(path, hints, count)
    found = _DETECTOR.search(text.preamble)
    ifo = detectors.mentioned(found[1]) if found else None
    read = partial(_read_text, text, start_ns, rate, count)
    track = Track.even("Strain", ifo, start_ns, rate, count, read)
    bare = text.columns == 1 and not (said_rate and said_start)
    return [replace(track, start_was_given=bare and hints.start_ns is not None)]


def has_gwosc_header(path: PathLike) -> bool:
    """Tell whether text starts as GWOSC's strain does."""
    return bool(_START.search("\n".join(head_lines(path))))


def _layout(path: PathLike) -> _Text:
    head = head_lines(path)
    used = [i for i, line in enumerate(head) if layout.is_row(line)]
    delimiter = layout.find_delimiter([head[i] for i in used])
    rows = [layout.split(head[i], delimiter) for i in used]
    start = layout.first_row(rows)
    if start is None:
        raise NoStrainError("has no rows of numbers" if head else "is empty")
    rows = [row[: layout.width(row)] for row in rows[start:]]
    # Times are not whole seconds row after row: such commas are decimal marks.
    if delimiter == "," and all(re.fullmatch(r"\W?(\d+|nan|inf)", row[0].lower()) for row in rows):
        delimiter, rows = " ", [[",".join(row)] for row in rows]
    columns = len(rows[len(rows) // 2])
    if columns > 2:
        raise NoStrainError(f"has {columns} columns, but strain has one, or times and samples")
    mark = numerals.decimal_mark(cell for row in rows for cell in row) or "."
    return _Text(path, "\n".join(head[: used[start]]), used[start], delimiter, mark, columns)


def _batches(text: _Text) -> Generator[Floats, None, None]:
    """Yield arrays of shape (rows, columns), none of them empty."""
    with closing(read_lines(text.path, None)) as lines:
        rest, number = islice(lines, text.skip, None), text.skip + 1
        while batch := list(islice(rest, _BATCH)):
            if len(rows := _parsed(text, batch, number)):
                yield rows
            number += len(batch)


def _parsed(text: _Text, lines: list[str], first_line: int) -> Floats:
    if text.mark == ".":
        delimiter = None if text.delimiter == " " else text.delimiter
        with suppress(ValueError):
            cells = lines if text.columns == 1 else [line.split(delimiter) for line in lines]
            return np.array(cells, float).reshape(len(lines), text.columns)
    rows = []
    for number, line in enumerate(lines, first_line):
        if layout.is_row(line):
            row = layout.split(line, text.delimiter)
            try:
                values = [numerals.plain(cell, text.mark) for cell in row[: layout.width(row)]]
            except ValueError:
                values = []
            if len(values) != text.columns:
                raise InputError(f"line {number}: {line[:40]!r} is not a sample like the others")
            rows.append(values)
    return np.array(rows, float)


def _read_text(text: _Text, start_ns: int, rate: int, count: int, span: Span) -> Iterator[Series]:
    with reading(text.path), closing(_batches(text)) as batches:
        done, rows = 0, next(batches)
        while len(rows) and (time_ns := time_of(done, start_ns, rate)) < span.end_ns:
            done += len(rows)
            # Look ahead, so that a number that was cut in two is never passed on.
            following = next(batches, np.empty(0))
            if done > count or (done < count and not len(following)):
                state = "has more than" if done > count else f"is cut off after {done:,} of"
                raise InputError(f"{state} the {count:,} samples that it should hold")
            yield _series(time_ns, rate, rows if text.columns == 2 else rows[:, 0])
            rows = following


def _series(start_ns: int, rate: int, rows: Array) -> Series:
    """Make a series of samples, or of rows of times and samples if the times are even."""
    if rows.ndim == 1:
        return Series(start_ns, rate, rows)
    uneven = ~(abs((rows[:, 0] - start_ns / 1e9) * rate - np.arange(len(rows))) < 0.5)
    if uneven.any():
        raise InputError(f"its times are not evenly spaced near {rows[uneven.argmax(), 0]:.6f}")
    return Series(start_ns, rate, rows[:, 1])


def _clock_of_times(first: float, last: float, count: int) -> tuple[int, int]:
    seconds = float(last) - float(first)
    rate = round((count - 1) / seconds) if seconds > 1e-9 else 0
    if not MIN_RATE <= rate <= MAX_RATE or abs(seconds * rate - (count - 1)) > 0.25:
        raise NoStrainError(
            "is not strain: its first column is not evenly spaced times "
            f"at a whole rate from {MIN_RATE} to {MAX_RATE} Hz"
        )
    return parse_gps(float(first)), rate


def _clock_of_hints(path: PathLike, hints: Hints, count: int) -> tuple[int, int]:
    start_ns, rate = hints.start_ns, hints.rate
    if named := named_span(path):
        start_ns = named.start_ns if start_ns is None else start_ns
        if rate is None and named.seconds and count % named.seconds == 0:
            rate = count / named.seconds
    if start_ns is None or rate is None:
        needs = [("GPS start", "--first-sample", start_ns), ("sample rate", "--sample-rate", rate)]
        missing = [(name, option) for name, option, value in needs if value is None]
        names, options = (" and ".join(words) for words in zip(*missing, strict=True))
        raise UntimedError(f"does not say its {names}; give {options}", count)
    return start_ns, checked_rate(rate)
