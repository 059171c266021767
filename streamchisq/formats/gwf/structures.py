"""Walk the structures of a GWF file (LIGO-T970130), for what LALFrame does not offer."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from streamchisq.formats.gwf.checks import HEADER_BYTES, byte_order, version
from streamchisq.model.errors import InputError

DEFINITION, ELEMENT = 1, 2
"""The classes that name the other classes, and their fields."""
OPENING = 14
"""The bytes of length, class and number, with which every structure starts."""
CHANNEL_KINDS = {"FrAdcData": "Adc", "FrProcData": "Proc", "FrSimData": "Sim"}


class Fields:
    """Reads one field after another from a structure, and never past its end."""

    def __init__(self, file: BinaryIO, order: str, start: int, end: int) -> None:
        self.file, self.order, self.start, self.end = file, order, start, end
        self.at = start

    def again(self) -> "Fields":
        """Return a reader of the same structure, at the first of its own fields."""
        fields = Fields(self.file, self.order, self.start, self.end)
        fields.skip(OPENING)
        return fields

    def skip(self, size: int) -> range:
        """Pass over some bytes, and return where they lie."""
        if not 0 <= size <= self.end - self.at:
            raise ValueError(size)
        self.at += size
        return range(self.at - size, self.at)

    def take(self, layout: str) -> tuple[Any, ...]:
        """Read fields of a `struct` layout."""
        place = self.skip(struct.calcsize(self.order + layout))
        data = os.pread(self.file.fileno(), len(place), place.start)
        return struct.unpack(self.order + layout, data)

    def string(self) -> str:
        """Read a text."""
        (size,) = self.take("H")
        return self.take(f"{size}s")[0].rstrip(b"\0").decode(errors="replace")

    def pointer(self) -> int | None:
        """Read a link to another structure of the frame, and return that one's number."""
        kind, instance = self.take("HI")
        return instance if kind else None


class Structure(NamedTuple):
    """One structure, with its fields still to be read."""

    position: int
    """Its frame's."""
    kind: str | None
    instance: int
    """Its number among those of its kind in the frame."""
    fields: Fields


class Packed(NamedTuple):
    """The start of an ``FrVect``, which says how its values are stored."""

    name: str
    packing: int
    kind: int
    size: int
    """The number of values."""
    place: range
    """Of bytes."""


def structures(file: BinaryIO) -> Iterator[Structure]:
    """Yield all of a file's structures, in order."""
    names = {DEFINITION: "FrSH", ELEMENT: "FrSE"}
    at, size, position = HEADER_BYTES, os.fstat(file.fileno()).st_size, -1
    order = byte_order(file)
    opening = "QxBI" if version(file) >= 8 else "QHI"
    while at < size:
        fields = Fields(file, order, at, size)
        length, kind, instance = fields.take(opening)
        if not OPENING <= length <= size - at:
            raise ValueError(length)
        at = fields.end = at + length
        if kind == DEFINITION:
            name = fields.string()
            names[fields.take("H")[0]] = name
            fields = fields.again()
        position += names.get(kind) == "FrameH"
        yield Structure(position, names.get(kind), instance, fields)


def packed_vector(fields: Fields) -> Packed:
    """Read an ``FrVect`` up to the end of its values."""
    name = fields.string()
    packing, kind, count, size = fields.take("HHQQ")
    return Packed(name, packing, kind, count, fields.skip(size))


@contextmanager
def well_formed(what: str) -> Iterator[None]:
    """Put a failure to follow the structures down to the file."""
    try:
        yield
    except InputError:
        raise
    except (struct.error, OverflowError, ValueError, LookupError, TypeError):
        raise InputError(f"is cut off or damaged: {what} is not laid out as it must be") from None
