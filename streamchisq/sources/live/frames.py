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


def read_frame(path: PathLike, span: Span, channels: Channels) -> Contents:
    """Read a file that is named for ``span``, or raise `InputError` if it is not whole."""
    wanted = [channels.strain, *(check.channel for check in channels.checks)]
    with reading(path), FrameFile(path) as file:
        inside = [f for f in file.frames if span.start_ns <= f.start_ns < span.end_ns]
        if not inside:
            held = format_gps(file.frames[0].start_ns, 3) if file.frames else "no time"
            raise InputError(f"is named for GPS {format_gps(span.start_ns, 0)}, but holds {held}")
        series = {name: list(file.read(name, span)) for name in wanted if name in file.channels}
        lacking = " or ".join(name for name in wanted if name not in series)
        complaint = lacking and f"no channel {lacking}; the frames have {listing(file.channels)}"
        if channels.strain not in series:
            return Contents(Skipped(span, no_channel(channels.strain)), complaint)
        block = _joined(channels.ifo, span, series[channels.strain])
    return Contents(channels.judge(block, channels.passed(series)), complaint)


def _joined(ifo: str, span: Span, pieces: list[Series]) -> StrainBlock:
    """Lay the frames of a file on the time that it is named for."""
    rate = checked_rate(pieces[0].rate)
    if span.seconds > MAX_FRAME_SECONDS or any(checked_rate(p.rate) != rate for p in pieces):
        raise InputError(f"must hold at most {MAX_FRAME_SECONDS:,} s, all at one sample rate")
    start, end = (ns_to_sample(time, rate) for time in span)
    if len(pieces) == 1 and (pieces[0].start_ns, len(pieces[0].values)) == (span[0], end - start):
        return StrainBlock(ifo, start, rate, np.asarray(pieces[0].values, float))
    samples = np.full(end - start, np.nan)
    for piece in pieces:
        first = ns_to_sample(piece.start_ns, rate)
        part = trimmed(StrainBlock(ifo, first, rate, piece.values), span)
        samples[part.start - start : part.end - start] = part.samples
    return StrainBlock(ifo, start, rate, samples)
