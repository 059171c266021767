"""Writing GWF frame files."""

import errno
import os
from collections.abc import Mapping

import lal
import lalframe

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError

_LAL_TYPES = {
    "float32": "REAL4",
    "float64": "REAL8",
    "complex64": "COMPLEX8",
    "complex128": "COMPLEX16",
    "int16": "INT2",
    "int32": "INT4",
    "int64": "INT8",
    "uint16": "UINT2",
    "uint32": "UINT4",
    "uint64": "UINT8",
    # LAL has no series of single bytes.
    "int8": "INT2",
    "uint8": "UINT2",
    "bool": "UINT2",
}
_LONGEST_NAME = 63


def write_gwf(path: str | os.PathLike[str], span: Span, channels: Mapping[str, Array]) -> None:
    """Write one frame, atomically.

    Parameters
    ----------
    channels
        Samples by channel name. Each array fills ``span``, which sets its rate, and keeps its
        type. Floating-point channels are given the unit of strain.
    """
    epoch = lal.LIGOTimeGPS(*divmod(int(span.start_ns), NS))
    frame = lalframe.FrameNew(epoch, span.seconds, "streamchisq", 0, 0, 0)
    for name, samples in channels.items():
        kind = _lal_type(name, samples)
        unit = lal.StrainUnit if samples.dtype.kind == "f" else lal.DimensionlessUnit
        create = getattr(lal, f"Create{kind}TimeSeries")
        series = create(name, epoch, 0, span.seconds / len(samples), unit, len(samples))
        series.data.data[:] = samples
        getattr(lalframe, f"FrameAdd{kind}TimeSeriesProcData")(frame, series)
    with atomic_path(path) as draft:
        try:
            lalframe.FrameWrite(frame, str(draft))
        except RuntimeError:
            raise OSError(errno.EIO, "cannot write the frame") from None


def _lal_type(name: str, samples: Array) -> str:
    if not 0 < len(name.encode()) <= _LONGEST_NAME:
        raise InputError(f"the channel name {name!r} must be 1 to {_LONGEST_NAME} bytes long")
    if samples.ndim != 1 or not len(samples):
        raise InputError(f"channel {name} must be one row of one or more samples")
    if samples.dtype.name not in _LAL_TYPES:
        raise InputError(f"channel {name} has type {samples.dtype}, which a frame cannot hold")
    return _LAL_TYPES[samples.dtype.name]
