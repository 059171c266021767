"""The flags with which raw (``FrAdcData``) channels disown their samples. LALFrame drops them.

A frame's channel has one flag, ``dataValid``. LIGO's front ends may add an auxiliary vector of
the same name, with a flag for each equal part of the frame. In both, zero means valid.
"""

import os
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from streamchisq.formats.gwf import checks, vectors
from streamchisq.formats.gwf.structures import Fields, packed_vector, structures
from streamchisq.formats.series import Series
from streamchisq.model.arrays import Array, runs

_NAME = "dataValid"


def invalid_parts(file: BinaryIO, channel: str) -> dict[int, Array]:
    """Return, by the position of each frame that has flags, which of its equal parts are bad."""
    found: dict[int, Array] = {}
    wanted, has_flag = None, False
    for position, kind, instance, fields in structures(file):
        if kind == "FrSE" and not has_flag:  # version 9 of the format lacks the field
            has_flag = fields.string() == _NAME and fields.string() == "INT_2U"
        elif kind == "FrAdcData" and has_flag and fields.string() == channel:
            flag, auxiliary = _flag_and_vector(fields)
            wanted = None if flag else (position, auxiliary)
            if flag:
                found[position] = np.ones(1, bool)
        elif kind == "FrVect" and (position, instance) == wanted:
            name, packing, code, count, place = packed_vector(fields)
            if name == _NAME and code in vectors.TYPES and count:
                data = os.pread(file.fileno(), len(place), place.start)
                found[position] = (
                    vectors.unpacked(data, packing, code, count, checks.version(file)) != 0
                )
    return {position: flags for position, flags in found.items() if flags.any()}


def without(series: Series, invalid: Array) -> Series:
    """Put NaN in place of each sample that an invalid part of its frame touches."""
    with np.errstate(invalid="ignore"):
        values = series.values.astype(float)
    for first, stop in runs(invalid):
        values[first * len(values) // len(invalid) : -(-stop * len(values) // len(invalid))] = (
            np.nan
        )
    return replace(series, values=values)


def _flag_and_vector(fields: Fields) -> tuple[int, int | None]:
    """Read an ``FrAdcData`` from after its name."""
    fields.string()  # a comment
    fields.skip(20)  # its group, number, bits, bias and slope
    fields.string()  # its units
    (flag,) = fields.take("28xH")
    fields.pointer()  # its samples
    return flag, fields.pointer()
