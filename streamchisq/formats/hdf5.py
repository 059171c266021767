"""Open HDF5 files so that whatever is wrong with one becomes an input error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from streamchisq.formats.opening import PathLike, reading
from streamchisq.model.errors import InputError


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[h5py.File]:
    """Open a file to read. Errors inside the ``with`` block are put down to the file."""
    with reading(path):
        try:
            with _open(path) as file:
                yield file
        except InputError:
            raise
        except (KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"is damaged, or not laid out as expected ({error})") from None


def _open(path: PathLike) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError:  # some network file systems have no locks, and a reader needs none
        return h5py.File(path, "r", locking=False)


def as_text(value: Any) -> str:
    """Return a stored string, be it bytes, text or an array of one of them."""
    if getattr(value, "size", None) == 1:
        value = value.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
