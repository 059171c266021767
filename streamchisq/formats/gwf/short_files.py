"""Read a short file of version 8 (LIGO-T970130), such as a live frame, from memory.

LALFrame spends a millisecond opening one, and needs a child process if it has no checksums. So
the usual channels are read here, which no damage can crash. All else is left to LALFrame.
"""

import os
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, BinaryIO, NamedTuple

from streamchisq.formats.gwf import checks, vectors
from streamchisq.formats.gwf.isolated import IsolatedFile
from streamchisq.formats.gwf.library import LibraryFile, frame_span
from streamchisq.formats.gwf.structures import CHANNEL_KINDS, DEFINITION, ELEMENT, OPENING
from streamchisq.formats.series import Series
from streamchisq.model.arrays import Array
from streamchisq.model.clock import LAST_GPS, NS, Span
from streamchisq.model.errors import InputError

UNUSUAL = (struct.error, zlib.error, OverflowError, ValueError, LookupError)
"""What is raised for a file that is not laid out as expected here."""

_TYPES = {1, 2, 3, 4, 5, 9, 10, 11}  # those that LALFrame has series of
_QUICK = {0, 1, 3, 256, 257, 259}  # plain or deflated. Many zero-suppressed values are slow here.
_KNOWN, _FEW = _QUICK | {5, 8, 10, 261, 264, 266}, 256
_DEFINITIONS: dict[tuple[str, bytes], tuple[int, str, bytes]] = {}


class _Place(NamedTuple):
    """Where a structure starts and ends."""

    start: int
    end: int


class ShortFile:
    """Stands in for a `LibraryFile`, and opens one with ``library`` only if it must."""

    def __init__(self, file: BinaryIO, library: Callable[[], LibraryFile | IsolatedFile]) -> None:
        self._file, self._open_library = file, library
        self._order = checks.byte_order(file)
        self._data = os.pread(file.fileno(), os.fstat(file.fileno()).st_size, 0)
        self.kinds: dict[str, str] = {}
        self.frames: list[Span] = []
        self._channels: dict[tuple[int, str], _Place] = {}
        self._vectors: dict[tuple[int, int], _Place] = {}
        self._index()

    def series(self, channel: str, position: int) -> Series:
        """See `LibraryFile.series`."""
        try:
            return self._series(channel, position)
        except InputError:
            raise
        except UNUSUAL:
            return self._library.series(channel, position)

    def has_no_flags(self, channel: str) -> bool:
        """Tell whether a raw channel surely disowns none of its samples."""
        with suppress(*UNUSUAL):
            return not any(self._record(channel, i)[2] for i in range(len(self.frames)))
        return False

    def close(self) -> None:
        """Let go of the library's file, if there is one."""
        if "_library" in vars(self):
            self._library.close()

    @cached_property
    def _library(self) -> LibraryFile | IsolatedFile:
        return self._open_library()

    def _index(self) -> None:
        data, opening = self._data, struct.Struct(self._order + "QxBI").unpack_from
        names: dict[int, str] = {}
        end, size, kind = checks.HEADER_BYTES, len(data), ""
        while end < size:
            length, number, instance = opening(data, end)
            start, end = end, end + length
            if length < OPENING or end > size:
                raise ValueError(length)
            position = len(self.frames) - 1
            if number == DEFINITION:
                defined, name, end = self._definition(start, end)
                names[defined] = name
            elif number == ELEMENT:
                continue
            elif (kind := names[number]) == "FrVect":
                self._vectors[position, instance] = _Place(start, end)
            elif kind in CHANNEL_KINDS:
                name, _ = self._string(start + OPENING)
                stored = self.kinds.setdefault(name, CHANNEL_KINDS[kind])
                if stored != CHANNEL_KINDS[kind] or not (name and name.isprintable()):
                    raise ValueError(name)
                self._channels[position, name] = _Place(start, end)
            elif kind == "FrameH":
                self._check(_Place(start, end))
                second, ns, dt, _ = self._take("12xII2xd", self._string(start + OPENING)[1])
                self.frames.append(frame_span(second * NS + ns, dt))
        if kind != "FrEndOfFile" or not self.frames:
            raise ValueError(kind)

    def _definition(self, start: int, end: int) -> tuple[int, str, int]:
        """Return a class's number and name, and the end of the elements that follow.

        These are nine tenths of a live frame's structures, and the same in every frame.
        """
        data, own = self._data, (self._order, self._data[start:end])
        if (known := _DEFINITIONS.get(own)) and data.startswith(known[2], start):
            return known[0], known[1], start + len(known[2])
        name, at = self._string(start + OPENING)
        number, _ = self._take("H", at)
        while (element := self._take("QxB", end))[1] == ELEMENT:
            if not OPENING <= element[0] <= len(data) - end:
                raise ValueError(element)
            end += element[0]
        if len(_DEFINITIONS) < 256 and end - start < 1 << 14:
            _DEFINITIONS[own] = number, name, data[start:end]
        return number, name, end

    def _record(self, channel: str, position: int) -> tuple[float, int, bool]:
        """Return a channel's time offset, its vector's number, and whether it may have flags."""
        self._check(place := self._channels[position, channel])
        at = self._string(self._string(place.start + OPENING)[1])[1]  # its name and a comment
        if self.kinds[channel] == "Adc":
            at = self._string(at + 20)[1]  # its units
            offset, flag, linked, vector, auxiliary, _ = self._take("8xd12xHHIH", at)
        elif self.kinds[channel] == "Proc":
            offset, extras, at = self._take("4xd36xH", at)
            if extras:
                raise ValueError(extras)
            (linked, vector, _), flag, auxiliary = self._take("HI", at), 0, 0
        else:
            raise ValueError(channel)
        if not linked:
            raise ValueError(channel)
        return offset, vector, bool(flag or auxiliary)

    def _series(self, channel: str, position: int) -> Series:
        offset, number, _ = self._record(channel, position)
        self._check(place := self._vectors[position, number])
        packing, kind, count, size, at = self._take("HHQQ", self._string(place.start + OPENING)[1])
        dimensions, length, step, first, end = self._take("IQdd", at + size)
        usual = (
            kind in _TYPES and packing in (_KNOWN if count <= _FEW else _QUICK) and end <= place.end
        )
        if not (usual and (dimensions, length, first) == (1, count, 0)):
            raise ValueError(channel)
        if not (1e-9 <= step <= 1e9 and abs(offset) <= LAST_GPS):
            raise ValueError(step)
        data = self._data[at : at + size]
        if count <= _FEW and size <= 16 * _FEW:
            values = _few_values(data, packing, kind, count).copy()
        else:
            values = vectors.unpacked(data, packing, kind, count, 8)
        return Series(self.frames[position].start_ns + round(offset * NS), 1 / step, values)

    def _check(self, place: _Place) -> None:
        """Check a structure's own sum, unless the file has one that covers it."""
        if not (self._data[39] and self._data[-38]):
            checks.check_structure(self._file, *place)

    def _take(self, layout: str, at: int) -> tuple[Any, ...]:
        """Return fields of a `struct` layout, and then the place after them."""
        layout = self._order + layout
        return *struct.unpack_from(layout, self._data, at), at + struct.calcsize(layout)

    def _string(self, at: int) -> tuple[str, int]:
        size, at = self._take("H", at)
        return self._data[at : at + size].rstrip(b"\0").decode(), at + size


@lru_cache(maxsize=32)
def _few_values(data: bytes, packing: int, kind: int, count: int) -> Array:
    """A state channel is the same in one frame after another."""
    return vectors.unpacked(data, packing, kind, count, 8)
