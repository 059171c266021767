"""Editing the bytes of a little-endian GWF file of version 8."""

import struct
import zlib

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def places(content):
    """Yield the start and the end of each structure."""
    at = 40
    while at + 18 <= len(content):
        (length,) = struct.unpack_from("<Q", content, at)
        if not 18 <= length <= len(content) - at:
            return
        yield at, at + length
        at += length


def resealed(content):
    """Return a file with checksums that fit it again."""
    content = bytearray(content)
    content[-12:-8] = _cksum(content[:40])
    for start, end in places(content):
        stop = end - (8 if end == len(content) else 4)
        content[stop : stop + 4] = _cksum(content[start:stop])
    content[-4:] = _cksum(content[:-4])
    return bytes(content)


def flag(content, channel, position):
    """Set ``FrAdcData.dataValid``, which three links and a checksum follow."""
    named = [(a, b) for a, b in places(content) if content[a + 16 :].startswith(channel + b"\0")]
    raw = [end for start, end in named if content[start + 9] == content[named[0][0] + 9]]
    content[raw[position] - 24] = 1


def as_version_9(content, flags):
    """Give each vector the flags and the compression code of version 9, and describe them."""

    def text(words):
        return struct.pack("<H", len(words) + 1) + words + b"\0"

    def structure(opening, fields):
        return struct.pack("<Q", 14 + len(fields)) + opening + fields

    added = [
        (b"nDataValid", b"INT_8U"),
        (b"dataValidCompScheme", b"INT_2U"),
        (b"nDataValidCompBytes", b"INT_8U"),
        (b"dataValid", b"CHAR[nDataValidCompBytes]"),
    ]
    parts, vector = [content[:5] + b"\x09" + content[6:40]], None
    for start, end in places(content):
        opening, fields = content[start + 8 : start + 14], content[start + 14 : end]
        if opening[1] == 1 and fields.startswith(text(b"FrVect")):
            vector = fields[9]
        if opening[1] == vector:
            at = 2 + fields[0]
            code = {256: 0x8000, 257: 0x8002}[struct.unpack_from("<H", fields, at)[0]]
            valid = struct.pack("<QHQ", len(flags), 0x8000, len(flags)) + bytes(flags)
            fields = (
                fields[:at] + struct.pack("<H", code) + fields[at + 2 : -10] + valid + fields[-10:]
            )
        parts.append(structure(opening, fields))
        if opening[1] == 2 and fields.startswith(text(b"unitY")):
            parts += [
                structure(opening, text(a) + text(b) + text(b"") + bytes(4)) for a, b in added
            ]
    return resealed(b"".join(parts))


def _cksum(data):
    data = bytes(data) + len(data).to_bytes(8, "little").rstrip(b"\0")
    crc = zlib.crc32(data.translate(_MIRRORED), 0xFFFFFFFF)
    return crc.to_bytes(4, "big").translate(_MIRRORED)
