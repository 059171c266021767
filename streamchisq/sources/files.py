"""Strain from any number of files, as one stream in order of time."""

import heapq
import logging
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamchisq.formats.detectors import checked_detector
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, reading
from streamchisq.formats.series import Hints, Series, Track
from streamchisq.model.clock import (
    ALL_TIME,
    Span,
    format_gps,
    merge_spans,
    ns_to_sample,
    sample_to_ns,
)
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.sources import channels as naming
from streamchisq.sources.finding import find_tracks
from streamchisq.sources.segments import overlaps

log = logging.getLogger(__name__)

BLOCK_SECONDS = 16


class Part(NamedTuple):
    """The time that one file's track supplies."""

    span: Span
    path: Path
    track: Track


class StrainFiles:
    """Strain that is ready to be read.

    Attributes
    ----------
    ifos : list of str
        The detectors, sorted.
    parts : dict
        Each detector's parts, in order and with no overlap.
    """

    def __init__(self, parts: dict[str, list[Part]]) -> None:
        self.parts = parts
        self.ifos = sorted(parts)

    def spans(self, ifo: str) -> list[Span]:
        """Return the times that a detector's files cover, merged."""
        return merge_spans(part.span for part in self.parts[ifo])

    def within(self, segments: Mapping[str, Sequence[Span]]) -> "StrainFiles":
        """Keep only the time in each detector's sorted, merged segments, if it has a list.

        A detector that is left with nothing is dropped, with a warning.
        """
        kept = {
            ifo: [
                part._replace(span=span)
                for part in parts
                for span in overlaps(part.span, segments.get(ifo, [ALL_TIME]))
            ]
            for ifo, parts in self.parts.items()
        }
        lost = [
            f"no {ifo} strain lies in --segments: the strain is {_times(self.spans(ifo))}, "
            f"and the segments are {_times(segments[ifo]) or 'empty'}"
            for ifo in self.ifos
            if not kept[ifo]
        ]
        if len(lost) == len(kept):
            raise InputError(lost[0])
        for message in lost:
            log.warning("%s", message)
        return StrainFiles({ifo: parts for ifo, parts in kept.items() if parts})

    def blocks(self) -> Generator[StrainBlock, None, None]:
        """Yield float64 blocks of every detector by start time, each sample once.

        A block never crosses a multiple of `BLOCK_SECONDS`. One file a detector is open.
        """
        with ExitStack() as stack:
            streams = [stack.enter_context(closing(self._blocks(ifo))) for ifo in self.ifos]
            yield from heapq.merge(*streams, key=lambda block: block.span.start_ns)

    def require_usable(self) -> None:
        """Refuse strain that is all NaN or zero. Reading stops at the first other sample."""
        with closing(self.blocks()) as blocks:
            if any(block.has_data for block in blocks):
                return
        paths = sorted({str(part.path) for parts in self.parts.values() for part in parts})
        raise InputError(
            f"{listing(paths, 3)}: no usable strain: every sample is NaN or zero "
            "(zeros are searched only with --inject and a fixed spectrum)"
        )

    def _blocks(self, ifo: str) -> Generator[StrainBlock, None, None]:
        done_ns = 0
        for span, path, track in self.parts[ifo]:
            with reading(path):
                for series in track.read(span):
                    rest = Span(max(span.start_ns, done_ns), span.end_ns)
                    for block in _cut(ifo, series, rest):
                        done_ns = block.span.end_ns
                        yield block
                    del series  # a long frame must go before the next is unpacked


def open_strain(
    paths: PathLike | Iterable[PathLike],
    channels: Sequence[str] = (),
    *,
    span: Span | None = None,
    ifo: str | None = None,
    start_ns: int | None = None,
    rate: float | None = None,
) -> StrainFiles:
    """Find out what strain some files hold, without reading their samples.

    Parameters
    ----------
    paths
        Files, folders, patterns and LAL caches, in any order.
    channels
        Names like ``H1:GDS-CALIB_STRAIN``. Only their detectors are read. With none, each
        detector's one strain channel is.
    span
        The only time to read.
    ifo, start_ns, rate
        The detector, start and sample rate of files that do not say them.
    """
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not paths:
        raise InputError("no strain files were given")
    ifo = None if ifo is None else checked_detector("--ifo", ifo)
    if span is not None and span.end_ns <= span.start_ns:
        raise InputError("--end must come after --start")
    given = listing(map(str, paths), 3)
    hints = Hints(ifo, start_ns, rate)
    chosen = _chosen(find_tracks(paths, hints, span), channels, hints, given)
    parts = _parts(chosen, span or ALL_TIME)
    if not parts:
        raise InputError(f"{given}: {_why_nothing(chosen, span)}")
    return StrainFiles(parts)


