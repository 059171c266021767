"""Tell what kind of small file something is, by its contents."""

from streamchisq.formats import caches, layout, sampled, segments, spectra
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.injections import TIME_NAMES
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.parameters import BINARY, all_names
from streamchisq.formats.table import NoRowsError, Table, head_lines, parse_table

_EARLIEST = 6e8  # no detector's GPS time is lower, and no frequency or mass is as high
_XML_KINDS = {
    "coinc_event": "triggers",
    "sim_inspiral": "injections",
    "sngl_inspiral": "bank",
    "REAL8FrequencySeries": "spectrum",
    "REAL4FrequencySeries": "spectrum",
    "segment": "segments",
}


def kind_of(path: PathLike) -> str | None:
    """Tell a file's kind by its contents.

    It is "bank", "spectrum", "segments", "gates", "injections", "cache" or, for a search's
    results, "triggers". None means that it is none of these; it may be strain.
    """
    with reading(path):
        match container(path):
            case "HDF5":
                return _hdf5_kind(path)
            case "XML":
                from streamchisq.formats.ligolw import reader as ligolw

                there = ligolw.contents(path)
                return next((kind for name, kind in _XML_KINDS.items() if name in there), None)
            case "text":
                return "cache" if caches.is_cache(path) else _text_kind(path)
        return None


def _hdf5_kind(path: PathLike) -> str | None:
    with open_hdf5(path) as file:
        names = {*file, *file.attrs}
        if any(f"{name}/search" in file for name in file if len(name) == 2):
            return "triggers"
        if sampled.is_in_hdf5(file):
            return "bank"
    if names & set(TIME_NAMES):
        return "injections"
    return "bank" if "mass1" in names else None


def head_table(path: PathLike) -> Table:
    """Read the first rows of a table of any kind."""
    names = (*all_names(BINARY), *TIME_NAMES, *segments.START_NAMES, *segments.END_NAMES)
    return parse_table(head_lines(path), set(map(layout.key, names)))


def _text_kind(path: PathLike) -> str | None:
    try:
        table = head_table(path)
    except NoRowsError:
        return None
    if all(table.find(name) is not None for name in ("end_time", "snr", "chisq")):
        return "triggers"
    if table.find("mass1", *BINARY["mass1"]) is not None:
        timed = table.find(*TIME_NAMES, "end_time") is not None
        return "injections" if timed and table.find("distance") is not None else "bank"
    if table.find(*segments.START_NAMES) is not None:
        return "segments"
    return _kind_by_values(table) if len(table.columns) > 1 else None


def _kind_by_values(table: Table) -> str | None:
    first, second = table.numbers(0), table.numbers(1, float("nan"))
    if second[0] > _EARLIEST:
        return "segments"
    if first[0] > _EARLIEST:
        return "gates" if len(table.columns) == 3 else None
    if (second < 0).any():
        return None
    if spectra.seeming_kind(first, second) or table.find(*spectra.FREQUENCY_NAMES) is not None:
        return "spectrum"
    return "bank" if len(table.columns) in (2, 4) and not table.names else None
