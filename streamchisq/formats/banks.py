"""Template banks: PyCBC's and sbank's HDF5, LIGO_LW XML, tables of text, and samples."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from streamchisq.formats import binaries, columns, layout, parameters, sampled
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.table import read_table
from streamchisq.model.arrays import Array
from streamchisq.model.bank import MAX_TEMPLATES, PARAMETERS, Bank
from streamchisq.model.errors import InputError
from streamchisq.model.waveform_options import OPTIONS

_WHAT = "a template bank"
_MASSES = ("mass1", "mass2")
_NOT_HASHED = {"f_lower", *parameters.WORDS}  # Python hashes text differently in each process
_IN_PLANE = ("spin1x", "spin1y", "spin2x", "spin2y")
# A search tries every phase, distance and place on the sky.
_SEARCHED_OVER = ("coaphase", "phase", "fref", "distance", "ra", "dec", "polarization", "psi")
_ALIASES: columns.Aliases = {**columns.BINARY, **columns.MASSES, **columns.SPINS}


def read_bank(path: PathLike) -> Bank:
    """Read a bank, keeping the order of its rows and the names of its waveform models.

    Only the masses must be there. Any column that could change a template, but is not applied,
    is named in a warning.
    """
    with reading(path):
        kind = container(path)
        if kind not in _READERS:
            raise InputError(f"is in {kind} format, which does not hold {_WHAT}")
        found, unused = _READERS[kind](path)
        binaries.settle_spins(found)
        used, unused = list(found), [x for x in unused if layout.key(x) not in _SEARCHED_OVER]
        unused = [name for name in _IN_PLANE if np.nan_to_num(found.pop(name, 0)).any()] + unused
        for name in {"f_lower", "f_final"} & set(found):
            found[name] = np.nan_to_num(found[name], posinf=0 if name == "f_final" else np.inf)
        options = {name: found.pop(name) for name in OPTIONS if name in found}
        bank = Bank(**found, options=options)
    columns.warn_of_unused(path, unused, used)
    return bank


def _with_masses(read: parameters.Found, there: list[str]) -> parameters.Found:
    binaries.settle_masses(read[0])
    parameters.require(read[0], _MASSES, _WHAT, there)
    return read


def _from_hdf5(path: PathLike) -> parameters.Found:
    with open_hdf5(path) as file:
        if "tc" in file or "tc" in file.attrs:
            raise InputError(f"holds injections, not {_WHAT}")
        if sampled.is_in_hdf5(file):
            return sampled.from_hdf5(file), []
        aliases = {**_ALIASES, "template_hash": ()}
        return _with_masses(parameters.from_hdf5(file, aliases, MAX_TEMPLATES), list(file))


def _from_xml(path: PathLike) -> parameters.Found:
    aliases = {**_ALIASES, "f_lower": ("alpha6",)}
    found, unused = parameters.from_xml(path, "sngl_inspiral", aliases, _WHAT)
    parameters.require(found, _MASSES, _WHAT, list(found))
    # The columns are single precision: this gives the values of the same bank in HDF5.
    with np.errstate(over="ignore"):
        numbers = found.keys() - parameters.WORDS
        return found | {name: found[name].astype(np.float32) for name in numbers}, unused


def _from_text(path: PathLike) -> parameters.Found:
    table = read_table(path, parameters.all_names(_ALIASES))
    found, unused = parameters.from_table(table, _ALIASES)
    if not found and sampled.is_in_table(table):
        return sampled.from_table(table), []
    if found or table.names:
        return _with_masses((found, unused), table.names)
    if len(table.columns) not in (2, 4):
        raise InputError(
            f"line {table.lines[0]} has {len(table.columns)} values and no header above it; "
            "a bank without one holds mass1 mass2, or mass1 mass2 spin1z spin2z"
        )
    return {PARAMETERS[i]: table.numbers(i) for i in range(len(table.columns))}, []


_READERS: dict[str, Callable[[PathLike], tuple[dict[str, Any], list[str]]]] = {
    "HDF5": _from_hdf5,
    "XML": _from_xml,
    "text": _from_text,
    "NumPy": lambda path: (sampled.from_npy(path), []),
}


def write_bank(path: PathLike, bank: Bank) -> None:
    """Write a bank in PyCBC's HDF5 layout."""
    if bank.samples:
        raise InputError("a template given as samples cannot be written as a bank of parameters")
    hashes = bank.template_hash
    if hashes is None:
        numbers = [x for name, x in _in_use(bank).items() if name not in _NOT_HASHED]
        rows = zip(*(column.tolist() for column in numbers), strict=True)
        hashes = np.array([hash(row) for row in rows], np.int64)
    with reading(path), Path(path).open("w+b") as raw, h5py.File(raw, "w") as file:
        add_bank(file, bank, hashes)


def add_bank(file: h5py.File, bank: Bank, hashes: Array) -> None:
    """Put a bank's columns at the root of an open file."""
    datasets = _in_use(bank) | {"template_hash": hashes}
    for name, values in datasets.items():
        file[name] = values.astype(h5py.string_dtype()) if name in parameters.WORDS else values
    file.attrs["parameters"] = list(datasets)


def write_bank_csv(path: PathLike, bank: Bank) -> None:
    """Write a bank as text with a header, to seven digits."""
    cells = {
        name: values if name in parameters.WORDS else np.char.mod("%.7g", values)
        for name, values in _in_use(bank).items()
    }
    rows = [tuple(cells), *zip(*cells.values(), strict=True)]
    Path(path).write_text("".join(",".join(row) + "\n" for row in rows))


def _in_use(bank: Bank) -> dict[str, Array]:
    optional = {name: getattr(bank, name) for name in ("f_lower", "f_final", "approximant")}
    return {
        **{name: getattr(bank, name) for name in PARAMETERS},
        **{name: values for name, values in optional.items() if np.count_nonzero(values)},
        **bank.options,
    }