def _chosen(
    files: Iterable[tuple[Path, list[Track]]], wanted: Sequence[str], hints: Hints, given: str
) -> list[Part]:
    """Return all the time of the chosen tracks, before overlaps are taken out."""
    parts: list[Part] = []
    there: dict[str, Track] = {}
    for path, tracks in files:
        there |= {track.channel: track for track in tracks}
        with reading(path):
            for track in naming.choose(path, tracks, wanted, hints.ifo):
                parts += [Part(_on_grid(span, track.rate), path, track) for span in track.spans]
    missing = [w for w in wanted if not any(naming.answers_to(part.track, w) for part in parts)]
    if there and (missing or not parts):
        what = f"channel {listing(missing)}" if missing else "strain channel"
        raise InputError(f"{given}: found no {what} among {naming.names_of([*there.values()])}")
    _check_hints(parts, hints)
    return parts


def _check_hints(parts: list[Part], hints: Hints) -> None:
    """Say so if the files overrule the user, or if one start was given to several."""
    if hints.ifo and parts and all(part.track.ifo != hints.ifo for part in parts):
        log.warning("ignoring --ifo %s: the files name their own", hints.ifo)
    if hints.rate and parts and all(part.track.rate != hints.rate for part in parts):
        log.warning("ignoring --sample-rate %g: the files say their own", hints.rate)
    untimed = [part for part in parts if part.track.start_was_given]
    if hints.start_ns is not None and parts and not untimed:
        log.warning("ignoring --first-sample: the files say their own")
    for part in untimed:
        if len(same := [str(p.path) for p in untimed if p.track.ifo == part.track.ifo]) > 1:
            raise InputError(
                f"{listing(same, 3)}: --first-sample cannot serve several files of "
                f"{part.track.ifo}; name them as in H-H1_NAME-START-DURATION.npy"
            )


def _on_grid(span: Span, rate: float | None) -> Span:
    """Move a span to the nearest samples of the clock that starts at the GPS epoch."""
    if rate is None:
        return span
    rate = checked_rate(rate)
    first, count = ns_to_sample(span.start_ns, rate), round(span.seconds * rate)
    return Span(sample_to_ns(first, rate), sample_to_ns(first + count, rate))


def _parts(chosen: list[Part], within: Span) -> dict[str, list[Part]]:
    """Give each moment to the file that starts first; then the longest; then the fastest."""

    def precedence(part: Part) -> tuple[int, int, float, Path]:
        return part.span.start_ns, -part.span.end_ns, -(part.track.rate or 0), part.path

    parts: dict[str, list[Part]] = {}
    for part in sorted(chosen, key=precedence):
        ifo = str(part.track.ifo)
        done_ns = parts[ifo][-1].span.end_ns if ifo in parts else within.start_ns
        span = Span(max(part.span.start_ns, done_ns), min(part.span.end_ns, within.end_ns))
        if span.start_ns < span.end_ns:
            parts.setdefault(ifo, []).append(part._replace(span=span))
    return parts


def _why_nothing(chosen: list[Part], span: Span | None) -> str:
    if span is None:
        return "found no samples"
    covered = merge_spans(part.span for part in chosen)
    return f"no strain from {_times([span])}" + (f"; there is {_times(covered)}" if covered else "")


def _times(spans: Sequence[Span]) -> str:
    texts = [f"{format_gps(start, 3)} to {format_gps(end, 3)}" for start, end in spans]
    return listing(texts, 3) if texts else ""


def _cut(ifo: str, series: Series, span: Span) -> Iterator[StrainBlock]:
    """Cut a series' part of a span into blocks that own their samples."""
    rate = checked_rate(series.rate)
    origin = ns_to_sample(series.start_ns, rate)
    start = max(origin, ns_to_sample(span.start_ns, rate))
    end = min(origin + len(series.values), ns_to_sample(span.end_ns, rate))
    size = BLOCK_SECONDS * rate
    while start < end:
        stop = min(end, (start // size + 1) * size)
        samples = np.array(series.values[start - origin : stop - origin], dtype=float)
        yield StrainBlock(ifo, start, rate, samples)
        start = stop
