"""A table of text, as an editor, a script or a spreadsheet saves it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from streamchisq.formats import layout, numerals
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.text import read_lines
from streamchisq.model.arrays import Floats
from streamchisq.model.clock import parse_time
from streamchisq.model.errors import InputError

MAX_ROWS = 2_000_000
SAMPLE_LINES = 500  # the layout is judged by this many

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


class NoRowsError(InputError):
    """Text has no data. If it is ``blank``, it holds at most comments and a header."""

    def __init__(self, message: str, blank: bool = True) -> None:
        super().__init__(message)
        self.blank = blank


@dataclass(frozen=True)
class Table:
    """Cells of text, in columns. Its errors name the line; ``reading`` adds the file."""

    names: list[str]
    """One for each column, or none if there is no header."""
    columns: list[tuple[str, ...]]
    lines: list[int]
    """Each row's line in the file, from 1."""
    delimiter: str

    def find(self, *aliases: str) -> int | None:
        """Return the column with the first of these names that is there, in any letter case."""
        keys = [layout.key(name) for name in self.names]
        for alias in map(layout.key, aliases):
            if keys.count(alias) > 1:
                raise InputError(f"has two columns named {self.names[keys.index(alias)]}")
            if alias in keys:
                return keys.index(alias)
        return None

    def numbers(self, column: int, missing: float | None = None) -> Floats:
        """Return a column's numbers, with ``missing`` for empty cells if they are allowed."""
        cells = self.columns[column]
        if self._mark == ".":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        return np.array(
            [
                missing
                if missing is not None and cell.lower() in _MISSING
                else float(self._plain(column, row))
                for row, cell in enumerate(cells)
            ]
        )

    def times(self, column: int) -> list[int]:
        """Return a column's GPS or UTC times in nanoseconds, exactly as they are written."""
        times = []
        for row, cell in enumerate(self.columns[column]):
            text = self._plain(column, row) if numerals.is_number(cell) else cell
            try:
                times.append(parse_time(text))
            except InputError as error:
                raise InputError(f"line {self.lines[row]}: {error}") from None
        return times

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark, or None if the numbers leave it open."""
        cells = chain.from_iterable(self.columns)
        if not any("," in cell and numerals.is_number(cell) for cell in cells):
            return "."
        mark = numerals.decimal_mark(chain.from_iterable(zip(*self.columns, strict=True)))
        return mark or ("," if self.delimiter == ";" else None)

    def _plain(self, column: int, row: int) -> str:
        cell = self.columns[column][row]
        if self._mark is None and "," in cell and numerals.is_number(cell):
            cause = "could have a decimal comma or a thousands separator; use decimal points"
        else:
            try:
                return numerals.plain(cell, self._mark or ".")
            except ValueError:
                cause = "is not a number"
            if numerals.is_number(cell):
                cause += f" with the decimal mark {self._mark!r} that the file uses elsewhere"
        name = self.names[column] if self.names and self.names[column] else f"column {column + 1}"
        what = f"{cell[:40]!r} in {name} {cause}" if cell else f"{name} is empty"
        raise InputError(f"line {self.lines[row]}: {what}")


def read_table(path: PathLike, known: Iterable[str] = ()) -> Table:
    """Read a table with one or more rows.

    Parameters
    ----------
    known
        Names that its columns may have. They tell the header from titles and comments.
    """
    with reading(path):
        if (kind := container(path)) != "text":
            raise InputError(f"is in {kind} format, not a table of text")
        lines = list(islice(read_lines(path), MAX_ROWS + 1))
        if len(lines) > MAX_ROWS:
            raise InputError(f"has over {MAX_ROWS:,} lines, the limit for a table of text")
        return parse_table(lines, {layout.key(name) for name in known})


def head_lines(path: PathLike) -> list[str]:
    """Return the lines by which a file's layout is judged, however large the file is."""
    with closing(read_lines(path, None)) as lines:
        return list(islice(lines, SAMPLE_LINES))


def parse_table(lines: list[str], known: Collection[str] = ()) -> Table:
    """Make a table of lines. ``known`` holds the keys of names that its columns may have."""
    used = [i for i, line in enumerate(lines) if layout.is_row(line)]
    sample = [lines[i] for i in used[:SAMPLE_LINES]]
    delimiter = layout.find_delimiter(sample)
    start = layout.first_row([layout.split(line, delimiter) for line in sample])
    if start is None:
        words = (layout.key(word) for line in sample for word in re.split(r"[\s,;]+", line))
        blank = not sample or (len(sample) == 1 and any(word in known for word in words))
        raise NoRowsError("has no rows of numbers" if lines else "is empty", blank)
    preamble = lines[: used[start]]
    repeats = set(sample[:start])  # joined files repeat their headers
    used = [i for i in used[start:] if lines[i] not in repeats]
    rows = [layout.split(lines[i], delimiter) for i in used]
    numbers = [i + 1 for i in used]

    count = _count_columns(rows, numbers)
    widths = range(count, min(map(len, rows)) + 1)  # columns at the end may be empty
    names = layout.find_header(preamble, delimiter, widths, known)
    if layout.width(names) in widths:
        count = layout.width(names)
    if names and not layout.width(names) <= count <= len(names):
        raise InputError(
            f"line {numbers[0]} has {count} values, but the header names {layout.width(names)}"
            + ("; with decimal commas, put semicolons between values" if delimiter == "," else "")
        )
    columns = [tuple(row[i] for row in rows) for i in range(count)]
    kept = [i for i in range(count) if any(columns[i]) or (names and names[i])]
    return Table(
        [names[i] for i in kept] if names else [], [columns[i] for i in kept], numbers, delimiter
    )


def _count_columns(rows: list[list[str]], lines: list[int]) -> int:
    """Return the number of columns, which every row must have, if only as empty cells."""
    widths = [layout.width(row) for row in rows]
    count = max(widths)
    if min(map(len, rows)) < count:
        usual = Counter(widths).most_common(1)[0][0]
        for row, size, line in zip(rows, widths, lines, strict=True):
            if size > usual or len(row) < usual:
                raise InputError(f"line {line} should have {usual} values like others, not {size}")
    return count
