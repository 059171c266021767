"""Noise spectra in HDF5, as PyCBC and gwpy save them, and in NumPy's format."""

import logging
import re
from collections.abc import Iterator

import h5py
import numpy as np

from streamchisq.formats import detectors, layout
from streamchisq.formats.hdf5 import as_text, open_hdf5
from streamchisq.formats.npy import map_npy
from streamchisq.formats.opening import PathLike
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import PYCBC_SCALE

log = logging.getLogger(__name__)

Curve = tuple[Floats, Floats]

FREQUENCY_NAMES = (
    "frequency",
    "freq",
    "f",
    "frequencies",
    "freqs",
    "sample_frequencies",
    "frequency_hz",
    "freq_hz",
    "f_hz",
)
MAX_VALUES = 1 << 24

_FREQUENCY_KEYS = set(map(layout.key, FREQUENCY_NAMES))
_OF_A_SEARCH = re.compile(r"/[A-Z]\d/(psd|psds/\d+)")
_SCALED = 1e-16  # a scaled PSD is over this, and any other far under


def from_hdf5(path: PathLike) -> dict[str, Curve]:
    """Return each spectrum by its detector, or else by its place in the file."""
    with open_hdf5(path) as file:
        alike: dict[str, list[h5py.Dataset]] = {}
        for dataset in spectra_in(file):
            alike.setdefault(re.sub(r"(?<=/psds)/\d+$", "", dataset.name)[1:], []).append(dataset)
        ifos = [_detector(datasets[0]) for datasets in alike.values()]
        return {
            ifo if ifo and ifos.count(ifo) == 1 else name: _mean(path, name, datasets)
            for ifo, (name, datasets) in zip(ifos, alike.items(), strict=True)
        }


def spectra_in(group: h5py.Group, depth: int = 4) -> Iterator[h5py.Dataset]:
    """Yield the datasets of real values against frequency."""
    axis = _axis_in(group)
    for item in group.values():
        if isinstance(item, h5py.Group) and depth and item.name != "/compressed_waveforms":
            yield from spectra_in(item, depth - 1)
        elif isinstance(item, h5py.Dataset) and item.dtype.kind == "f" and item.shape:
            spaced = "delta_f" in item.attrs or as_text(item.attrs.get("xunit", "")) == "Hz"
            beside = axis is not None and axis.shape == item.shape and axis.name != item.name
            paired = item.shape[1:] == (2,) and re.search("[ap]sd", item.name.lower())
            if (item.ndim == 1 and (spaced or beside)) or paired:
                yield item


def from_npy(path: PathLike) -> dict[str, Curve]:
    """Return the spectrum in two columns or rows, or the spectra in a table with named fields."""
    array = map_npy(path)
    _check_size(array.size)
    names = array.dtype.names or ()
    if array.ndim == 1 and len(names) > 1 and all(array.dtype[n].kind in "fiu" for n in names):
        axis = next((name for name in names if layout.key(name) in _FREQUENCY_KEYS), names[0])
        others = [name for name in names if name != axis]
        ifos = [detectors.mentioned(name) for name in others]
        return {
            ifo if ifo and ifos.count(ifo) == 1 else name: _curve(array[axis], array[name])
            for ifo, name in zip(ifos, others, strict=True)
        }
    if array.dtype.kind not in "fiu" or array.ndim != 2 or 2 not in array.shape:
        raise InputError(
            f"holds {array.dtype} of shape {array.shape}; a spectrum in NumPy format needs two "
            "columns, its frequencies in Hz and its values"
        )
    return {"column 2": _curve(*(array.T if array.shape[1] == 2 else array))}


def _axis_in(group: h5py.Group) -> h5py.Dataset | None:
    named = (group.get(name) for name in group if layout.key(name) in _FREQUENCY_KEYS)
    return next((item for item in named if isinstance(item, h5py.Dataset)), None)


def _detector(dataset: h5py.Dataset) -> str | None:
    names = [as_text(dataset.attrs.get(key, "")) for key in ("channel", "name")]
    return next(filter(None, map(detectors.mentioned, [*names, dataset.name])), None)


def _mean(path: PathLike, name: str, datasets: list[h5py.Dataset]) -> Curve:
    """Join the PSDs of a detector's segments by their harmonic mean, as PyCBC does."""
    frequencies, values = _read(datasets[0])
    if len(datasets) == 1:
        return frequencies, values
    log.warning("%s: taking the harmonic mean of the %d PSDs in %s", path, len(datasets), name)
    total = np.zeros(len(values))
    with np.errstate(all="ignore"):
        for others, values in map(_read, datasets):
            if not np.array_equal(others, frequencies):
                raise InputError(f"the PSDs in {name} are not all at the same frequencies")
            total += 1 / values
        return frequencies, len(datasets) / total


def _read(dataset: h5py.Dataset) -> Curve:
    _check_size(dataset.size)
    values, attrs = dataset[()].astype(float), dataset.attrs
    if values.ndim == 2:
        return _curve(*values.T)
    if "delta_f" in attrs or "dx" in attrs:
        step = float(attrs["delta_f" if "delta_f" in attrs else "dx"])
        frequencies = float(attrs.get("x0", 0)) + step * np.arange(len(values))
    elif (axis := _axis_in(dataset.parent)) is not None and axis.shape == dataset.shape:
        frequencies = axis[()]
    else:
        raise InputError(f"{dataset.name} does not say its frequencies")
    scale = dataset.file.attrs.get("dynamic_range_factor")
    if scale is None and "delta_f" in attrs and _OF_A_SEARCH.fullmatch(dataset.name):
        scale = PYCBC_SCALE if values[values > 0].min(initial=1) > _SCALED else 1
    return _curve(frequencies, values / float(scale or 1) ** 2)


def _curve(frequencies: Array, values: Array) -> Curve:
    frequencies, values = np.array(frequencies, float), np.array(values, float)
    if frequencies.ndim != 1 or frequencies.shape != values.shape:
        raise InputError("a spectrum needs one value for each frequency")
    return frequencies, values


def _check_size(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"holds a spectrum of {count:,} values, over the limit of {MAX_VALUES:,}")
