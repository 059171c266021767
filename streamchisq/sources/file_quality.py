"""The state and data-quality channels of strain files, GWOSC's masks among them."""

import functools
from bisect import bisect_right
from collections.abc import Iterator, Mapping

from streamchisq.formats.messages import listing
from streamchisq.formats.opening import container, reading
from streamchisq.formats.series import Hints, Series
from streamchisq.formats.strain import hdf5_reader
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.files import Part, StrainFiles
from streamchisq.sources.finding import file_tracks
from streamchisq.sources.quality import Channels, Check

GWOSC_MASKS = {"DQmask": hdf5_reader.GWOSC_QUALITY, "Injmask": hdf5_reader.GWOSC_INJECTIONS}


def judged_blocks(files: StrainFiles, channels: Mapping[str, Channels]) -> Iterator[StrainBlock]:
    """Return the files' blocks, judged by channels in the same files.

    A channel that a detector's first file lacks is refused at once.
    """

    @functools.lru_cache(maxsize=len(files.ifos))
    def good(ifo: str, number: int) -> dict[Check, list[Span]]:
        part = files.parts[ifo][number]
        return {c: c.mask.passed(_series(part, c.channel)) for c in channels[ifo].checks}

    def judged(block: StrainBlock) -> StrainBlock:
        middle = sum(block.span) // 2
        number = bisect_right(files.parts[block.ifo], middle, key=lambda part: part.span.end_ns)
        number = min(number, len(files.parts[block.ifo]) - 1)
        return channels[block.ifo].judge(block, good(block.ifo, number))

    for ifo in files.ifos:
        good(ifo, 0)
    return map(judged, files.blocks())


def _series(part: Part, channel: str) -> list[Series]:
    name = channel.partition(":")[2]
    with reading(part.path):
        if container(part.path) not in ("GWF", "HDF5"):
            raise InputError(f"holds only strain, so it has no channel {channel}")
        if name in GWOSC_MASKS and part.track.channel == "Strain":
            return list(hdf5_reader.read_dataset(part.path, GWOSC_MASKS[name], part.span))
        tracks = file_tracks(part.path, Hints())
        if own := [track for track in tracks if channel in (track.channel, track.alias)]:
            return [series for track in own for series in track.read(part.span)]
        names = [*dict.fromkeys(track.channel for track in tracks)]
        names += GWOSC_MASKS if part.track.channel == "Strain" else ()
        hint = "; name one with --state-channel or --dq-channel" if name in GWOSC_MASKS else ""
        raise InputError(f"has no channel {channel}; it has {listing(names)}{hint}")
