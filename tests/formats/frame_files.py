"""Frame files that LALFrame writes, for the reader's tests."""

import lal
import lalframe
import numpy as np

from streamchisq.formats.gwf import reader as gwf

GPS = 1_270_000_000
KINDS = {"f8": "REAL8", "f4": "REAL4", "i2": "INT2", "i4": "INT4", "i8": "INT8", "u4": "UINT4"}


def make_frame(channels, rate=256, offset=0.0, gps=GPS, stored="Proc"):
    """Make one frame, whose channels start ``offset`` seconds into it."""
    seconds = len(next(iter(channels.values()))) / rate + offset
    frame = lalframe.FrameNew(lal.LIGOTimeGPS(gps), seconds, "test", 0, 0, 0)
    for name, values in channels.items():
        kind, start = KINDS[values.dtype.str[1:]], lal.LIGOTimeGPS(gps) + offset
        create = getattr(lal, f"Create{kind}TimeSeries")
        series = create(name, start, 0, 1 / rate, lal.DimensionlessUnit, len(values))
        series.data.data = values
        getattr(lalframe, f"FrameAdd{kind}TimeSeries{stored}Data")(frame, series)
    return frame


def write(path, *args):
    lalframe.FrameWrite(make_frame(*args), str(path))
    return path


def read(path, channel="H1:STRAIN", span=None):
    return np.concatenate([series.values for series in gwf.read_channel(path, channel, span)])
