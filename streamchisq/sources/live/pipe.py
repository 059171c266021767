"""Raw samples from a pipe."""

import logging
import os
import select
from threading import Event

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock, is_data
from streamchisq.sources.live.threaded import Blocks, ThreadedFeed

log = logging.getLogger(__name__)

_FILES = {b"IGWD\0": "a GWF", b"\x89HDF\r\n": "an HDF5", b"\x93NUMPY": "a NumPy"}
_TEXT = 64  # this many printable bytes in a row are no samples


def pipe_feed(descriptor: int, ifo: str, start: int, rate: int, sample_type: str) -> ThreadedFeed:
    """Read little-endian samples, the first of which is number ``start`` since the GPS epoch."""
    dtype = np.dtype(sample_type).newbyteorder("<")

    def blocks(position_ns: int | None, stop: Event) -> Blocks:
        first = start
        while data := _next_bytes(descriptor, first, rate, dtype.itemsize, whole=first == start):
            if first == start:
                _check_raw(data, sample_type)
            count, extra = divmod(len(data), dtype.itemsize)
            if extra:
                log.warning("standard input ends %d bytes into a %s sample", extra, sample_type)
            if count:
                with np.errstate(invalid="ignore"):
                    samples = np.frombuffer(data, dtype, count).astype(float)
                if first == start and _is_garbled(samples):
                    log.warning("standard input does not look like %s: see --sample-type", dtype)
                yield StrainBlock(ifo, first, rate, samples)
            first += count
        if first == start:
            raise InputError("standard input ended before its first sample")

    return ThreadedFeed(ifo, blocks)


def _next_bytes(descriptor: int, first: int, rate: int, size: int, whole: bool) -> bytes:
    """Read to the end of a second, or of a quarter of it if no more is waiting."""
    data, position = b"", first % rate
    for stop in [-(-rate * quarter // 4) for quarter in range(1, 5)]:
        if stop > position:
            data += _read(descriptor, (stop - position) * size)
            position = stop
            if not whole and not select.select([descriptor], [], [], 0)[0]:
                break
    return data


def _read(descriptor: int, size: int) -> bytes:
    """Return ``size`` bytes, or fewer at the end."""
    data = bytearray()
    while len(data) < size and (piece := os.read(descriptor, size - len(data))):
        data += piece
    return bytes(data)


def _is_garbled(samples: Floats) -> bool:
    """Read as the wrong type, strain has sizes that are scattered, or far too small."""
    sizes = np.log10(abs(samples[is_data(samples)]))
    return len(sizes) > 0 and bool(sizes.std() > 10 or sizes.mean() < -100)


def _check_raw(data: bytes, sample_type: str) -> None:
    kinds = [f"{name} file" for magic, name in _FILES.items() if data.startswith(magic)]
    if len(data) >= _TEXT and all(32 <= byte < 127 or byte in b"\t\r\n" for byte in data[:_TEXT]):
        kinds.append("text")
    if kinds:
        raise InputError(
            f"standard input is {kinds[0]}, not raw {sample_type} samples; give a file by its name"
        )
