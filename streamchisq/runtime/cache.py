"""The folder of things that can be made again: prepared banks, FFTW wisdom and kernels."""

import contextlib
import fcntl
import hashlib
import logging
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

log = logging.getLogger(__name__)


def cache_folder() -> Path:
    """Return ``$STREAMCHISQ_CACHE``, or else ``streamchisq`` in the user's cache folder."""
    if chosen := os.environ.get("STREAMCHISQ_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamchisq"


def source_digest(*patterns: str) -> str:
    """Hash the package's source files that match, so that a change to them outdates a cache."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@contextlib.contextmanager
def cache_writer(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the name ``path`` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def optional_caching(what: str) -> Iterator[None]:
    """Go on without the cache when it is full or cannot be written."""
    try:
        yield
    except OSError as error:
        log.warning("cannot cache %s: %s", what, error)


@contextlib.contextmanager
def taking_turns(name: str) -> Iterator[None]:
    """Let one process at a time into the block, where the cache's folder can hold a lock."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((cache_folder() / f"{name}.lock").open("a"))
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def prune(folder: Path, most_bytes: int) -> None:
    """Delete the least recently touched files until the rest fit. The newest always stays."""
    files = [(path.stat(), path) for path in folder.iterdir()]
    files.sort(key=lambda item: -item[0].st_mtime)
    total = 0
    for rank, (status, path) in enumerate(files):
        total += status.st_size
        if rank and total > most_bytes:
            path.unlink(missing_ok=True)
