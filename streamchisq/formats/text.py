"""Decode text however it was saved: any Unicode encoding, any line ends, packed or not."""

import codecs
import io
import re
from collections.abc import Generator, Iterator

from streamchisq.formats.opening import MB, PathLike, check_size, open_unpacked, reading
from streamchisq.model.errors import InputError

MAX_LINE = 65_536  # characters
MAX_TEXT_BYTES = 128 * MB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def encoding_of(head: bytes) -> str:
    """Name the encoding of text that starts so, by its byte-order mark or its zero bytes."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_lines(path: PathLike, limit: int | None = MAX_TEXT_BYTES) -> Generator[str, None, None]:
    """Yield a file's lines without their ends, holding few of them at a time.

    Bytes of a legacy code page come through as lone surrogates, as in file names. They are
    harmless in a title or a comment, and no number holds one.

    Parameters
    ----------
    limit
        The most bytes that the file may unpack to, or None for no limit.
    """
    with reading(path):
        if limit is not None:
            check_size(path, limit)
        with open_unpacked(path) as raw:
            encoding = encoding_of(raw.read(4096))
            raw.seek(0)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as file:
                yield from _split_lines(file)


def _split_lines(file: io.TextIOWrapper) -> Iterator[str]:
    rest = ""
    while piece := file.read(MAX_LINE):
        if _CONTROL.search(piece):
            raise InputError("holds binary data where text was expected")
        # Joining files leaves byte-order marks inside; DOS tools end a file with Ctrl-Z.
        lines = (rest + piece.replace("\ufeff", "").replace("\x1a", "")).split("\n")
        if len(lines[0]) > MAX_LINE:
            raise InputError(f"has a line of over {MAX_LINE:,} characters")
        rest = lines.pop()
        yield from lines
    if rest:
        yield rest


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a whole file in which every character counts, such as a file of settings.

    Raises
    ------
    InputError
        If it is in a legacy code page, which cannot be told from the others, and that matters
        outside a ``#`` comment.
    """
    lines = list(read_lines(path, limit))
    for number, line in enumerate(lines, 1):
        if found := _UNDECODED.search(line):
            before = re.sub(r"\"[^\"]*\"|'[^']*'", "", line[: found.start()])
            if not re.match(r"[^\"']*#", before):
                with reading(path):
                    raise InputError(f"line {number} is not UTF-8; save the file as UTF-8")
    return _UNDECODED.sub("\ufffd", "".join(line + "\n" for line in lines))
