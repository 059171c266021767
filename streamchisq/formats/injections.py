"""Injection files: PyCBC's HDF5, LIGO_LW ``sim_inspiral``, and tables of text."""

from typing import Any

import numpy as np

from streamchisq.formats import binaries, columns, parameters
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.table import read_table
from streamchisq.model.arrays import Array
from streamchisq.model.clock import format_gps, parse_gps
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.model.waveform_options import OPTIONS, checked_option

MAX_INJECTIONS = 1_000_000
F_LOWER = 20.0
"""Where an injection starts, in Hz, unless it or the search says otherwise."""

DISTANCE_NAMES = ("distance", "luminosity_distance")
TIME_NAMES = ("tc", "geocent_end_time", "geocent_time")

_Read = tuple[dict[str, Array], list[str], list[str]]
"""A file's columns, the names of those not read that may matter, and all of its names."""

_WHAT = "an injection file"
_NEEDED = ("tc", "mass1", "mass2", "distance")
_SOURCE: columns.Aliases = {
    **columns.BINARY,
    **columns.MASSES,
    **columns.SPINS,
    **dict.fromkeys(("theta_jn", "cos_theta_jn", "phi_jl", "phi_12"), ()),
    "distance": DISTANCE_NAMES[1:],
    "ra": ("longitude", "right_ascension"),
    "dec": ("latitude", "declination"),
    "inclination": ("iota",),
    "polarization": ("psi", "polarisation"),
    "coa_phase": ("phase",),
    "f_ref": ("reference_frequency",),
    "taper": (),
}
_TIME: columns.Aliases = {"tc": TIME_NAMES[1:], "geocent_end_time_ns": ()}
_OWN_FIELDS = ("lambda1", "lambda2")  # options that an `Injection` has fields for


def read_injections(path: PathLike, f_lower: float = F_LOWER) -> list[Injection]:
    """Read injections in the file's order. Time, masses and distance must be there.

    Any column that could change a signal, but is not applied, is named in a warning. ``f_lower``
    is where angles about the total angular momentum hold, if the file gives no frequency.
    """
    with reading(path):
        kind = container(path)
        if kind not in _READERS:
            raise InputError(f"is in {kind} format, which does not hold injections")
        found, unused, there = _READERS[kind](path)
        binaries.settle_masses(found)
        parameters.require(found, _NEEDED, _WHAT, there)
        if not 1 <= (count := len(found["tc"])) <= MAX_INJECTIONS:
            raise InputError(f"holds {count:,} injections, not 1 to {MAX_INJECTIONS:,}")
        binaries.settle_orientation(found, f_lower)
        found |= {name: checked_option(name, found[name]) for name in OPTIONS if name in found}
        if "f_final" in found:
            found["f_final"] = np.nan_to_num(found["f_final"], posinf=0)
        lists = {name: values.tolist() for name, values in found.items()}
        injections = [
            _injection(number, dict(zip(lists, row, strict=True)))
            for number, row in enumerate(zip(*lists.values(), strict=True))
        ]
    columns.warn_of_unused(path, unused, found)
    return injections


def _injection(number: int, row: dict[str, Any]) -> Injection:
    given = [(name, row.pop(name)) for name in sorted(OPTIONS.keys() & row.keys() - {*_OWN_FIELDS})]
    options = tuple(pair for pair in given if pair[1] != OPTIONS[pair[0]].default)
    try:
        time_ns = parse_gps(row.pop("tc")) + int(row.pop("geocent_end_time_ns", 0))
        return Injection(end_time_ns=time_ns, options=options, **row)
    except (ValueError, OverflowError) as error:
        raise InputError(f"injection {number}: {error}") from None


def _from_hdf5(path: PathLike) -> _Read:
    aliases = {**_SOURCE, **_TIME, "injtype": (), "tc_ref_frame": ()}
    with open_hdf5(path) as file:
        found, unused = parameters.from_hdf5(file, aliases, MAX_INJECTIONS)
        for name, usual in [("injtype", "cbc"), ("tc_ref_frame", "geocentric")]:
            if others := set(np.ravel(found.pop(name, usual)).tolist()) - {usual}:
                raise InputError(f"has {name} {others.pop()!r}, but only {usual!r} is supported")
        return found, unused, [*file, *file.attrs]


def _from_xml(path: PathLike) -> _Read:
    found, unused = parameters.from_xml(path, "sim_inspiral", {**_SOURCE, **_TIME}, _WHAT)
    return found, unused, list(found)


def _from_text(path: PathLike) -> _Read:
    table = read_table(path, parameters.all_names({**_SOURCE, **_TIME}))
    column = table.find(*TIME_NAMES, "end_time")
    fraction = () if column is None else (f"{table.names[column]}_ns",)
    found, unused = parameters.from_table(table, {**_SOURCE, "geocent_end_time_ns": fraction})
    if column is not None:
        found["tc"] = np.array([format_gps(ns) for ns in table.times(column)])
    return found, unused, table.names or ["no header"]


_READERS = {"HDF5": _from_hdf5, "XML": _from_xml, "text": _from_text}
