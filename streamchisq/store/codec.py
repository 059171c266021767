"""Arrays to blobs and back."""

import json
import re
import zlib

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.report import TRIGGER

TOP_LEVEL = 65535


def pack_column(values: Array) -> tuple[str, bytes]:
    """Return a column's type and its compressed bytes."""
    dtype = values.dtype.newbyteorder("<")
    return dtype.str, zlib.compress(values.astype(dtype).tobytes(), 1)


def unpack_column(dtype: str, data: bytes) -> Array:
    """Undo `pack_column`."""
    return np.frombuffer(zlib.decompress(data), plain_type(dtype))


def describe_layout(dtype: np.dtype) -> str:
    """Return the JSON list of a packed record's names and types."""
    return json.dumps(dtype.descr)


def parse_layout(fields: str) -> np.dtype:
    """Undo `describe_layout`."""
    return np.dtype([(name, plain_type(kind)) for name, kind in json.loads(fields)])


def checked_records(records: bytes, layout: np.dtype, crc32: int) -> Array:
    """Return records in their own layout, unless their checksum is wrong."""
    if zlib.crc32(records) != crc32:
        raise ValueError("wrong checksum")
    return np.frombuffer(records, layout)


def unpack_triggers(records: bytes, layout: np.dtype, crc32: int) -> Array:
    """Return ``TRIGGER`` records. Fields are matched by name, and a missing one is zero."""
    stored = checked_records(records, layout, crc32)
    if layout == TRIGGER:
        return stored
    triggers = np.zeros(len(stored), TRIGGER)
    for name in set(TRIGGER.names or ()) & set(layout.names or ()):
        triggers[name] = stored[name]
    return triggers


def pack_psd(psd: Floats) -> tuple[float, float, bytes]:
    """Round a PSD's logarithm to 16 bits, with level 0 for frequencies that cannot be used.

    Nothing underflows, and a PSD that spans 12 decades is kept to 0.02%.
    """
    known = psd > 0
    logs = np.log(psd[known])
    least = float(logs.min())
    step = (float(logs.max()) - least) / (TOP_LEVEL - 1) or 1.0
    levels = np.zeros(len(psd), "<u2")
    levels[known] = np.rint((logs - least) / step) + 1
    return least, step, levels.tobytes()


def unpack_psd(least: float, step: float, data: bytes) -> Floats:
    """Undo `pack_psd`."""
    levels = np.frombuffer(data, "<u2")
    return np.where(levels > 0, np.exp(least + step * (levels - 1.0)), 0.0)


def plain_type(name: str) -> np.dtype:
    """Return a stored type, which may only be one of numbers or text."""
    if not re.fullmatch(r"[<|][iufcbU]\d+", name):
        raise ValueError(f"unknown type {name!r}")
    return np.dtype(name)
