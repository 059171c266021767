"""How long one detector's strain is waited for, once another's is in."""

import math
from collections import deque

from streamchisq.model.clock import NS, Span


class Deadline:
    """Remembers how far the leading detector had come, ``timeout`` seconds ago."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout
        self._origin: int | None = None
        self._due = 0
        self._reached: deque[tuple[float, int]] = deque()

    def note(self, position_ns: int, now: float) -> None:
        """Take a time that some detector has reached."""
        whole = position_ns // NS * NS
        if self._origin is None:
            self._origin = whole
        if whole > (self._reached[-1][1] if self._reached else self._due):
            self._reached.append((now, whole))

    def passes(self, position_ns: int) -> float:
        """Return the moment at which a detector at a position is next given up on, if it is."""
        late = (moment for moment, whole in self._reached if whole > position_ns)
        return next(late, math.inf) + self.timeout

    def due(self, now: float) -> Span | None:
        """Return the whole seconds, since the run began, that are no longer waited for."""
        while self._reached and self._reached[0][0] + self.timeout <= now:
            self._due = self._reached.popleft()[1]
        return Span(self._origin or 0, self._due) if self._due else None
