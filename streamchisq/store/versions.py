"""The versions of the software that makes the triggers."""

import platform
import sqlite3
from contextlib import suppress
from importlib import metadata

from streamchisq.model.version import VERSION

LIBRARIES = ("h5py", "lalsuite", "numba", "numpy", "pyfftw", "scipy")


def current_versions() -> dict[str, str]:
    """Return versions by name, without importing the libraries."""
    versions = {
        "streamchisq": VERSION,
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
    }
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
