"""What every live source gives the daemon."""

from collections.abc import Callable
from typing import Protocol

from streamchisq.model.clock import Span
from streamchisq.model.report import Skipped
from streamchisq.model.strain import StrainBlock

LATE = "data late or missing"


class Waker(Protocol):
    """How a feed tells its reader that more may be in."""

    def set(self) -> None:
        """Wake the reader. Any thread may call this."""

    def listen(self, descriptor: int, read: Callable[[], object]) -> None:
        """Have the reader call ``read`` when a descriptor has input, and wake if that gives true.

        The descriptor must stay open for as long as the reader goes on.
        """


class Feed(Protocol):
    """One detector's strain. No method waits for data."""

    ifo: str
    ended: bool
    """Whether all that will ever come has been read."""

    @property
    def backlog(self) -> float:
        """About how many seconds of strain have arrived but are not yet read."""

    @property
    def nap(self) -> float:
        """For how many seconds it need not be read again, unless it sets ``wake``."""

    def open(self, position_ns: int | None, wake: Waker) -> None:
        """Start at a time, or with the first strain there is. Set ``wake`` when more may be in."""

    def read(self, position_ns: int | None, due_ns: int) -> StrainBlock | Skipped | None:
        """Return what follows a time: strain, or a gap with its reason, or as yet nothing.

        The block may reach back before ``position_ns``, which is None only until the first.
        Strain before ``due_ns`` is not to be waited for.
        """

    def close(self) -> None:
        """Stop, and let go of all that is held."""


def overdue(position_ns: int | None, due_ns: int, reason: str = LATE) -> Skipped | None:
    """Give up the time from a position to the one that is due, if there is any."""
    if position_ns is None or due_ns <= position_ns:
        return None
    return Skipped(Span(position_ns, due_ns), reason)
