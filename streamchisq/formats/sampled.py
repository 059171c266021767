"""One template as samples: the HDF5 of GWOSC's tutorials, or times and strain in two columns."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from streamchisq.formats.npy import map_npy
from streamchisq.formats.opening import PathLike
from streamchisq.formats.table import Table
from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError
from streamchisq.model.samples import Samples, check_count

_LABELS = {"mass1": "m1", "mass2": "m2", "spin1z": "a1", "spin2z": "a2"}
_UNKNOWN = dict.fromkeys(_LABELS, 0.0)


def is_in_hdf5(file: h5py.File) -> bool:
    """Tell whether a file holds samples rather than parameters."""
    return isinstance(file.get("template"), h5py.Dataset) and "mass1" not in file


def from_hdf5(file: h5py.File) -> dict[str, Any]:
    """Return `Bank`'s arguments. Of the plus and cross polarizations, the first is taken."""
    meta: Mapping[str, Any] = file["meta"].attrs if "meta" in file else {}
    if "fs" not in meta:
        raise InputError("does not give the template's sample rate, as the attribute fs of meta")
    template = file["template"]
    if template.ndim == 0 or template.shape[:-1] not in ((), (1,), (2,)):
        raise InputError(f"holds a template of shape {template.shape}, not one or two rows")
    check_count(template.shape[-1])
    samples = Samples.checked(template[0] if template.ndim == 2 else template[:], float(meta["fs"]))
    return {name: meta.get(label, 0.0) for name, label in _LABELS.items()} | {"samples": samples}


def is_in_table(table: Table) -> bool:
    """Tell a waveform, which swings below zero as time rises, from two masses."""
    if len(table.columns) != 2:
        return False
    times, strain = table.numbers(0), table.numbers(1)
    return bool(len(times) > 2 and (np.diff(times) > 0).all() and (strain < 0).any())


def from_table(table: Table) -> dict[str, Any]:
    """Return `Bank`'s arguments."""
    return _from_columns(table.numbers(0), table.numbers(1))


def from_npy(path: PathLike) -> dict[str, Any]:
    """Return `Bank`'s arguments. The times and the strain may be columns or rows."""
    array = map_npy(path)
    if array.dtype.kind not in "fiu" or array.ndim != 2 or 2 not in array.shape:
        raise InputError(
            f"holds {array.dtype} of shape {array.shape}; a template in NumPy format needs two "
            "columns, its times in seconds and its strain"
        )
    times, strain = array.T if array.shape[1] == 2 else array
    return _from_columns(times, strain)


def _from_columns(times: Floats, strain: Floats) -> dict[str, Any]:
    """Take t = 0 from times that start below zero. Other times give only the rate."""
    check_count(len(times))
    seconds = float(times[-1]) - float(times[0])
    rate = round((len(times) - 1) / seconds) if seconds > 1e-9 else 0
    if not rate or not np.abs((times - times[0]) * rate - np.arange(len(times))).max() < 0.25:
        raise InputError("a template's times must rise evenly, at a whole number of hertz")
    origin = -float(times[0]) if times[0] < 0 else None
    return _UNKNOWN | {"samples": Samples.checked(strain, rate, origin)}
