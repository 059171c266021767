"""One live frame file, as strain with its state and quality."""

from typing import NamedTuple

import numpy as np

from streamchisq.formats.gwf.library import MAX_FRAME_SECONDS
from streamchisq.formats.gwf.reader import FrameFile
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.series import Series
from streamchisq.model.clock import Span, format_gps, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.sources.quality import Channels, no_channel
from streamchisq.sources.segments import trimmed


class Contents(NamedTuple):
    """What a whole file gave."""

    strain: StrainBlock | Skipped
    complaint: str
    """Which channels it lacks, if any."""


class FrameReader:
    """Reads one detector's files."""

    def __init__(self, channels: Channels) -> None:
        self.channels = channels
        self._checked = [check.channel for check in channels.checks]
        self._clean: object = None  # the last file's state and quality, if all was well

    def read(self, path: PathLike, span: Span) -> Contents:
        """Read a file that is named for ``span``, or raise `InputError` if it is not whole."""
        strain = self.channels.strain
        wanted = [strain, *self._checked]
        with reading(path), FrameFile(path) as file:
            if not [f for f in file.frames if span.start_ns <= f.start_ns < span.end_ns]:
                named = format_gps(span.start_ns, 0)
                held = format_gps(file.frames[0].start_ns, 3) if file.frames else "no time"
                raise InputError(f"is named for GPS {named}, but holds {held}")
            series = {name: list(file.read(name, span)) for name in wanted if name in file.channels}
            complaint = ""
            if lacking := [name for name in wanted if name not in series]:
                held = listing(file.channels)
                complaint = f"no channel {' or '.join(lacking)}; the frames have {held}"
            if strain not in series:
                return Contents(Skipped(span, no_channel(strain)), complaint)
            block = _joined(self.channels.ifo, span, series[strain])
        return Contents(self._judged(block, span, series), complaint)

    def _judged(
        self, block: StrainBlock, span: Span, series: dict[str, list[Series]]
    ) -> StrainBlock:
        """State and quality are usually just as in the last file, and so is the verdict."""
        start, end = span
        flags = [
            (name, s.start_ns - start, end - start, s.rate, s.values.dtype, s.values.tobytes())
            for name in self._checked
            for s in series.get(name, ())
        ]
        if flags != self._clean:
            block = self.channels.judge(block, self.channels.passed(series))
            self._clean = None if block.lost or block.bad_quality else flags
        return block


def _joined(ifo: str, span: Span, pieces: list[Series]) -> StrainBlock:
    """Lay the frames of a file on the time that it is named for."""
    rate = checked_rate(pieces[0].rate)
    if span.seconds > MAX_FRAME_SECONDS or [p for p in pieces[1:] if checked_rate(p.rate) != rate]:
        raise InputError(f"must hold at most {MAX_FRAME_SECONDS:,} s, all at one sample rate")
    start, end = ns_to_sample(span.start_ns, rate), ns_to_sample(span.end_ns, rate)
    if len(pieces) == 1 and (pieces[0].start_ns, len(pieces[0].values)) == (span[0], end - start):
        return StrainBlock(ifo, start, rate, np.asarray(pieces[0].values, float))
    samples = np.full(end - start, np.nan)
    for piece in pieces:
        first = ns_to_sample(piece.start_ns, rate)
        part = trimmed(StrainBlock(ifo, first, rate, piece.values), span)
        samples[part.start - start : part.end - start] = part.samples
    return StrainBlock(ifo, start, rate, samples)
