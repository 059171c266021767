"""What decides a store's triggers: the bank, the settings and any fixed spectra."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.errors import choose
from streamchisq.model.samples import Samples
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.waveform_options import OPTIONS
from streamchisq.stats.ranking import RANKINGS
from streamchisq.store.codec import pack_column, unpack_column
from streamchisq.store.meta import read_meta, write_meta


def write_setup(
    connection: sqlite3.Connection, bank: Bank, settings: Settings, spectra: Mapping[str, Spectrum]
) -> None:
    """Fill a new store."""
    choose("ranking", settings.ranking, RANKINGS)  # or only a reader would find the mistake
    write_meta(connection, "settings", _plain(settings))
    for name, values in _columns(bank).items():
        connection.execute("INSERT INTO bank VALUES (?, ?, ?)", [name, *pack_column(values)])
    for ifo, spectrum in spectra.items():
        blobs = [values.astype("<f8").tobytes() for values in (spectrum.frequencies, spectrum.psd)]
        connection.execute("INSERT INTO fixed_psds VALUES (?, ?, ?)", [ifo, *blobs])


def read_bank(connection: sqlite3.Connection) -> Bank:
    """Return the stored bank."""
    known, stored = {field.name for field in fields(Bank)}, _stored(connection)
    found: dict[str, Any] = {name: x for name, x in stored.items() if name in known}
    found["options"] = {name: x for name, x in stored.items() if name in OPTIONS}
    if "samples" in found:
        found["samples"] = Samples.unpacked(found["samples"])
    return Bank(**found)


def read_settings(connection: sqlite3.Connection) -> dict[str, Any]:
    """Return the stored settings, with the default for each that is missing."""
    return _plain(Settings()) | read_meta(connection, "settings")


def read_fixed_spectra(connection: sqlite3.Connection) -> dict[str, Spectrum]:
    """Return the fixed spectra by detector."""
    return {
        ifo: Spectrum(np.frombuffer(frequencies, "<f8"), np.frombuffer(psd, "<f8"))
        for ifo, frequencies, psd in connection.execute(
            "SELECT ifo, frequencies, psd FROM fixed_psds"
        ).fetchall()
    }


def differences(
    connection: sqlite3.Connection, bank: Bank, settings: Settings, spectra: Mapping[str, Spectrum]
) -> list[str]:
    """Say what the store was made with, wherever that is not what is given."""
    return [
        *_bank_differences(_stored(connection), _columns(bank)),
        *_setting_differences(read_settings(connection), _plain(settings)),
        *_spectrum_differences(read_fixed_spectra(connection), spectra),
    ]


def _plain(settings: Settings) -> dict[str, Any]:
    """Leave out ``early_warning`` if there is none, as in the stores that could not have any."""
    values = asdict(settings)
    if not settings.early_warning:
        del values["early_warning"]
    return json.loads(json.dumps(values, default=lambda number: number.item()))


def _columns(bank: Bank) -> dict[str, Array]:
    columns = {field.name: getattr(bank, field.name) for field in fields(bank)}
    columns["samples"] = bank.samples and bank.samples.packed()
    columns |= columns.pop("options")
    return {name: values for name, values in columns.items() if values is not None}


def _stored(connection: sqlite3.Connection) -> dict[str, Array]:
    rows = connection.execute("SELECT name, dtype, data FROM bank").fetchall()
    return {name: unpack_column(dtype, data) for name, dtype, data in rows}


def _bank_differences(old: dict[str, Array], new: dict[str, Array]) -> Iterator[str]:
    if len(old["mass1"]) != len(new["mass1"]):
        yield f"a bank of {len(old['mass1']):,} templates, not {len(new['mass1']):,}"
        return
    if not np.array_equal(old.get("samples", ()), new.get("samples", ())):
        yield "a template given as other samples" if "samples" in old else "a bank of parameters"
        return
    defaults = {"f_final": 0.0, **{name: option.default for name, option in OPTIONS.items()}}
    for name in defaults.keys() & (old.keys() ^ new.keys()):
        absent = {name: np.full(len(old["mass1"]), defaults[name])}
        old, new = absent | old, absent | new
    for name in [name for name in old if name in new and name != "template_hash"]:
        rows = np.flatnonzero(old[name] != new[name])
        if len(rows):
            was, now = old[name][rows[0]].item(), new[name][rows[0]].item()
            yield f"a bank whose template {rows[0]} has {name} = {was!r}, not {now!r}"
            return


def _setting_differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    old, new = ({"early_warning": []} | each for each in (old, new))
    for key, value in old.items():
        if key not in new:
            yield f"the setting {key!r}, which this version does not know"
        elif value != new[key]:
            yield f"{key} = {value!r}, not {new[key]!r}"


def _spectrum_differences(
    old: Mapping[str, Spectrum], new: Mapping[str, Spectrum]
) -> Iterator[str]:
    if old and not new:
        yield "a fixed spectrum, not a tracked one"
    elif new and not old:
        yield "a tracked spectrum, not a fixed one"
    elif old.keys() != new.keys():
        was, now = (", ".join(sorted(names)) for names in (old, new))
        yield f"a fixed spectrum for {was}, not for {now}"
    else:
        for ifo in old:
            if not _same(old[ifo], new[ifo]):
                yield f"another fixed spectrum for {ifo}"


def _same(one: Spectrum, other: Spectrum) -> bool:
    """Allow for rounding: another processor may work out the same spectrum a last bit apart."""
    return one.psd.shape == other.psd.shape and all(
        np.allclose(a, b, rtol=1e-12, atol=0)
        for a, b in [(one.frequencies, other.frequencies), (one.psd, other.psd)]
    )
