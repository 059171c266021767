"""Channels of GWF frame files."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Self

from streamchisq.formats import detectors
from streamchisq.formats.gwf import checks, long_frames, validity
from streamchisq.formats.gwf.described import DescribedFile
from streamchisq.formats.gwf.isolated import IsolatedFile
from streamchisq.formats.gwf.library import LibraryFile
from streamchisq.formats.gwf.short_files import UNUSUAL, ShortFile
from streamchisq.formats.gwf.structures import well_formed
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.series import Series, Track
from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span, merge_spans
from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

# LALFrame unpacks a frame's channel whole, so strain in long frames is streamed if it can be.
LONG_FRAME_SECONDS = 128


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
        with reading(path):
            self._file = open(path, "rb", buffering=0)  # noqa: PTH123, SIM115
            try:
                self._summed = checks.check_index(self._file)
                short = os.fstat(self._file.fileno()).st_size < checks.SHORT_BYTES
                self._library, self._proven = self._open(short), short
            except BaseException:
                self._file.close()
                raise
        self.channels, self.frames = sorted(self._library.kinds), self._library.frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file."""
        self._library.close()
        self._file.close()

    def read(self, channel: str, span: Span | None = None) -> Iterator[Series]:
        """Yield a channel in its own type, in order of time, in pieces of at most a frame.

        Frames that lie outside ``span`` are left unread. Samples flagged as invalid are NaN.
        """
        with reading(self.path):
            if channel not in self.channels:
                raise InputError(f"has no channel {channel}; it has {listing(self.channels)}")
            if self._summed and not self._proven:
                checks.check_samples(self._file)
                self._proven = True
            invalid = self._invalid_parts(channel)
            for position, frame in sorted(enumerate(self.frames), key=lambda pair: pair[1]):
                if span is not None and not frame.meets(span):
                    continue
                if position in invalid:
                    _tell_of_flags(channel)
                    series = self._library.series(channel, position)
                    yield validity.without(series, invalid[position])
                else:
                    yield from self._read_frame(channel, position, span)

    def _open(self, short: bool) -> LibraryFile | IsolatedFile | DescribedFile | ShortFile:
        if (version := checks.version(self._file)) >= 9:
            return DescribedFile(self._file)
        kind = LibraryFile if self._summed else IsolatedFile
        library = partial(kind, self._file.fileno())
        if short and version == 8:
            with suppress(*UNUSUAL):
                return ShortFile(self._file, library)
        return library()

    def _invalid_parts(self, channel: str) -> dict[int, Array]:
        if self._library.kinds[channel] != "Adc" or checks.version(self._file) < 6:
            return {}
        if isinstance(self._library, ShortFile) and self._library.has_no_flags(channel):
            return {}
        with well_formed(f"channel {channel}"):
            return validity.invalid_parts(self._file, channel)

    def _read_frame(self, channel: str, position: int, span: Span | None) -> Iterator[Series]:
        frame = self.frames[position]
        long = self._summed and frame.seconds > LONG_FRAME_SECONDS
        if long and (vector := long_frames.find_vector(self._file, channel, position)):
            yield from long_frames.stream(self._file, vector, frame, span)
        else:
            yield self._library.series(channel, position)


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


@cache
def _tell_of_flags(channel: str) -> None:
    """Warn once, as a live feed may flag every frame for hours."""
    log.warning("%s has samples that its frames flag as invalid; they count as missing", channel)
