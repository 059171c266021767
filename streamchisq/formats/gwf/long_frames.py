"""Read a long frame's strain in pieces.

GWOSC puts 4096 s in one frame, and LALFrame needs a gigabyte to unpack that at 16 kHz. So the
one layout that such files have is streamed here: an ``FrProcData`` of floats, plain or deflated,
in a file of version 8 (LIGO-T970130) whose checksum holds. Anything else is left to LALFrame.
"""

import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from streamchisq.formats.gwf.structures import (
    Fields,
    packed_vector,
    structures,
    well_formed,
)
from streamchisq.formats.opening import MB
from streamchisq.formats.series import PIECE, Series, time_of
from streamchisq.model.clock import LAST_GPS, NS, Span
from streamchisq.model.errors import InputError

_FLOATS = {2: "f8", 3: "f4"}
_PLAIN, _DEFLATED, _LITTLE_ENDIAN = 0, 1, 256


@dataclass(frozen=True)
class Vector:
    """Where a channel's samples lie in a file, and how they are stored."""

    offset_ns: int  # from the frame's start
    rate: float
    count: int
    dtype: np.dtype
    deflated: bool
    place: range  # of bytes


def find_vector(file: BinaryIO, channel: str, position: int) -> Vector | None:
    """Find a channel in the frame at ``position``, if it is stored in a way that streams."""
    wanted, offset = None, 0.0
    with well_formed(f"channel {channel}"):
        for frame, kind, instance, fields in structures(file):
            if frame != position:
                continue
            if kind == "FrProcData" and fields.string() == channel:
                offset, wanted = _processed(fields)
            elif kind == "FrVect" and instance == wanted:
                return _vector(fields, offset)
    return None


def _processed(fields: Fields) -> tuple[float, int | None]:
    """Return an ``FrProcData``'s time offset and its vector's number, from after its name."""
    fields.string()  # a comment
    offset, extras = fields.take("4xd36xH")
    fields.skip(8 * extras)
    for _ in range(extras):
        fields.string()
    return offset, fields.pointer()


def _vector(fields: Fields, offset: float) -> Vector | None:
    _, packing, kind, count, place = packed_vector(fields)
    dimensions, step, start = fields.take("I8xdd")
    method = packing & ~_LITTLE_ENDIAN
    if kind not in _FLOATS or method not in (_PLAIN, _DEFLATED) or dimensions != 1:
        return None
    if not (1e-9 <= step <= 1e9 and abs(offset + start) <= LAST_GPS):
        raise ValueError(step)
    order = fields.order if method == _PLAIN else "<" if packing & _LITTLE_ENDIAN else ">"
    offset_ns = round((offset + start) * NS)
    dtype = np.dtype(order + _FLOATS[kind])
    return Vector(offset_ns, 1 / step, count, dtype, method == _DEFLATED, place)


def stream(file: BinaryIO, vector: Vector, frame: Span, span: Span | None) -> Iterator[Series]:
    """Yield those pieces of a vector that reach into ``span``."""
    start_ns, done, rest = frame.start_ns + vector.offset_ns, 0, b""
    for piece in _unpacked(file, vector):
        piece = rest + piece
        count = min(len(piece) // vector.dtype.itemsize, vector.count - done)
        values = np.frombuffer(piece, vector.dtype, count)
        series = Series(time_of(done, start_ns, vector.rate), vector.rate, values)
        done, rest = done + count, piece[values.nbytes :]
        if count and (span is None or series.span.end_ns > span.start_ns):
            yield series
        if done == vector.count or (span is not None and series.span.end_ns >= span.end_ns):
            return
    if done < vector.count:
        raise InputError(f"is damaged: a channel has {done:,} of its {vector.count:,} samples")


def _unpacked(file: BinaryIO, vector: Vector) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for at in vector.place[::MB]:
        packed = os.pread(file.fileno(), min(MB, vector.place.stop - at), at)
        if not vector.deflated:
            yield packed
            continue
        while piece := inflater.decompress(packed, PIECE * vector.dtype.itemsize):
            packed = inflater.unconsumed_tail
            yield piece
