"""LAL cache files: lists of frame files, with the times that they cover."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from streamchisq.formats import layout
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.table import head_lines
from streamchisq.formats.text import read_lines
from streamchisq.model.clock import Span, parse_gps
from streamchisq.model.errors import InputError

_NUMBER = r"(\d+(?:\.\d*)?|-)"
_ENTRY = re.compile(rf"[A-Za-z-]\w*\s+\S+\s+{_NUMBER}\s+{_NUMBER}\s+(.*[/.][A-Za-z].*)")
_URL = re.compile(r"([A-Za-z][\w+]*)://([^/]*)(.*)")


class CacheEntry(NamedTuple):
    """A file's path or URL, and its time if the cache gives it."""

    location: str
    span: Span | None
    line: int


def is_cache(path: PathLike) -> bool:
    """Tell whether one of the first rows of some text is a cache's."""
    rows = islice(filter(layout.is_row, head_lines(path)), 3)
    return any(_ENTRY.fullmatch(row.strip()) for row in rows)


def read_cache(path: PathLike) -> list[CacheEntry]:
    """Read rows of observatory, description, start, duration and URL."""
    entries = []
    with reading(path):
        for number, line in enumerate(read_lines(path), 1):
            if not layout.is_row(line):
                continue
            if not (found := _ENTRY.fullmatch(line.strip())):
                raise InputError(f"line {number} is not 'site description start duration URL'")
            start, duration, location = found.groups()
            span = None
            if "-" not in (start, duration):
                span = Span(parse_gps(start), parse_gps(start) + parse_gps(duration))
            entries.append(CacheEntry(location, span, number))
    return entries


def local_path(cache: PathLike, entry: CacheEntry) -> Path:
    """Find an entry's file. A relative path starts beside the cache, or else from here."""
    names = [entry.location]
    with reading(cache):
        if url := _URL.fullmatch(entry.location):
            if url[1].lower() != "file":
                raise InputError(f"line {entry.line}: {entry.location} is not local; download it")
            names = [unquote(url[3]), url[3]]
        for name in names:
            for path in (Path(cache).parent / name, Path(name)):
                if path.is_file():
                    return path
        raise InputError(f"line {entry.line} names {names[0]}, which does not exist")
