"""LAL's own messages, which it prints past Python's logging."""

import contextlib
from collections.abc import Iterator

import lal


@contextlib.contextmanager
def quiet_lal() -> Iterator[None]:
    """Keep LAL from printing the errors that it also raises."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)
