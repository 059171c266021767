"""Injection files: PyCBC's HDF5, LIGO_LW ``sim_inspiral``, and tables of text."""

from typing import Any

import numpy as np

from streamchisq.formats import parameters
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.table import read_table
from streamchisq.model.arrays import Array
from streamchisq.model.clock import format_gps, parse_gps
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection

MAX_INJECTIONS = 1_000_000

TIME_NAMES = ("tc", "geocent_end_time", "geocent_time")

_WHAT = "an injection file"
_NEEDED = ("tc", "mass1", "mass2", "distance")
_SOURCE: parameters.Aliases = {
    **parameters.BINARY,
    "distance": ("luminosity_distance",),
    "ra": ("longitude", "right_ascension"),
    "dec": ("latitude", "declination"),
    "inclination": ("iota",),
    "polarization": ("psi", "polarisation"),
    "coa_phase": ("phase",),
    "f_ref": (),
    "taper": (),
}
_TIME: parameters.Aliases = {"tc": TIME_NAMES[1:], "geocent_end_time_ns": ()}


def read_injections(path: PathLike) -> list[Injection]:
    """Read injections in the file's order. Time, masses and distance must be there."""
    with reading(path):
        kind = container(path)
        if kind not in _READERS:
            raise InputError(f"is in {kind} format, which does not hold injections")
        found = _READERS[kind](path)
        if not 1 <= (count := len(found["tc"])) <= MAX_INJECTIONS:
            raise InputError(f"holds {count:,} injections, not 1 to {MAX_INJECTIONS:,}")
        columns = {name: values.tolist() for name, values in found.items()}
        return [
            _injection(number, dict(zip(columns, row, strict=True)))
            for number, row in enumerate(zip(*columns.values(), strict=True))
        ]


def _injection(number: int, row: dict[str, Any]) -> Injection:
    try:
        time_ns = parse_gps(row.pop("tc")) + int(row.pop("geocent_end_time_ns", 0))
        return Injection(end_time_ns=time_ns, **row)
    except (ValueError, OverflowError) as error:
        raise InputError(f"injection {number}: {error}") from None


def _from_hdf5(path: PathLike) -> dict[str, Array]:
    aliases = {**_SOURCE, **_TIME, "injtype": (), "tc_ref_frame": ()}
    with open_hdf5(path) as file:
        found = parameters.from_hdf5(file, aliases, MAX_INJECTIONS)
        for name, usual in [("injtype", "cbc"), ("tc_ref_frame", "geocentric")]:
            if others := set(np.ravel(found.pop(name, usual)).tolist()) - {usual}:
                raise InputError(f"has {name} {others.pop()!r}, but only {usual!r} is supported")
        parameters.require(found, _NEEDED, _WHAT, [*file, *file.attrs])
    return found


def _from_xml(path: PathLike) -> dict[str, Array]:
    found = parameters.from_xml(path, "sim_inspiral", {**_SOURCE, **_TIME}, _WHAT)
    parameters.require(found, _NEEDED, _WHAT, list(found))
    return found


def _from_text(path: PathLike) -> dict[str, Array]:
    table = read_table(path, parameters.all_names({**_SOURCE, **_TIME}))
    found = parameters.from_table(table, {**_SOURCE, "geocent_end_time_ns": ()})
    if (column := table.find(*TIME_NAMES, "end_time")) is not None:
        found["tc"] = np.array([format_gps(ns) for ns in table.times(column)])
    parameters.require(found, _NEEDED, _WHAT, table.names or ["no header"])
    return found


_READERS = {"HDF5": _from_hdf5, "XML": _from_xml, "text": _from_text}
