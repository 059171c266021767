"""Template banks: PyCBC's and sbank's HDF5, LIGO_LW XML, tables of text, and samples."""

import logging
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from streamchisq.formats import parameters, sampled
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.table import read_table
from streamchisq.model.arrays import Array
from streamchisq.model.bank import MAX_TEMPLATES, PARAMETERS, Bank
from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

_WHAT = "a template bank"
_MASSES = ("mass1", "mass2")
_UNUSED = ("spin1x", "spin1y", "spin2x", "spin2y", "lambda1", "lambda2")


def read_bank(path: PathLike) -> Bank:
    """Read a bank, keeping the order of its rows and the names of its waveform models.

    Only the masses must be there. In-plane spins and tides are left out, with a warning.
    """
    with reading(path):
        kind = container(path)
        if kind not in _READERS:
            raise InputError(f"is in {kind} format, which does not hold {_WHAT}")
        found: dict[str, Any] = _READERS[kind](path)
        unused = [name for name in _UNUSED if np.nan_to_num(found.pop(name, 0)).any()]
        found["f_lower"] = np.nan_to_num(found.get("f_lower", np.zeros(1)), posinf=np.inf)
        bank = Bank(**found)
    if unused:
        log.warning("%s: ignoring %s: templates have aligned spins only", path, listing(unused))
    return bank


def _from_hdf5(path: PathLike) -> dict[str, Array]:
    with open_hdf5(path) as file:
        if "tc" in file or "tc" in file.attrs:
            raise InputError(f"holds injections, not {_WHAT}")
        if sampled.is_in_hdf5(file):
            return sampled.from_hdf5(file)
        aliases = {**parameters.BINARY, "template_hash": ()}
        found = parameters.from_hdf5(file, aliases, MAX_TEMPLATES)
        parameters.require(found, _MASSES, _WHAT, list(file))
    return found


def _from_xml(path: PathLike) -> dict[str, Array]:
    aliases = dict.fromkeys((*PARAMETERS, *_UNUSED), ()) | {"f_lower": ("alpha6",)}
    found = parameters.from_xml(path, "sngl_inspiral", aliases, _WHAT)
    parameters.require(found, _MASSES, _WHAT, list(found))
    # The columns are single precision: this gives the values of the same bank in HDF5.
    with np.errstate(over="ignore"):
        return {name: values.astype(np.float32) for name, values in found.items()}


def _from_text(path: PathLike) -> dict[str, Array]:
    table = read_table(path, parameters.all_names(parameters.BINARY))
    found = parameters.from_table(table, parameters.BINARY)
    if not found and sampled.is_in_table(table):
        return sampled.from_table(table)
    if found or table.names:
        parameters.require(found, _MASSES, _WHAT, table.names)
        return found
    if len(table.columns) not in (2, 4):
        raise InputError(
            f"line {table.lines[0]} has {len(table.columns)} values and no header above it; "
            "a bank without one holds mass1 mass2, or mass1 mass2 spin1z spin2z"
        )
    return {PARAMETERS[i]: table.numbers(i) for i in range(len(table.columns))}


_READERS = {"HDF5": _from_hdf5, "XML": _from_xml, "text": _from_text, "NumPy": sampled.from_npy}


def write_bank(path: PathLike, bank: Bank) -> None:
    """Write a bank in PyCBC's HDF5 layout."""
    if bank.samples:
        raise InputError("a template given as samples cannot be written as a bank of parameters")
    columns = {name: getattr(bank, name) for name in PARAMETERS}
    hashes = bank.template_hash
    if hashes is None:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        hashes = np.array([hash(row) for row in rows], np.int64)
    columns["template_hash"] = hashes
    if bank.f_lower.any():
        columns["f_lower"] = bank.f_lower
    if (bank.approximant != "").any():
        columns["approximant"] = bank.approximant.astype(h5py.string_dtype())

    with reading(path), Path(path).open("w+b") as raw, h5py.File(raw, "w") as file:
        file.update(columns)
        file.attrs["parameters"] = list(columns)


def write_bank_csv(path: PathLike, bank: Bank) -> None:
    """Write a bank as text with a header, to seven digits."""
    names = [*PARAMETERS, "f_lower"] if bank.f_lower.any() else [*PARAMETERS]
    columns = {name: np.char.mod("%.7g", getattr(bank, name)) for name in names}
    if (bank.approximant != "").any():
        columns["approximant"] = bank.approximant
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    Path(path).write_text("".join(",".join(row) + "\n" for row in rows))
