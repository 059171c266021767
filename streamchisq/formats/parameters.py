"""Columns of binaries' parameters from HDF5, LIGO_LW or text, for banks and injections."""

from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from streamchisq.formats.hdf5 import as_text
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike
from streamchisq.formats.table import Table
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError

Aliases = Mapping[str, Sequence[str]]
"""For each parameter, the other names that files give it."""

MAX_WORD = 256  # characters
WORDS = {"approximant", "taper", "injtype", "tc_ref_frame"}

BINARY: Aliases = {
    "mass1": ("m1", "mass1_det", "m1_det"),
    "mass2": ("m2", "mass2_det", "m2_det"),
    **{f"spin{n}{axis}": (f"s{n}{axis}", f"chi{n}{axis}") for n in "12" for axis in "xy"},
    **{f"spin{n}z": (f"s{n}z", f"chi{n}z", f"chi{n}", f"spin{n}") for n in "12"},
    "lambda1": (),
    "lambda2": (),
    "f_lower": ("f_low", "f_min"),
    "approximant": ("waveform", "approx"),
}


def all_names(aliases: Aliases) -> list[str]:
    """Return every name that a column may have."""
    return [alias for name, others in aliases.items() for alias in (name, *others)]


def require(found: Mapping[str, Any], needed: Sequence[str], what: str, there: list[str]) -> None:
    """Refuse a file that lacks a parameter, and say what it has instead."""
    if missing := [name for name in needed if name not in found]:
        raise InputError(f"is not {what}: it lacks {listing(missing)} (it has {listing(there)})")


def from_hdf5(file: h5py.File, aliases: Aliases, most_rows: int) -> dict[str, Array]:
    """Read flat datasets. An attribute of the root is one value for every row."""
    found = {}
    for name, others in aliases.items():
        for alias in (name, *others):
            if isinstance(dataset := file.get(alias), h5py.Dataset):
                _check_dataset(alias, dataset, most_rows)
                found[name] = _converted(name, np.asarray(dataset[()]))
                break
            if alias in file.attrs:
                found[name] = _converted(name, np.asarray(file.attrs[alias]))
                break
    lengths = {name: len(values) for name, values in found.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} {length}" for name, length in lengths.items())
        raise InputError(f"its columns differ in length: {sizes}")
    rows = max(lengths.values(), default=1)
    return {name: np.broadcast_to(values, rows) for name, values in found.items()}


def _check_dataset(name: str, dataset: h5py.Dataset, most_rows: int) -> None:
    if dataset.shape is None or dataset.ndim > 1 or dataset.dtype.itemsize > MAX_WORD:
        raise InputError(f"{name} is not a flat list of values")
    if dataset.size > most_rows:
        raise InputError(f"has {dataset.size:,} rows, over the limit of {most_rows:,}")


def _converted(name: str, values: Array) -> Array:
    if name in WORDS:
        words = {value: as_text(value) for value in set(values.flat)}
        return np.array([words[value] for value in values.flat], str).reshape(values.shape)
    if values.dtype.kind in "iuf":
        return values
    try:
        return values.astype("S").astype(float)
    except ValueError:
        raise InputError(f"{name} does not hold numbers") from None


def from_xml(path: PathLike, table: str, aliases: Aliases, what: str) -> dict[str, Array]:
    """Read a LIGO_LW table. A null is NaN, and a column of nulls is left out."""
    from streamchisq.formats.ligolw import reader as ligolw

    columns = ligolw.read_tables(path, {table: all_names(aliases)}).get(table)
    if columns is None:
        there = listing(ligolw.contents(path))
        raise InputError(f"is not {what}: it has no {table} table (it has {there})")
    if columns and not any(columns.values()):
        raise InputError(f"its {table} table has no rows")
    found = {}
    for name, others in aliases.items():
        for values in (columns.get(alias, []) for alias in (*others, name)):
            if any(value is not None for value in values):
                null = "" if name in WORDS else np.nan
                found[name] = _converted(name, np.array([null if v is None else v for v in values]))
    return found


def from_table(table: Table, aliases: Aliases) -> dict[str, Array]:
    """Read the named columns of a text table. Only ``f_lower`` and words may be left empty."""
    found: dict[str, Array] = {}
    for name, others in aliases.items():
        if (column := table.find(name, *others)) is None:
            continue
        if name in WORDS:
            for line, word in zip(table.lines, table.columns[column], strict=True):
                if not (word.isascii() and word.isprintable() and len(word) <= MAX_WORD):
                    raise InputError(f"line {line}: {word[:40]!a} is not a possible {name}")
            found[name] = np.array(table.columns[column], str)
        else:
            found[name] = table.numbers(column, 0.0 if name == "f_lower" else None)
    return found
