"""Time series in HDF5, as GWOSC, gwpy and PyCBC write them."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import h5py

from streamchisq.formats import detectors
from streamchisq.formats.hdf5 import as_text, open_hdf5
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import MB, PathLike
from streamchisq.formats.series import PIECE, NoStrainError, Series, Track, pieces
from streamchisq.model.clock import Span, parse_gps
from streamchisq.model.errors import InputError

MAX_CHUNK_BYTES = 1024 * MB  # HDF5 unpacks a chunk whole

GWOSC_STRAIN = "strain/Strain"
GWOSC_QUALITY = "quality/simple/DQmask"
GWOSC_INJECTIONS = "quality/injections/Injmask"

_CLOCKS = [("Xstart", "Xspacing"), ("x0", "dx"), ("start_time", "delta_t")]
_NUMBER = re.compile(r"(?!(?<=[A-Z])\d(?!\d))\d+(\.\d+)?")  # but not the digit of a detector


def tracks(path: PathLike) -> list[Track]:
    """List a file's time series. GWOSC's strain is named ``Strain``."""
    with open_hdf5(path) as file:
        if GWOSC_STRAIN in file:
            ifo = as_text(file["meta/Detector"][()]) if "meta/Detector" in file else None
            return [_track(path, file[GWOSC_STRAIN], "Strain", ifo)]
        found = []
        for dataset in _time_series(file):
            names = [as_text(dataset.attrs.get(key, "")) for key in ("channel", "name")]
            names += [dataset.name.rpartition("/")[2]]
            name = next(filter(detectors.of_channel, names), dataset.name.lstrip("/"))
            ifo = detectors.of_channel(name) or detectors.mentioned(dataset.name)
            found.append(_track(path, dataset, name, ifo))
        there = listing(file)
    if not found:
        raise NoStrainError(f"holds no time series (it has {there})")
    return _with_segments_joined(found)


def has_time_series(file: h5py.File) -> bool:
    """Tell whether a file holds any values against time."""
    return next(_time_series(file), None) is not None


def read_dataset(path: PathLike, name: str, span: Span | None = None) -> Iterator[Series]:
    """Yield a time series in its own type, in pieces, or only its part of ``span``.

    GWOSC's masks are the datasets `GWOSC_QUALITY` and `GWOSC_INJECTIONS`.
    """
    with open_hdf5(path) as file:
        if name not in file:
            raise InputError(f"has no dataset {name}")
        dataset = file[name]
        start_ns, rate = _clock(dataset)
        step = max(PIECE, dataset.chunks[0] if dataset.chunks else 0)
        for first, last, time_ns in pieces(start_ns, rate, len(dataset), span, step):
            yield Series(time_ns, rate, dataset[first:last])


def _with_segments_joined(found: list[Track]) -> list[Track]:
    """Give one name, such as ``H1/*``, to series whose names differ only in their numbers.

    That is, if they start at different times, as segments do and other channels do not.
    """
    alike: dict[tuple[str | None, str], list[Track]] = {}
    for track in found:
        alike.setdefault((track.ifo, _NUMBER.sub("*", track.channel)), []).append(track)
    joined = []
    for (_, name), same in alike.items():
        if 1 < len(same) == len({track.spans[0].start_ns for track in same}):
            numbered = len({track.channel for track in same}) > 1
            same = [replace(t, channel=name, alias=t.channel) for t in same] if numbered else same
        joined += same
    return joined


def _time_series(group: h5py.Group, depth: int = 3) -> Iterator[h5py.Dataset]:
    for item in group.values():
        if isinstance(item, h5py.Group) and depth and item.name != "/compressed_waveforms":
            yield from _time_series(item, depth - 1)
        elif isinstance(item, h5py.Dataset) and item.ndim == 1 and item.dtype.kind in "iuf":
            in_seconds = as_text(item.attrs.get("xunit", "s")) in ("s", "")
            if in_seconds and any(step in item.attrs for _, step in _CLOCKS):
                yield item


def _clock(dataset: h5py.Dataset) -> tuple[int, float]:
    for start, step in _CLOCKS:
        if start in dataset.attrs and step in dataset.attrs:
            seconds = float(dataset.attrs[step])
            if not 1e-9 < seconds < math.inf:
                raise InputError(f"{dataset.name} has samples {seconds:g} s apart")
            return parse_gps(as_text(dataset.attrs[start])), 1 / seconds
    raise InputError(f"{dataset.name} does not say its start and its sample spacing")


def _track(path: PathLike, dataset: h5py.Dataset, channel: str, ifo: str | None) -> Track:
    if dataset.ndim != 1 or dataset.dtype.kind not in "iuf":
        raise InputError(f"{dataset.name} is not a flat list of real numbers")
    if dataset.chunks and dataset.chunks[0] * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
        raise InputError(f"{dataset.name} has chunks of over {MAX_CHUNK_BYTES // MB:,} MB")
    start_ns, rate = _clock(dataset)
    read = partial(read_dataset, path, dataset.name)
    return Track.even(channel, ifo, start_ns, rate, len(dataset), read)
