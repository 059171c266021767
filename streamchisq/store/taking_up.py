"""Whether a run may take up a store that is already there."""

import logging
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from streamchisq.formats.messages import listing
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.store import codec, database, schema, setup
from streamchisq.store.inputs import (
    CHANNELS,
    Inputs,
    differs_only_in_quality,
    input_differences,
    read_inputs,
    write_inputs,
)

log = logging.getLogger(__name__)


class Run(NamedTuple):
    """All that a store is made with."""

    bank: Bank
    settings: Settings
    spectra: Mapping[str, Spectrum]
    inputs: Inputs

    def write(self, connection: sqlite3.Connection) -> None:
        """Fill an empty store."""
        setup.write_setup(connection, self.bank, self.settings, self.spectra)
        write_inputs(connection, self.inputs)


def take_up(connection: sqlite3.Connection, folder: Path, run: Run) -> None:
    """Refuse a store that was made otherwise, unless nothing in it depends on the difference.

    The caller holds a transaction.
    """
    with database.decoding(folder / schema.DATABASE, "bank or settings"):
        in_setup = setup.differences(connection, run.bank, run.settings, run.spectra)
        in_inputs = input_differences(connection, run.inputs)
        mendable = {name for name in in_inputs if _can_mend(connection, name, run.inputs)}
    if not (in_setup or in_inputs):
        return
    made_with = f"{folder} was made with {'; '.join([*in_setup, *in_inputs.values()])}"
    if not in_setup and not _has_results(connection):
        for table in schema.TABLES:
            connection.execute(f"DELETE FROM {table}")
        run.write(connection)
        log.info("%s, but nothing was searched in it, so it starts afresh", made_with)
    elif not in_setup and mendable == in_inputs.keys():
        for ifo in (name.split()[0] for name in mendable):
            if not _was_searched(connection, ifo):  # it may hold the wrong channel's warm-up
                connection.execute("DELETE FROM journal WHERE ifo = ?", [ifo])
        write_inputs(connection, run.inputs)
        log.info("%s, which gave nothing, so it carries on with the new ones", made_with)
    else:
        raise InputError(f"{made_with}. Use the same again, or another output folder")


def bank_to_carry_on(folder: Path, bank: Bank) -> Bank:
    """Leave out of a bank the columns that a store's first run could not yet apply."""
    extras = [*(["f_final"] if bank.f_final.any() else []), *bank.options]
    if not extras or not (folder / schema.DATABASE).is_file():
        return bank
    with (
        closing(database.open_to_read(folder)) as connection,
        database.explained(folder / schema.DATABASE),
    ):
        if connection.execute("SELECT 1 FROM bank WHERE name = 'f_final'").fetchall():
            return bank
    log.warning(
        "%s was begun by a release that ignored the bank's %s, and carries on so; "
        "a new output folder applies them",
        folder,
        listing(extras),
    )
    kept = (*PARAMETERS, "f_lower", "approximant", "template_hash")
    return Bank(**{name: getattr(bank, name) for name in kept})


def _can_mend(connection: sqlite3.Connection, name: str, inputs: Inputs) -> bool:
    """Tell whether a detector's channels may change, as they do when one was mistyped."""
    ifo, _, kind = name.partition(" ")
    if kind != CHANNELS or name not in inputs or name not in read_inputs(connection):
        return False
    if not _was_searched(connection, ifo):
        return True
    return differs_only_in_quality(connection, name, inputs) and _all_marked(connection, ifo)


def _has_results(connection: sqlite3.Connection) -> bool:
    """Look beyond the time searched, which may have expired before the rest."""
    query = (
        "SELECT 1 FROM spans WHERE kind = ? UNION ALL SELECT 1 FROM triggers "
        "UNION ALL SELECT 1 FROM candidates UNION ALL SELECT 1 FROM backgrounds WHERE cells "
        "LIMIT 1"
    )
    return bool(connection.execute(query, [schema.SEARCHED]).fetchall())


def _was_searched(connection: sqlite3.Connection, ifo: str) -> bool:
    query = (
        "SELECT 1 FROM spans WHERE ifo = :ifo AND kind = :kind "
        "UNION ALL SELECT 1 FROM triggers WHERE ifo = :ifo LIMIT 1"
    )
    return bool(connection.execute(query, {"ifo": ifo, "kind": schema.SEARCHED}).fetchall())


def _all_marked(connection: sqlite3.Connection, ifo: str) -> bool:
    """Tell whether every trigger has bad quality, as it does when that channel is not there."""
    query = (
        "SELECT records, fields, crc32 FROM triggers JOIN layouts ON layout = layouts.id "
        "WHERE ifo = ?"
    )
    with closing(connection.execute(query, [ifo])) as chunks:
        return all(
            codec.unpack_triggers(records, codec.parse_layout(fields), crc32)["bad_quality"].all()
            for records, fields, crc32 in chunks
        )
