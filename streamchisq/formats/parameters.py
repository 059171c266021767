"""Columns of binaries' parameters from HDF5, LIGO_LW or text, for banks and injections.

Each reader returns the columns asked for, and the names of any others that may matter: those
that hold something other than zeros, and are not known to be harmless.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from streamchisq.formats.columns import MASSES, Aliases, is_harmless
from streamchisq.formats.hdf5 import as_text
from streamchisq.formats.layout import key
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike
from streamchisq.formats.table import Table
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError
from streamchisq.model.waveform_options import OPTIONS

Found = tuple[dict[str, Array], list[str]]

MAX_WORD = 256  # characters
WORDS = {"approximant", "taper", "injtype", "tc_ref_frame", "mode_array"}
_MAY_BE_EMPTY = {"f_lower", "f_final", *OPTIONS}


def all_names(aliases: Aliases) -> list[str]:
    """Return every name that a column may have."""
    return [alias for name, others in aliases.items() for alias in (name, *others)]


def require(found: Mapping[str, Any], needed: Sequence[str], what: str, there: list[str]) -> None:
    """Refuse a file that lacks a parameter, and say what it has instead."""
    if missing := [name for name in needed if name not in found]:
        raise InputError(f"is not {what}: it lacks {listing(missing)} (it has {listing(there)})")


def from_hdf5(file: h5py.File, aliases: Aliases, most_rows: int) -> Found:
    """Read flat datasets. An attribute of the root is one value for every row."""
    datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
    found = {}
    for name, (alias, *_) in _matches(aliases, [*datasets, *file.attrs]):
        if alias in datasets:
            _check_dataset(alias, datasets[alias], most_rows, flat=name != "mode_array")
            found[name] = _converted(name, np.asarray(datasets[alias][()]))
        elif name == "mode_array":
            found[name] = _converted(name, np.asarray(file.attrs[alias])[np.newaxis]).reshape(())
        else:
            found[name] = _converted(name, np.asarray(file.attrs[alias]))
    lengths = {name: len(values) for name, values in found.items() if values.ndim}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} {length}" for name, length in lengths.items())
        raise InputError(f"its columns differ in length: {sizes}")
    rows = max(lengths.values(), default=1)
    others = [
        name
        for name in _unknown(aliases, datasets)
        if (datasets[name].size or 0) > most_rows or _holds_something(np.ravel(datasets[name][()]))
    ]
    static = set(map(as_text, np.ravel(file.attrs.get("static_args", ()))))
    for name in _unknown(aliases, file.attrs):
        value = np.ravel(file.attrs[name])
        if (name in static or value.dtype.kind in "iuf") and _holds_something(value):
            others.append(name)
    return {name: np.broadcast_to(values, rows) for name, values in found.items()}, others


def from_xml(path: PathLike, table: str, aliases: Aliases, what: str) -> Found:
    """Read a LIGO_LW table. A null is NaN, and a column of nulls is left out."""
    from streamchisq.formats.ligolw import reader as ligolw

    known = {key(name) for name in all_names(aliases)} - {key(n) for n in all_names(MASSES)}
    tables = ligolw.read_tables(path, [table], lambda x: key(x) in known or not is_harmless(x))
    if (columns := tables.get(table)) is None:
        there = listing(ligolw.contents(path))
        raise InputError(f"is not {what}: it has no {table} table (it has {there})")
    if columns and not any(columns.values()):
        raise InputError(f"its {table} table has no rows")
    found = {}
    filled = [name for name, values in columns.items() if any(v is not None for v in values)]
    for name, (alias, *_) in _matches(aliases, filled):
        null = "" if name in WORDS else np.nan
        found[name] = _converted(name, np.array([null if v is None else v for v in columns[alias]]))
    return found, [name for name in _unknown(aliases, filled) if any(columns[name])]


def from_table(table: Table, aliases: Aliases) -> Found:
    """Read the named columns of a text table. Frequencies, options and words may be left empty."""
    found: dict[str, Array] = {}
    for name, alike in _matches(aliases, table.names):
        if (column := table.find(*alike)) is None:
            continue
        if name in WORDS:
            for line, word in zip(table.lines, table.columns[column], strict=True):
                if not (word.isascii() and word.isprintable() and len(word) <= MAX_WORD):
                    raise InputError(f"line {line}: {word[:40]!a} is not a possible {name}")
            found[name] = np.array(table.columns[column], str)
        else:
            missing = np.nan if name in OPTIONS else 0.0
            found[name] = table.numbers(column, missing if name in _MAY_BE_EMPTY else None)
    cells = dict(zip(table.names, table.columns, strict=False))
    return found, [name for name in _unknown(aliases, cells) if _holds_something(cells[name])]


def _matches(aliases: Aliases, there: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each parameter that a file has, with the file's names for it, the best first."""
    by_key: dict[str, list[str]] = {}
    for name in there:
        by_key.setdefault(key(name), []).append(name)
    has_masses = any(key(name) in by_key for name in ("mass1", *aliases.get("mass1", ())))
    for name, others in aliases.items():
        alike = [each for alias in (name, *others) for each in by_key.get(key(alias), ())]
        if alike and not (has_masses and name in MASSES):
            yield name, sorted(alike, key=lambda each: each != name)


def _unknown(aliases: Aliases, there: Iterable[str]) -> list[str]:
    known = set(map(key, all_names(aliases)))
    return [name for name in there if key(name) not in known and not is_harmless(name)]


def _holds_something(values: Array | Sequence[str]) -> bool:
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return bool(np.nan_to_num(values).any())
    return any(as_text(value).strip("0.,") for value in values)


def _check_dataset(name: str, dataset: h5py.Dataset, most_rows: int, flat: bool) -> None:
    if dataset.shape is None or (flat and dataset.ndim > 1) or dataset.dtype.itemsize > MAX_WORD:
        raise InputError(f"{name} is not a flat list of values")
    if dataset.size > most_rows:
        raise InputError(f"has {dataset.size:,} rows, over the limit of {most_rows:,}")


def _converted(name: str, values: Array) -> Array:
    if name == "mode_array" and values.ndim:  # each row may be a list, of numbers or of pairs
        return np.array([" ".join(map(as_text, np.ravel(row))) for row in values], str)
    if name in WORDS:
        words = {value: as_text(value) for value in set(values.flat)}
        return np.array([words[value] for value in values.flat], str).reshape(values.shape)
    if values.dtype.kind in "iuf":
        return values
    try:
        return values.astype("S").astype(float)
    except ValueError:
        raise InputError(f"{name} does not hold numbers") from None
