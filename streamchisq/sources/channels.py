"""Choose each detector's strain among a file's channels."""

import re
from collections.abc import Sequence
from dataclasses import replace

from streamchisq.formats import detectors
from streamchisq.formats.file_names import named_ifo
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike
from streamchisq.formats.series import Track
from streamchisq.model.errors import InputError

_STRAIN = re.compile(r"strain|hoft|:h_\d+k?hz", re.IGNORECASE)
_AUXILIARY = re.compile(r"mask|vector|state|flag|quality|idq|odc", re.IGNORECASE)
_BY_SEGMENT = re.compile(r"[A-Z]\d/[\d*]+")  # as in /H1/1400000000


def is_strain_name(channel: str) -> bool:
    """Tell whether a channel is named as strain is."""
    return bool(_STRAIN.search(channel)) and not _AUXILIARY.search(channel)


def answers_to(track: Track, channel: str) -> bool:
    """Tell whether a track is the channel asked for, with or without its detector.

    A file's only series, which has no channel name, answers to any name of strain.
    """
    for name in filter(None, [track.channel, track.alias]):
        if channel in (name, f"{track.ifo}:{name}", name.partition(":")[2]):
            return True
    unnamed = track.channel in ("Strain", "data") or bool(_BY_SEGMENT.fullmatch(track.channel))
    return unnamed and detectors.of_channel(channel) == track.ifo and is_strain_name(channel)


def choose(
    path: PathLike, tracks: Sequence[Track], wanted: Sequence[str], ifo: str | None
) -> list[Track]:
    """Return a file's strain, each track with its detector.

    With ``wanted`` channels, that is those of them that it has, and a file of other detectors
    gives nothing. Without, it is each detector's only channel that is named as strain is.
    """
    wanted_ifos = {detectors.of_channel(channel) for channel in wanted}
    fallback = named_ifo(path, ifo) or (next(iter(wanted_ifos)) if len(wanted_ifos) == 1 else None)
    tracks = [replace(track, ifo=track.ifo or fallback) for track in tracks]
    if wanted:
        chosen = [track for track in tracks if any(answers_to(track, name) for name in wanted)]
        if not chosen and any(track.ifo is None or track.ifo in wanted_ifos for track in tracks):
            _refuse_if_strain(tracks, wanted)
    else:
        chosen = _by_name(tracks)
    for ifo in dict.fromkeys(track.ifo for track in chosen):
        if ifo is None:
            raise InputError("does not say its detector; give it with --ifo")
        if len(rivals := {t.channel for t in chosen if t.ifo == ifo}) > 1:
            raise InputError(
                f"choose one channel for {ifo} with --channel among {listing(sorted(rivals))}"
            )
    return chosen


def names_of(tracks: Sequence[Track]) -> str:
    """List channels for a message, with those named as strain first."""
    names = {track.channel for track in tracks}
    return listing(sorted(names, key=lambda name: (not is_strain_name(name), name)))


def _by_name(tracks: Sequence[Track]) -> list[Track]:
    if named := [track for track in tracks if is_strain_name(track.channel)]:
        return named
    return [track for track in tracks if not _AUXILIARY.search(track.channel)]


def _refuse_if_strain(tracks: Sequence[Track], wanted: Sequence[str]) -> None:
    """Passing over a wanted detector's strain would leave a gap that nobody asked for."""
    if _by_name(tracks):
        raise InputError(f"has no channel {' or '.join(wanted)}; it has {names_of(tracks)}")
