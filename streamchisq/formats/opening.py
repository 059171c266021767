"""Open a user's file, tell its container by its first bytes, and name it in every error."""

import bz2
import gzip
import lzma
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

from streamchisq.model.errors import InputError

PathLike = str | os.PathLike[str]
Container = Literal["HDF5", "GWF", "NumPy", "XML", "text"]

MB = 1 << 20

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_BINARY: dict[bytes, Container] = {b"\x89HDF": "HDF5", b"IGWD": "GWF", b"\x93NUMPY": "NumPy"}
_MISTAKES = {
    b"pk\x03\x04": "is a zip archive or a workbook; unpack it, or save it as CSV",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
    b"<!doctype html": "is a web page, as a failed download leaves",
    b"<html": "is a web page, as a failed download leaves",
}


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn what goes wrong with a file into one line that starts with its name."""
    try:
        yield
    except InputError as error:
        _name(error, path)
        raise
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number).lower() if number else f"is cut off or damaged ({error})"
        raise _name(InputError(cause), path) from None


def _name(error: InputError, path: PathLike) -> InputError:
    """Put a file's name before an error's message, unless an inner reader has named one."""
    if "path" not in vars(error):
        vars(error)["path"] = path
        error.args = (" ".join(f"{path}: {error}".splitlines()),)
    return error


def _unpacker(path: PathLike) -> Callable[..., Any] | None:
    mode = Path(path).stat().st_mode
    if not stat.S_ISREG(mode):
        raise InputError(f"is a {'folder' if stat.S_ISDIR(mode) else 'pipe or device'}, not a file")
    with Path(path).open("rb") as file:
        head = file.read(8)
    return next((how for magic, how in _UNPACKERS.items() if head.startswith(magic)), None)


def open_unpacked(path: PathLike) -> IO[bytes]:
    """Open a file for its bytes, unpacking gzip, bzip2 or xz on the way."""
    return (_unpacker(path) or open)(path, "rb")


def check_size(path: PathLike, limit: int) -> None:
    """Refuse a file that unpacks to more than ``limit`` bytes, without keeping any of them."""
    size = Path(path).stat().st_size
    if _unpacker(path):
        size = 0
        with open_unpacked(path) as file:
            while size <= limit and (piece := file.read(MB)):
                size += len(piece)
    if size > limit:
        raise InputError(f"holds over {limit // MB:,} MB, the limit for a file of its kind")


def container(path: PathLike) -> Container:
    """Tell how a file is laid out, whatever its name says."""
    with reading(path), open_unpacked(path) as file:
        head = file.read(4096)
        for magic, kind in _BINARY.items():
            if head.startswith(magic):
                if _unpacker(path):
                    raise InputError(f"is a compressed {kind} file; unpack it first")
                return kind
        start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
        for magic, cause in _MISTAKES.items():
            if start.startswith(magic):
                raise InputError(cause)
        return "XML" if start.startswith((b"<?xml", b"<!", b"<ligo_lw")) else "text"
