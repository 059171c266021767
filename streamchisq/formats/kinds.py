"""Tell what kind of small file something is, by its contents."""

from streamchisq.formats import caches, layout, sampled, segments, spectra, spectra_arrays
from streamchisq.formats.columns import BINARY, MASSES
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.injections import DISTANCE_NAMES, TIME_NAMES
from streamchisq.formats.npy import map_npy
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.parameters import all_names
from streamchisq.formats.strain import hdf5_reader
from streamchisq.formats.table import NoRowsError, Table, head_lines, parse_table

_EARLIEST = 6e8  # no detector's GPS time is lower, and no frequency or mass is as high
_HEAD = 1 << 16  # values of an array that its kind is told by
_MASS_NAMES = ("mass1", *BINARY["mass1"], "chirp_mass", *MASSES["chirp_mass"], "mass1_source")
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
            case "NumPy":
                return _npy_kind(path)
            case "XML":
                from streamchisq.formats.ligolw import reader as ligolw

                there = ligolw.contents(path)
                return next((kind for name, kind in _XML_KINDS.items() if name in there), None)
            case "text":
                return "cache" if caches.is_cache(path) else _text_kind(path)
        return None


def _hdf5_kind(path: PathLike) -> str | None:
    with open_hdf5(path) as file:
        names = set(map(layout.key, [*file, *file.attrs]))
        if any(f"{name}/search" in file for name in file if len(name) == 2):
            return "triggers"
        if sampled.is_in_hdf5(file):
            return "bank"
        if names & set(map(layout.key, TIME_NAMES)):
            return "injections"
        if names & set(map(layout.key, _MASS_NAMES)):
            return "bank"
        has_spectrum = next(spectra_arrays.spectra_in(file), None) is not None
        return "spectrum" if has_spectrum and not hdf5_reader.has_time_series(file) else None


def _npy_kind(path: PathLike) -> str | None:
    """Tell a spectrum, which is never negative, from times and strain."""
    array = map_npy(path)
    if array.dtype.names:
        return "spectrum"
    if array.dtype.kind != "f" or array.ndim != 2 or 2 not in array.shape or not array.size:
        return None
    first, second = (array.T if array.shape[1] == 2 else array)[:, :_HEAD]
    positive = first[0] < _EARLIEST and not (second < 0).any()
    return "spectrum" if positive and spectra.seeming_kind(first, second) else None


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
    if table.find(*_MASS_NAMES) is not None:
        timed = table.find(*TIME_NAMES, "end_time") is not None
        return "injections" if timed and table.find(*DISTANCE_NAMES) is not None else "bank"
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
