"""Channels of GWF frame files, through LALFrame."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import lal
import lalframe

from streamchisq.formats import detectors
from streamchisq.formats.gwf import checks, long_frames
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.series import Series, Track
from streamchisq.model.clock import NS, Span, merge_spans
from streamchisq.model.errors import InputError
from streamchisq.runtime.lal_messages import quiet_lal

# LALFrame unpacks a frame's channel whole, so strain in long frames is streamed if it can be.
LONG_FRAME_SECONDS = 128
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


class FrameFile:
    """An open GWF file, to be used in a ``with`` block.

    Every fault is an `InputError`. Once open, the file may be deleted or replaced.

    Attributes
    ----------
    channels : list of str
        The names of its channels, sorted.
    frames : list of Span
        The time of each frame.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._handle: Any = None
        self._proven = False
        with reading(path):
            self._file = Path(path).open("rb", buffering=0)  # noqa: SIM115
            # The library splits a path at spaces and expands wildcards, but not this one.
            self._alias = f"/dev/fd/{self._file.fileno()}"
            try:
                self._summed = checks.check_index(self._file)
                self._rehearse()
                with _quiet():
                    self.channels = _channels(self._alias)
                    self._handle = lalframe.FrFileOpenURL(self._alias)
                    self.frames = _frames(self._handle)
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file."""
        with _LOCK:
            self._handle = None
        self._file.close()

    def read(self, channel: str, span: Span | None = None) -> Iterator[Series]:
        """Yield a channel in its own type, in order of time, in pieces of at most a frame.

        Frames that lie outside ``span`` are left unread.
        """
        with reading(self.path):
            if channel not in self.channels:
                raise InputError(f"has no channel {channel}; it has {listing(self.channels)}")
            self._rehearse(channel)
            if self._summed and not self._proven:
                checks.check_samples(self._file)
                self._proven = True
            for position, frame in sorted(enumerate(self.frames), key=lambda pair: pair[1]):
                if span is None or frame.meets(span):
                    yield from self._read_frame(channel, position, span)

    def _read_frame(self, channel: str, position: int, span: Span | None) -> Iterator[Series]:
        frame = self.frames[position]
        long = self._summed and frame.seconds > LONG_FRAME_SECONDS
        if long and (vector := long_frames.find_vector(self._file, channel, position)):
            yield from long_frames.stream(self._file, vector, frame, span)
        else:
            with _quiet():
                series = _series(self._handle, channel, position)
            yield series

    def _rehearse(self, *channels: str) -> None:
        """Let a child process be the first to read a file that has no checksums."""
        if self._summed:
            return
        command = [sys.executable, "-P", "-m", __name__, self._alias, *channels]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        try:
            child = subprocess.run(
                command,
                env=environment,
                capture_output=True,
                pass_fds=[self._file.fileno()],
                timeout=300,
            )
        except subprocess.TimeoutExpired:
            raise InputError("is damaged: the frame library does not finish reading it") from None
        if child.returncode:
            raise InputError("is cut off or damaged: the frame library cannot read it")


def read_channel(path: PathLike, channel: str, span: Span | None = None) -> Iterator[Series]:
    """Yield one channel of one file, in pieces. See `FrameFile.read`."""
    with FrameFile(path) as file:
        yield from file.read(channel, span)


def tracks(path: PathLike) -> list[Track]:
    """List a file's channels. Their rates are not known until they are read."""
    with FrameFile(path) as file:
        spans = tuple(merge_spans(file.frames))
        return [
            Track(name, detectors.of_channel(name), spans, partial(read_channel, path, name))
            for name in file.channels
        ]


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep XLAL's messages off the terminal, and make input errors of its failures."""
    with _LOCK, quiet_lal():
        try:
            yield
        except RuntimeError as error:
            raise InputError(f"the frame library cannot read it ({error})") from None


def _channels(alias: str) -> list[str]:
    file = lalframe.FrameUFrFileOpen(alias, "r")
    index = lalframe.FrameUFrTOCRead(file)
    names = []
    for kind in ("Adc", "Proc", "Sim"):
        count = getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(index)
        name = getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")
        names += [name(index, i) for i in range(count)]
    del index  # it points into the file, so it must go first
    return sorted(names)


def _frames(handle: Any) -> list[Span]:
    frames = []
    for position in range(lalframe.FrFileQueryNFrame(handle)):
        start = lalframe.FrFileQueryGTime(lal.LIGOTimeGPS(), handle, position).ns()
        seconds = lalframe.FrFileQueryDt(handle, position)
        if not 0 <= seconds <= MAX_FRAME_SECONDS:
            raise InputError(f"has a frame of {seconds:g} s; the limit is {MAX_FRAME_SECONDS:,} s")
        frames.append(Span(start, start + round(seconds * NS)))
    return frames


def _series(handle: Any, channel: str, position: int) -> Series:
    try:  # asking for the type unpacks the channel once more, so try that of strain first
        series = lalframe.FrFileReadREAL8TimeSeries(handle, channel, position)
    except RuntimeError:
        kind = _TYPES.get(lalframe.FrFileQueryChanType(handle, channel, position))
        if kind is None:
            raise InputError(f"channel {channel} does not hold real numbers") from None
        series = getattr(lalframe, f"FrFileRead{kind}TimeSeries")(handle, channel, position)
    if not series.deltaT > 0:
        raise InputError(f"channel {channel} has no sample rate")
    return Series(series.epoch.ns(), 1 / series.deltaT, series.data.data)


def _rehearsal(alias: str, *channels: str) -> None:
    _channels(alias)
    handle = lalframe.FrFileOpenURL(alias)
    for position in range(len(_frames(handle))):
        for channel in channels:
            _series(handle, channel, position)


if __name__ == "__main__":
    with suppress(InputError):  # the parent meets these itself, and says what they are
        _rehearsal(*sys.argv[1:])
