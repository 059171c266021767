"""Series, arrays and files of several detectors, as one stream."""

import argparse
import logging
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from streamchisq.api.arguments import is_path, own_clock, real_samples
from streamchisq.cli.options import open_files, read_span
from streamchisq.formats import detectors
from streamchisq.formats.series import Series, Track, pieces
from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span, format_gps, ns_to_sample, parse_time, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.strain import checked_rate
from streamchisq.sources.files import Part, StrainFiles
from streamchisq.sources.segments import overlaps

log = logging.getLogger(__name__)


def open_any(strain: Any, args: argparse.Namespace) -> StrainFiles:
    """Open what `run_search` takes, as the options of ``run`` say."""
    paths: dict[str | None, list[Any]] = {}
    parts: dict[str, list[Part]] = {}
    for key, item in _items(strain):
        ifo = _detector_of(key)
        if is_path(item):
            paths.setdefault(key, []).append(item)
        else:
            part = _in_memory(item, ifo, args)
            kept = [part._replace(span=span) for span in overlaps(part.span, [read_span(args)])]
            parts.setdefault(str(part.track.ifo), []).extend(kept)
    for key, given in paths.items():
        ifo, files = _detector_of(key), _open_files(given, key, args)
        if ifo and ifo not in files.ifos:
            raise InputError(f"{given[0]}: is given for {ifo}, but holds {', '.join(files.ifos)}")
        for name in [ifo] if ifo else files.ifos:
            parts.setdefault(name, []).extend(files.parts[name])
    if not any(parts.values()):
        raise InputError(
            "no strain lies from start to end; the time of an array's start is first_sample"
            if parts
            else "no strain was given"
        )
    return StrainFiles({ifo: _in_order(ifo, each) for ifo, each in parts.items() if each})


def _open_files(paths: list[Any], key: str | None, args: argparse.Namespace) -> StrainFiles:
    """Open one key's files. A key that is a channel chooses it, unless the option does."""
    if key is None:
        return open_files(args, paths)
    ifo = _detector_of(key)
    chosen = [name for name in args.channel if detectors.of_channel(name) in (ifo, None)]

    def opened(channels: list[str]) -> StrainFiles:
        own = vars(args) | {"ifo": ifo, "channel": channels}
        return open_files(argparse.Namespace(**own), paths)

    if chosen or not detectors.of_channel(key):
        return opened(chosen)
    try:
        return opened([key])
    except InputError as error:
        files = opened([])
        log.warning("%s; searching its one strain channel instead", error)
        return files


def _detector_of(key: str | None) -> str | None:
    if key is None:
        return None
    return detectors.of_channel(key) or detectors.checked_detector("key", key)


def _items(strain: Any, key: str | None = None) -> Iterator[tuple[str | None, Any]]:
    """Yield each path, series or array, with the key that a mapping gives it."""
    if isinstance(strain, Mapping):
        for name, value in strain.items():
            yield from _items(value, str(name))
    elif isinstance(strain, list | tuple) and not (strain and isinstance(strain[0], int | float)):
        for each in strain:
            yield from _items(each, key)
    else:
        yield key, strain


def _in_memory(series: Any, key: str | None, args: argparse.Namespace) -> Part:
    given = key or (args.ifo and detectors.checked_detector("ifo", args.ifo))
    samples, ifo, rate = real_samples(series), _detector(series, given), args.sample_rate
    start_ns = None if args.first_sample is None else parse_time(args.first_sample)
    if not len(samples):
        raise InputError(f"the strain of {ifo} has no samples")
    if args.state_channel or args.state_mask or args.dq_channel or args.dq_mask:
        raise InputError(
            f"a series of {ifo} holds only strain, with no state or data quality; give segments"
        )
    if clock := own_clock(series):
        own_ns = parse_time(clock[0])
        if rate not in (None, clock[1]) or start_ns not in (None, own_ns):
            log.warning("%s: ignoring sample_rate and first_sample: the series has its own", ifo)
        start_ns, rate = own_ns, clock[1]
    if rate is None or start_ns is None:
        raise InputError(
            f"the strain of {ifo} is a plain array, so give sample_rate and first_sample"
        )
    return _part(ifo, samples, checked_rate(rate), start_ns)


def _detector(series: Any, given: str | None) -> str:
    names = [str(getattr(series, name, None) or "") for name in ("channel", "name")]
    own = next(filter(None, map(detectors.of_channel, names)), None)
    if own and given and own != given:
        raise InputError(f"the series given for {given} is named as one of {own}")
    if ifo := given or own or detectors.mentioned(" ".join(names)):
        return ifo
    kind = type(series).__name__
    raise InputError(f"the {kind} does not name its detector; give it as {{'H1': strain}}")


def _part(ifo: str, samples: Array, rate: int, start_ns: int) -> Part:
    first = ns_to_sample(start_ns, rate)
    whole = Span(sample_to_ns(first, rate), sample_to_ns(first + len(samples), rate))

    def read(span: Span) -> Iterator[Series]:
        for begin, end, time_ns in pieces(whole.start_ns, rate, len(samples), span):
            yield Series(time_ns, rate, samples[begin:end])

    return Part(whole, Path(f"the strain of {ifo}"), Track("Strain", ifo, (whole,), read, rate))


def _in_order(ifo: str, parts: list[Part]) -> list[Part]:
    parts = sorted(parts, key=lambda part: part.span)
    for before, after in pairwise(parts):
        if before.span.meets(after.span):
            time = format_gps(after.span.start_ns, 3)
            raise InputError(f"the strain of {ifo} at GPS {time} is given twice")
    return parts
