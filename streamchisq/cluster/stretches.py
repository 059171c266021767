"""A replay's windows, sent to the workers in stretches of time, several at once."""

import math
from collections import deque
from collections.abc import Sequence

from streamchisq.cluster.link import Link
from streamchisq.cluster.mirror import Sender, Update
from streamchisq.cluster.pool import Calls, WorkerPool
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array

STRETCH = 64
"""Windows in a stretch. It carries its detectors' whole histories, so any team can search it."""
MOST_TEAMS = 8
"""This bounds the stretches in flight, and so the client's memory."""
MOST_BYTES = 512 << 20
"""The most of the bank for one worker, if there are workers enough. Every team is sent a copy."""


class Stretches:
    """Is told of each window by `foresee` well before `peaks` asks for it, in the same order."""

    def __init__(self, workers: WorkerPool) -> None:
        self.workers = workers
        self._sender = Sender()
        self._filling: list[Update] = []
        self._sent: deque[tuple[list[Update], Calls]] = deque()
        self._found: deque[tuple[int, Array]] = deque()

    @property
    def lead(self) -> int:
        """How many windows must be foreseen for every team to have its next stretch waiting."""
        return (2 * len(self.workers.teams) + 1) * STRETCH

    def foresee(self, frame: Frame) -> None:
        """Have a window searched."""
        self._filling.append(self._sender.update(frame))
        if len(self._filling) == STRETCH:
            self.flush()

    def flush(self) -> None:
        """Send the windows that do not yet fill a stretch."""
        if updates := self._filling:
            self._sender, self._filling = Sender(), []
            self._sent.append((updates, self._send(updates)))

    def peaks(self, frame: Frame) -> Array:
        """Return the triggers of the oldest window foreseen."""
        if not self._found:
            self._collect()
        second, triggers = self._found.popleft()
        if second != frame.second:
            raise RuntimeError(f"second {second} was searched in place of {frame.second}")
        return triggers

    def _collect(self) -> None:
        if not self._sent:
            self.flush()
        updates, calls = self._sent.popleft()
        while not (found := self.workers.gather(calls)):
            calls = self._send(updates)
        self._found.extend(zip((each.frame.second for each in updates), found, strict=True))

    def _send(self, updates: list[Update]) -> Calls:
        self.workers.regroup(self._team_count)
        return self.workers.send(lambda _: updates)

    def _team_count(self, links: Sequence[Link]) -> int:
        """Keep teams as small as the bank allows: a team's stretch goes to all its members."""
        room = min([MOST_BYTES, *(link.memory // 2 for link in links if link.memory)])
        members = math.ceil(sum(array.nbytes for array in self.workers.bank.filters) / room)
        return max(1, min(len(links) // members, MOST_TEAMS))
