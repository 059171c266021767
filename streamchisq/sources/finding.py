"""Turn files, folders, patterns, caches and events' names into the tracks that they hold."""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from streamchisq.formats import caches
from streamchisq.formats.file_names import named_span
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.series import Hints, NoStrainError, Track
from streamchisq.formats.strain import hdf5_reader, samples
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.sources.open_data import event_strain, is_event_name
from streamchisq.sources.segments import overlaps

_SELF_DESCRIBED = {".gwf", ".hdf5", ".hdf", ".h5"}
_BARE = {".txt", ".dat", ".csv", ".npy"}


def find_tracks(
    paths: Iterable[PathLike], hints: Hints, span: Span | None
) -> Iterator[tuple[Path, list[Track]]]:
    """Yield each file once, with its tracks. Caches' entries outside ``span`` stay unopened."""
    seen = set()
    for given in paths:
        if isinstance(given, str) and is_event_name(given) and not os.path.lexists(given):
            yield from _event_tracks(given, hints, span)
            continue
        found = False
        for path, optional in chain.from_iterable(_files(m, span) for m in _matches(given)):
            tracks = [] if path.resolve() in seen else file_tracks(path, hints, optional)
            found = found or bool(tracks) or path.resolve() in seen
            if tracks:
                seen.add(path.resolve())
                yield path, tracks
        if not found and not Path(given).is_file():
            raise InputError(f"{given}: found no strain files there")


def file_tracks(path: PathLike, hints: Hints, optional: bool = False) -> list[Track]:
    """List what one file holds. If it is ``optional``, a file of another kind holds nothing."""
    with reading(path):
        try:
            return _tracks(path, hints)
        except NoStrainError:
            if optional:
                return []
            raise


def _event_tracks(name: str, hints: Hints, span: Span | None) -> Iterator[tuple[Path, list[Track]]]:
    def cut(track: Track) -> Track:
        spans = (part for each in track.spans for part in overlaps(each, [event.span]))
        return track if span else replace(track, spans=tuple(spans))

    event = event_strain(name, span)
    for path in event.paths:
        yield path, [cut(track) for track in file_tracks(path, hints)]


def _tracks(path: PathLike, hints: Hints) -> list[Track]:
    match container(path):
        case "GWF":
            from streamchisq.formats.gwf import reader as gwf

            return gwf.tracks(path)
        case "HDF5":
            return hdf5_reader.tracks(path)
        case "NumPy":
            return samples.npy_tracks(path, hints)
        case "XML":
            raise NoStrainError("is XML, which does not hold strain")
    if Path(path).suffix.lower() in _SELF_DESCRIBED:
        empty = not Path(path).stat().st_size
        raise InputError("is empty" if empty else f"is not a true {Path(path).suffix} file")
    return samples.text_tracks(path, hints)


def _matches(given: PathLike) -> list[Path]:
    """Expand a pattern that the shell did not, unless a file has that very name."""
    name = os.path.expanduser(given)  # noqa: PTH111
    if os.path.lexists(name) or not set("*?[") & set(name):
        return [Path(name)]
    if matches := sorted(glob.glob(name, recursive=True)):  # noqa: PTH207
        return [Path(match) for match in matches]
    raise InputError(f"{given}: no file matches this pattern")


def _files(path: Path, span: Span | None) -> Iterator[tuple[Path, bool]]:
    """Yield files, each with whether it was merely come across in a folder."""
    with reading(path):
        if path.is_dir():
            yield from ((file, True) for file in _folder(path))
        elif container(path) == "text" and caches.is_cache(path):
            for entry in caches.read_cache(path):
                if not (span and entry.span) or span.meets(entry.span):
                    yield caches.local_path(path, entry), False
        else:
            yield path, False


def _folder(folder: Path) -> Iterator[Path]:
    """Yield the files in and below a folder that may be strain, leaving out hidden ones."""
    for path in sorted(folder.iterdir()):
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if path.name.startswith("."):
            continue
        if path.is_dir():
            if not path.is_symlink():  # a link may lead in a circle
                yield from _folder(path)
        elif suffix in _SELF_DESCRIBED or (suffix in _BARE and _says_its_time(path, suffix)):
            yield path


def _says_its_time(path: Path, suffix: str) -> bool:
    if named_span(path):
        return True
    try:
        return suffix != ".npy" and samples.has_gwosc_header(path)
    except InputError:
        return False
