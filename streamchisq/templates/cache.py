"""Prepared banks on disk."""

import hashlib
import logging
import math
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.settings import Settings
from streamchisq.runtime.cache import (
    cache_folder,
    cache_writer,
    optional_caching,
    prune,
    source_digest,
)
from streamchisq.runtime.lanes import aligned_zeros
from streamchisq.templates.layout import Filters

log = logging.getLogger(__name__)

MOST_BYTES = 16 << 30
_PIECE = 1 << 18  # bytes, which stay in the processor's cache for their checksum


def prepared(
    bank: Bank, settings: Settings, jobs: int = 1, progress: Callable[[float], Any] = float
) -> Filters:
    """Return a bank's filters from the cache, or prepare them on ``jobs`` processes.

    ``progress`` is told of each share of that work as it is done.
    """
    path = cache_folder() / "banks" / f"{preparation_key(bank, settings)}.npz"
    filters, warnings = _load(path, jobs) or (None, [])
    if filters is None:
        from streamchisq.templates.prepare import prepare  # LALSuite is slow to import

        filters = prepare(bank, settings, jobs, progress, warnings.append)
        with optional_caching("the prepared bank"):
            with cache_writer(path) as file:
                np.savez(file, warnings=np.array(warnings, str), **filters._asdict())
            prune(path.parent, MOST_BYTES)
    for warning in warnings:
        log.warning("%s", warning)
    return filters


def preparation_key(bank: Bank, settings: Settings) -> str:
    """Hash all that the filters depend on, the code that makes them included."""
    code = (
        source_digest("templates/*.py", "model/grid.py", "model/waveform_options.py"),
        _lal_version(),
    )
    digest = hashlib.sha256(repr((code, float(settings.f_low), settings.approximant)).encode())
    for column in bank.mass1, bank.mass2, bank.spin1z, bank.spin2z, bank.f_lower, bank.approximant:
        digest.update(column.tobytes())
    for name, column in {"f_final": bank.f_final, **bank.options}.items():
        digest.update(name.encode() + column.tobytes())
    if bank.samples:
        digest.update(bank.samples.packed().tobytes())
    return digest.hexdigest()[:32]


def _lal_version() -> str:
    try:
        return version("lalsuite")
    except PackageNotFoundError:  # conda installs its parts under their own names
        import lalsimulation

        return str(lalsimulation.__version__)


def _load(path: Path, threads: int) -> tuple[Filters, list[str]] | None:
    """Read the filters, and what preparing them warned of. Each array has a checksum."""
    try:
        with zipfile.ZipFile(path) as archive, ThreadPoolExecutor(threads) as pool:
            names = archive.namelist()
            read = pool.map(partial(_read, path), names)
            arrays = {Path(name).stem: array for name, array in zip(names, read, strict=True)}
        warnings = arrays.pop("warnings", np.array([])).tolist()
        filters = Filters(**arrays)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        log.warning("preparing the bank again, as its cache is damaged: %s", error)
        return None
    with optional_caching("the prepared bank"):
        path.touch()
    return filters, warnings


def _read(path: Path, name: str) -> Array:
    """Do as `numpy.load` does, but into memory that is aligned for the kernels.

    In some versions of Python, threads that share an archive disturb one another's place in it.
    """
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        np.lib.format.read_magic(file)
        shape, transposed, dtype = np.lib.format.read_array_header_1_0(file)
        size = math.prod(shape) * dtype.itemsize
        if transposed or dtype.hasobject or size != archive.getinfo(name).file_size - file.tell():
            raise ValueError(f"{name} is not as it was written")
        data = aligned_zeros(size, np.uint8)
        for start in range(0, size, _PIECE):
            data[start : start + _PIECE] = np.frombuffer(file.read(_PIECE), np.uint8)
    return data.view(dtype).reshape(shape)
