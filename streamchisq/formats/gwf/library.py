"""LALFrame's view of an open file. A damaged file can end the process that holds one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lal
import lalframe

from streamchisq.formats.series import Series
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.runtime.lal_messages import quiet_lal

MAX_FRAME_SECONDS = 20_000

_TYPES = {
    lal.D_TYPE_CODE: "REAL8",
    lal.S_TYPE_CODE: "REAL4",
    lal.I2_TYPE_CODE: "INT2",
    lal.I4_TYPE_CODE: "INT4",
    lal.I8_TYPE_CODE: "INT8",
    lal.U2_TYPE_CODE: "UINT2",
    lal.U4_TYPE_CODE: "UINT4",
    lal.U8_TYPE_CODE: "UINT8",
}
_LOCK = threading.RLock()  # the library's state, and LAL's level of messages, are global


class LibraryFile:
    """A file as the frame library reads it.

    Attributes
    ----------
    kinds : dict
        For each channel, whether it is stored as ``Adc``, ``Proc`` or ``Sim`` data.
    frames : list of Span
        The time of each frame.
    """

    def __init__(self, descriptor: int) -> None:
        # The library splits a path at spaces and expands wildcards, but not this one.
        alias = f"/dev/fd/{descriptor}"
        with _quiet():
            self.kinds = _kinds(alias)
            self._handle: Any = lalframe.FrFileOpenURL(alias)
            self.frames = _frames(self._handle)

    def series(self, channel: str, position: int) -> Series:
        """Unpack a channel of the frame at a position."""
        with _quiet():
            series = _unpacked(self._handle, channel, position)
        if not 1e-9 <= series.deltaT <= 1e9:
            raise InputError(f"channel {channel} has no sample rate")
        return Series(series.epoch.ns(), 1 / series.deltaT, series.data.data)

    def close(self) -> None:
        """Let go of the file."""
        with _LOCK:
            self._handle = None


def frame_span(start_ns: int, seconds: float) -> Span:
    """Return a frame's time, or refuse its length."""
    if not 0 <= seconds <= MAX_FRAME_SECONDS:
        raise InputError(f"has a frame of {seconds:g} s; the limit is {MAX_FRAME_SECONDS:,} s")
    return Span(start_ns, start_ns + round(seconds * NS))


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep XLAL's messages off the terminal, and make input errors of its failures."""
    with _LOCK, quiet_lal():
        try:
            yield
        except RuntimeError as error:
            raise InputError(f"the frame library cannot read it ({error})") from None


def _kinds(alias: str) -> dict[str, str]:
    file = lalframe.FrameUFrFileOpen(alias, "r")
    index = lalframe.FrameUFrTOCRead(file)
    kinds: dict[str, str] = {}
    for kind in ("Sim", "Proc", "Adc"):
        count = getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(index)
        name = getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")
        kinds |= {name(index, i): kind for i in range(count)}
    del index  # it points into the file, so it must go first
    if not all(name and name.isprintable() for name in kinds):
        raise InputError("is damaged: a channel's name is not text")
    return kinds


def _frames(handle: Any) -> list[Span]:
    frames = []
    for position in range(lalframe.FrFileQueryNFrame(handle)):
        start = lalframe.FrFileQueryGTime(lal.LIGOTimeGPS(), handle, position).ns()
        frames.append(frame_span(start, lalframe.FrFileQueryDt(handle, position)))
    return frames


def _unpacked(handle: Any, channel: str, position: int) -> Any:
    try:  # asking for the type unpacks the channel once more, so try that of strain first
        return lalframe.FrFileReadREAL8TimeSeries(handle, channel, position)
    except RuntimeError:
        kind = _TYPES.get(lalframe.FrFileQueryChanType(handle, channel, position))
        if kind is None:
            raise InputError(f"channel {channel} does not hold real numbers") from None
        return getattr(lalframe, f"FrFileRead{kind}TimeSeries")(handle, channel, position)
