"""Say what any input file holds."""

from dataclasses import replace
from pathlib import Path

from streamchisq.formats.file_names import named_ifo
from streamchisq.formats.kinds import head_table, kind_of
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.series import Hints, Track
from streamchisq.formats.strain import samples
from streamchisq.formats.table import NoRowsError
from streamchisq.model.clock import merge_spans
from streamchisq.model.errors import InputError
from streamchisq.reports.info.small_files import Description, describe_as, describe_spans
from streamchisq.sources.channels import is_strain_name
from streamchisq.sources.files import open_strain
from streamchisq.sources.finding import file_tracks

_MOST_CHANNELS = 8  # of strain, each read for its rate


def describe(path: PathLike) -> Description:
    """Tell a file's kind by its contents, and sum it up. A folder is taken as strain.

    The kind is "strain", or one of those of `streamchisq.formats.kinds.kind_of`.
    """
    if Path(path).is_dir():
        return Description("strain", _folder(path))
    if kind := kind_of(path):
        return describe_as(path, kind)
    with reading(path):
        try:
            tracks = file_tracks(path, Hints(), optional=True)
        except samples.UntimedError as error:
            return Description("strain", [f"{error.count:,} samples, with no start or rate"])
        if not tracks:
            kinds = "strain, a bank, a spectrum, segments, gates or injections"
            raise InputError(f"is not {kinds}{_lack_of_rows(path)}")
        return Description("strain", _channels(path, tracks))


def _lack_of_rows(path: PathLike) -> str:
    try:
        if container(path) == "text":
            head_table(path)
    except NoRowsError as error:
        return f": it {error}"
    return ""


def _folder(path: PathLike) -> list[str]:
    strain = open_strain(path)
    return [
        f"{ifo}: {describe_spans(strain.spans(ifo), 'segment')}, "
        f"from {len({part.path for part in strain.parts[ifo]}):,} of the files"
        for ifo in strain.ifos
    ]


def _channels(path: PathLike, parts: list[Track]) -> list[str]:
    alike: dict[str, list[Track]] = {}
    for part in parts:
        alike.setdefault(part.channel, []).append(part)
    tracks = [
        replace(same[0], spans=tuple(span for part in same for span in part.spans))
        for same in alike.values()
    ]
    shown = [t for t in tracks if len(tracks) == 1 or is_strain_name(t.channel) or t.alias]
    shown = shown[:_MOST_CHANNELS]
    lines = [_channel(path, track) for track in shown]
    if others := [track.channel for track in tracks if track not in shown]:
        lines.append(f"{'other channels' if shown else 'no strain, only'}: {listing(others)}")
    return lines


def _channel(path: PathLike, track: Track) -> str:
    name = track.channel
    if not name.startswith(f"{track.ifo}/") and ":" not in name:
        name = f"{track.ifo or named_ifo(path) or 'unknown detector'} {name}"
    spans = merge_spans(track.spans)
    rate = track.rate or next((series.rate for span in spans for series in track.read(span)), 0)
    return f"{name}: {rate:g} Hz, {describe_spans(spans, 'segment')}"
