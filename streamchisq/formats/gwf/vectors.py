"""Unpack the values of an ``FrVect``, for those that LALFrame does not hand over."""

import zlib

import numpy as np

from streamchisq.formats.opening import MB
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError

TYPES = {
    0: "i1",
    1: "i2",
    2: "f8",
    3: "f4",
    4: "i4",
    5: "i8",
    9: "u2",
    10: "u4",
    11: "u8",
    12: "u1",
}
"""The real numbers, by their codes."""
MAX_BYTES = 1024 * MB

_PLAIN, _GZIP, _DIFFERENCES, _FEW_BITS = "plain", "gzip", "gzipped differences", "zero-suppressed"
_OLD = {0: _PLAIN, 1: _GZIP, 3: _DIFFERENCES, 5: _FEW_BITS, 8: _FEW_BITS, 10: _FEW_BITS}
_NEW = {0: _PLAIN, 1: _FEW_BITS, 2: _GZIP, 4: _DIFFERENCES}  # from version 9 of the format
_OLD_LITTLE, _NEW_LITTLE = 0x100, 0x8000  # the bit that marks little-endian values


def unpacked(data: bytes, packing: int, kind: int, count: int, version: int) -> Array:
    """Return ``count`` values, or raise `ValueError` if the data does not hold them."""
    methods = _NEW if version >= 9 and not packing & _OLD_LITTLE else _OLD
    little = packing & (_OLD_LITTLE | _NEW_LITTLE)
    if (method := methods.get(packing - little)) is None:
        raise InputError(f"has a channel with compression {packing:#x}, which cannot be unpacked")
    size = np.dtype(TYPES[kind]).itemsize
    if not 0 < count * size <= MAX_BYTES:
        raise ValueError(count)
    word = f"{'<' if little else '>'}u{size}"
    if method in (_GZIP, _DIFFERENCES):
        data = _inflated(data, count * size)
    if method == _FEW_BITS:
        words = _zero_suppressed(np.frombuffer(data, word, len(data) // size), count)
    else:
        words = np.frombuffer(data, word, count).astype(f"u{size}")
    if method in (_DIFFERENCES, _FEW_BITS):
        words = words.cumsum(dtype=words.dtype)
    return words.view(TYPES[kind])


def _inflated(data: bytes, size: int) -> bytes:
    """Inflate to the stream's end, where its own checksum is."""
    inflater = zlib.decompressobj()
    whole = inflater.decompress(data, size + 1)
    if not inflater.eof:
        raise ValueError(size)
    return whole


def _zero_suppressed(words: Array, count: int) -> Array:
    """Unpack blocks of integers. Each block starts with how many bits its values have."""
    size = words.itemsize
    bits = np.unpackbits(words.astype(f"<u{size}").view(np.uint8), bitorder="little")
    powers = np.uint64(1) << np.arange(64, dtype=np.uint64)
    block, at, head = int(bits[:16] @ powers[:16]), 16, 2 + size.bit_length()
    if count > block * len(bits):
        raise ValueError(count)
    values = np.zeros(count, f"u{size}")
    for first in range(0, count, block):
        width, length = int(bits[at : at + head] @ powers[:head]) + 1, min(block, count - first)
        at += head
        if width > 1:  # or all of them are zero
            digits = bits[at : at + length * width].reshape(length, width)
            values[first : first + length] = digits @ powers[:width] - np.uint64(
                2 ** (width - 1) - 1
            )
            at += length * width
    return values
