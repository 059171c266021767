"""Opening the store's SQLite file, and saying plainly what is wrong with it."""

import errno
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamchisq.model.errors import InputError
from streamchisq.store.schema import (
    ADDITIONS,
    APPLICATION_ID,
    DATABASE,
    EARLY_TRIGGERS,
    FORMAT_VERSION,
)

BUSY_SECONDS = 30
WAL_BYTES = 64 << 20
_SYSTEM_ERRORS = {
    sqlite3.SQLITE_FULL: errno.ENOSPC,
    sqlite3.SQLITE_IOERR: errno.EIO,
    sqlite3.SQLITE_BUSY: errno.EBUSY,
    sqlite3.SQLITE_READONLY: errno.EACCES,
    sqlite3.SQLITE_CANTOPEN: errno.EACCES,
    sqlite3.SQLITE_PERM: errno.EACCES,
}


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into `OSError` for the system's faults, `InputError` for the file's."""
    try:
        yield
    except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
        raise
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _SYSTEM_ERRORS:
            raise OSError(_SYSTEM_ERRORS[code], str(error), str(path)) from None
        if code == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path} is not a streamchisq store") from None
        raise InputError(f"{path} is damaged: {error}") from None


@contextmanager
def decoding(path: Path, what: str) -> Iterator[None]:
    """Blame the file for stored values that cannot be decoded."""
    with explained(path):
        try:
            yield
        except (ValueError, TypeError, LookupError, zlib.error):
            raise InputError(f"{path} is damaged: its {what} cannot be read") from None


def open_to_read(folder: Path) -> sqlite3.Connection:
    """Open a store without changing it."""
    path = folder / DATABASE
    if not folder.exists():
        raise InputError(f"{folder} does not exist")
    if not folder.is_dir():
        raise InputError(f"{folder} is a file; give the folder that a run wrote")
    if not path.is_file():
        raise InputError(f"{folder} is not the output of a run: it has no {DATABASE}")
    try:
        return _open(path, "mode=ro")
    except PermissionError:
        # A file marked as having a log cannot be opened where the log cannot be made. With no
        # log beside it, it is complete and has no writer.
        if Path(f"{path}-wal").exists():
            raise
        return _open(path, "immutable=1")


def open_to_write(folder: Path) -> sqlite3.Connection:
    """Open a store in WAL mode. The caller holds the folder's lock."""
    path = folder / DATABASE
    connection = _open(path, "mode=rw")
    try:
        with explained(path):
            # Entering WAL mode changes only the header. Doing so with no journal on disk means
            # that a kill cannot leave one, which readers would be unable to roll back.
            if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
                connection.execute("PRAGMA journal_mode = MEMORY")
            if connection.execute("PRAGMA journal_mode = WAL").fetchone() != ("wal",):
                raise InputError(f"{folder} is on a file system that cannot hold SQLite's log")
            connection.execute("PRAGMA synchronous = NORMAL")
            connection.execute("PRAGMA secure_delete = OFF")  # or freed pages are written again
            connection.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
            for table, script in (
                ("background_events", ADDITIONS),
                ("early_triggers", EARLY_TRIGGERS),
            ):
                if not has_table(connection, table):
                    connection.executescript(script)
    except BaseException:
        connection.close()
        raise
    return connection


def has_table(connection: sqlite3.Connection, name: str) -> bool:
    """Tell whether a store has one of the tables that are made when they are first needed."""
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchall())


def close_written(connection: sqlite3.Connection) -> None:
    """Fold the log into the file, so that a finished store is one file that anyone can read.

    While a reader is attached, or the disk is full, the log stays, and nothing is lost.
    """
    with suppress(sqlite3.Error):
        connection.rollback()
        connection.execute("PRAGMA busy_timeout = 0")
        connection.execute("PRAGMA wal_checkpoint")
        connection.execute("PRAGMA journal_mode = MEMORY")
    connection.close()


def _open(path: Path, query: str) -> sqlite3.Connection:
    with explained(path):
        connection = sqlite3.connect(
            f"{path.absolute().as_uri()}?{query}", BUSY_SECONDS, isolation_level=None, uri=True
        )
        try:
            connection.execute("PRAGMA trusted_schema = OFF")
            _check_format(connection, path)
        except BaseException:
            connection.close()
            raise
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise InputError(f"{path} is not a streamchisq store")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, but this streamchisq knows formats up to "
            f"{FORMAT_VERSION}; upgrade it"
        )
