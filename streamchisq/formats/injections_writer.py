"""Writing injections in PyCBC's HDF5 layout."""

import os
from collections.abc import Sequence
from dataclasses import fields

import h5py
import numpy as np

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.clock import NS
from streamchisq.model.injection import Injection
from streamchisq.model.waveform_options import OPTIONS


def write_injections(path: str | os.PathLike[str], injections: Sequence[Injection]) -> None:
    """Write a dataset for each parameter, atomically. Times become floats, as ``tc``."""
    with atomic_path(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["injtype"] = "cbc"
        for field in fields(Injection):
            values = [getattr(injection, field.name) for injection in injections]
            if field.name == "end_time_ns":
                file["tc"] = np.array([time / NS for time in values])
            elif field.name == "taper":
                file["taper"] = np.array([_taper_name(taper) for taper in values], "S")
            elif field.name == "options":
                for name in sorted({name for options in values for name, _ in options}):
                    default = OPTIONS[name].default
                    column = [dict(options).get(name, default) for options in values]
                    file[name] = np.array(column, "S" if default == "" else None)
            elif field.name != "f_final" or any(values):
                file[field.name] = np.array(values, "S" if field.type is str else float)


def _taper_name(taper: str) -> str:
    """Return the name as LIGO_LW files have it, with the default spelt out."""
    return "TAPER_" + (taper.upper().removeprefix("TAPER_") or "START")
