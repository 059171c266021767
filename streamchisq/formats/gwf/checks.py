"""Prove a GWF file whole before the frame library reads it.

That library trusts the lengths and offsets in a file, so a damaged one can end the process.
Version 8 of the format (LIGO-T970130) is a 40-byte header and then a row of structures. Each
starts with its length and ends with a checksum, and the file ends with a checksum of it all.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from streamchisq.formats.opening import MB
from streamchisq.model.errors import InputError

HEADER_BYTES, _ENDING = 40, 46  # bytes in the header, and in the last structure
_OPENING = 65_536  # the definitions that opening a file reads lie within this many bytes
SHORT_BYTES = 2 * MB
"""`check_index` checks all of a file that is shorter than this."""
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_DAMAGED = "is damaged: a checksum does not match"


def check_index(file: BinaryIO) -> bool:
    """Check the parts that list a file's channels and times, but not its samples.

    Returns
    -------
    bool
        False if the file has no checksums to go by.
    """
    size = os.fstat(file.fileno()).st_size
    header = _read(file, 0, HEADER_BYTES)
    if header[:4] != b"IGWD"[: len(header)]:
        raise InputError("is not a GWF file")
    if size < HEADER_BYTES + _ENDING:
        raise InputError("is cut off")
    if header[5] != 8:
        return False
    order = byte_order(file)
    ending = _read(file, size - _ENDING, _ENDING)
    length, summed, stated, back, *sums = struct.unpack(order + "QB9xQQ3I", ending)
    header_sum, ending_sum, whole_sum = sums
    if length != _ENDING or stated not in (0, size) or back > size - HEADER_BYTES:
        raise InputError("is cut off, or damaged at its end")
    if not (header[39] and summed):
        return False
    if header_sum != _checksum([header]) or ending_sum != _checksum([ending[:-8]]):
        raise InputError(_DAMAGED)
    if size < SHORT_BYTES or not back:
        if whole_sum != _checksum(_pieces(file, 0, size - 4)):
            raise InputError(_DAMAGED)
        return True
    return _check_structures(file, HEADER_BYTES, _OPENING, size) and _check_structures(
        file, size - back, size - _ENDING, size
    )


def check_samples(file: BinaryIO) -> None:
    """Check the whole of a file for which `check_index` was true."""
    _check_sum(file, 0, os.fstat(file.fileno()).st_size - 4)


def check_structure(file: BinaryIO, start: int, end: int) -> None:
    """Check one structure, if it has a checksum."""
    if _read(file, start + 8, 1) != b"\0":
        _check_sum(file, start, end - 4)


def _check_structures(file: BinaryIO, start: int, stop: int, size: int) -> bool:
    """Check the structures that start in a range, but for a large one that leaves it."""
    order = byte_order(file)
    while start < stop:
        length, summed = struct.unpack(order + "QB", _read(file, start, 9))
        if not 18 <= length <= size - _ENDING - start:
            raise InputError("is damaged: a structure has an impossible length")
        if not summed:
            return False
        if start + length <= stop + _OPENING:
            _check_sum(file, start, start + length - 4)
        elif not _leads_on(file, start + length, size):
            raise InputError("is damaged: a structure has a wrong length")
        start += length
    return True


def _leads_on(file: BinaryIO, start: int, size: int) -> bool:
    length, summed = struct.unpack(byte_order(file) + "QB", _read(file, start, 9))
    return 18 <= length <= size - start and summed <= 1


def _check_sum(file: BinaryIO, start: int, stop: int) -> None:
    """Compare a range of bytes with the checksum that follows it."""
    (stated,) = struct.unpack(byte_order(file) + "I", _read(file, stop, 4))
    if stated != _checksum(_pieces(file, start, stop)):
        raise InputError(_DAMAGED)


def _checksum(pieces: Iterable[bytes]) -> int:
    """Return POSIX ``cksum``. zlib has the same CRC with its bits in reverse."""
    crc, size = 0xFFFFFFFF, 0
    for piece in pieces:
        crc, size = zlib.crc32(piece.translate(_MIRRORED), crc), size + len(piece)
    crc = zlib.crc32(size.to_bytes(8, "little").rstrip(b"\0").translate(_MIRRORED), crc)
    return int.from_bytes(crc.to_bytes(4, "little").translate(_MIRRORED), "big")


def _pieces(file: BinaryIO, start: int, stop: int) -> Iterator[bytes]:
    for at in range(start, stop, MB):
        yield _read(file, at, min(MB, stop - at))


def version(file: BinaryIO) -> int:
    """Return the version of the format that a file's header gives."""
    return _read(file, 5, 1)[0]


def byte_order(file: BinaryIO) -> str:
    """Return the `struct` prefix for a file's numbers."""
    return "<" if _read(file, 12, 1) == b"\x34" else ">"


def _read(file: BinaryIO, start: int, count: int) -> bytes:
    return os.pread(file.fileno(), count, start)
