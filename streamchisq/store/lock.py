"""The lock that lets one writer into a folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamchisq.model.errors import InputError
from streamchisq.store.schema import LOCK


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when the process ends, however it ends."""
    with (folder / LOCK).open("a+b", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            pid = file.read(20).strip()
            holder = f" (process {int(pid)})" if pid.isdigit() else ""
            raise InputError(f"{folder} is being written by another run{holder}") from None
        file.truncate(0)
        file.write(b"%d\n" % os.getpid())
        yield
