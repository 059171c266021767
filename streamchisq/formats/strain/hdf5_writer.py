"""Writing strain in the HDF5 layout of the Gravitational Wave Open Science Center."""

import os

import h5py
import numpy as np

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock

_QUALITY = ("DATA", *(f"{search}_CAT{n}" for search in ("CBC", "BURST") for n in (1, 2, 3)))
_INJECTIONS = tuple(f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH"))


def write_gwosc(path: str | os.PathLike[str], block: StrainBlock) -> None:
    """Write whole seconds of simulated strain, atomically.

    A second with a NaN in it is marked as having no data. Every other passes all quality flags.
    """
    if block.start % block.rate or block.end % block.rate:
        raise InputError(f"cannot write {path}: a GWOSC file holds whole GPS seconds")
    start = block.start // block.rate
    present = np.isfinite(block.samples).reshape(-1, block.rate).all(axis=1)
    with atomic_path(path) as draft, h5py.File(draft, "w") as file:
        file["meta/Description"] = "Simulated strain from streamchisq"
        file["meta/Type"] = "StrainTimeSeries"
        file["meta/Detector"], file["meta/Observatory"] = block.ifo, block.ifo[:1]
        file["meta/GPSstart"], file["meta/Duration"] = start, present.size
        _series(file, "strain/Strain", block.samples, start, block.rate).attrs["Yunits"] = ""
        for prefix, names in [
            ("quality/simple/DQ", _QUALITY),
            ("quality/injections/Inj", _INJECTIONS),
        ]:
            mask = (present * (2 ** len(names) - 1)).astype(np.uint32)
            _series(file, f"{prefix}mask", mask, start, 1).attrs["Bits"] = len(names)
            file[f"{prefix}Shortnames"] = file[f"{prefix}Descriptions"] = np.array(names, "S")


def _series(file: h5py.File, name: str, values: Array, start: int, rate: int) -> h5py.Dataset:
    dataset = file.create_dataset(name, data=values)
    dataset.attrs.update(Npoints=len(values), Xstart=start, Xspacing=1 / rate, Xunits="second")
    dataset.attrs.update(Xlabel="GPS time", Ylabel=name.rpartition("/")[2])
    return dataset
