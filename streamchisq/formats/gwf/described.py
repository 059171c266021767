"""A file of version 9 of the format, which the frame library in LALSuite's wheels refuses.

Every GWF file lists the fields of each kind of structure before it uses it, so this goes by that.
"""

import os
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from streamchisq.formats.gwf import checks, validity, vectors
from streamchisq.formats.gwf.library import frame_span
from streamchisq.formats.gwf.structures import CHANNEL_KINDS, Fields, structures, well_formed
from streamchisq.formats.series import Series
from streamchisq.model.arrays import Array
from streamchisq.model.clock import LAST_GPS, NS, Span
from streamchisq.model.errors import InputError

Record = dict[str, Any]

_NUMBERS = {
    "INT_2S": "h",
    "INT_2U": "H",
    "INT_4S": "i",
    "INT_4U": "I",
    "INT_8S": "q",
    "INT_8U": "Q",
    "REAL_4": "f",
    "REAL_8": "d",
}
_BYTE = 12  # the code of the type of a vector's flags


class DescribedFile:
    """Stands in for a `LibraryFile`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._version = file, checks.version(file)
        self.kinds: dict[str, str] = {}
        self.frames: list[Span] = []
        self._layouts: dict[str | None, list[tuple[str, str]]] = {}
        self._channels: dict[tuple[int, str], Record] = {}
        self._vectors: dict[tuple[int, int], Fields] = {}
        with well_formed("it"):
            self._index()

    def series(self, channel: str, position: int) -> Series:
        """See `LibraryFile.series`. Samples that the vector flags as invalid are NaN."""
        with well_formed(f"channel {channel}"):
            if (record := self._channels.get((position, channel))) is None:
                raise InputError(f"lacks channel {channel} in frame {position}")
            vector = self._record("FrVect", self._vectors[position, record["data"]])
            if vector["type"] not in vectors.TYPES or vector["nDim"] != 1:
                raise InputError(f"channel {channel} does not hold real numbers")
            step, offset = vector["dx"][0], record["timeOffset"] + vector["startX"][0]
            if not (1e-9 <= step <= 1e9 and abs(offset) <= LAST_GPS):
                raise ValueError(step)
            values = self._values(
                vector["data"], vector["compress"], vector["type"], vector["nData"]
            )
            series = Series(self.frames[position].start_ns + round(offset * NS), 1 / step, values)
            flags = np.zeros(1)
            if count := vector.get("nDataValid"):
                flags = self._values(
                    vector["dataValid"], vector["dataValidCompScheme"], _BYTE, count
                )
            return validity.without(series, flags != 0) if flags.any() else series

    def close(self) -> None:
        """Do nothing: the file is its opener's."""

    def _index(self) -> None:
        layout: list[tuple[str, str]] = []
        kind = None
        for position, kind, instance, fields in structures(self._file):
            if kind in ("FrSH", "FrSE"):
                checks.check_structure(self._file, fields.start, fields.end)
                if kind == "FrSH":
                    layout = self._layouts[fields.string()] = []
                else:
                    layout.append((fields.string(), fields.string()))
            elif kind == "FrameH":
                frame = self._record(kind, fields)
                self.frames.append(frame_span(frame["GTimeS"] * NS + frame["GTimeN"], frame["dt"]))
            elif kind in CHANNEL_KINDS:
                record = self._record(kind, fields)
                self._channels[position, record["name"]] = record
                self.kinds[record["name"]] = CHANNEL_KINDS[kind]
            elif kind == "FrVect":
                self._vectors[position, instance] = fields
        if kind != "FrEndOfFile":
            raise InputError("is cut off")

    def _record(self, kind: str, whole: Fields) -> Record:
        """Read all of a structure's fields. Of bytes, it gives only where they lie."""
        checks.check_structure(self._file, whole.start, whole.end)
        fields, record = whole.again(), dict[str, Any]()
        for name, spelt in self._layouts[kind]:
            base, _, length = spelt.removesuffix("]").partition("[")
            count = int(record.get(length, length or 1))
            if base in ("CHAR", "CHAR_U"):
                record[name] = fields.skip(count)
                continue
            values: Sequence[Any]
            if base == "STRING":
                values = [fields.string() for _ in range(count)]
            elif base.startswith("PTR_STRUCT"):
                values = [fields.pointer()]
            else:
                values = fields.take(f"{count}{_NUMBERS[base]}")
            record[name] = values if length else values[0]
        return record

    def _values(self, place: range, packing: int, kind: int, count: int) -> Array:
        data = os.pread(self._file.fileno(), len(place), place.start)
        return vectors.unpacked(data, packing, kind, count, self._version)
