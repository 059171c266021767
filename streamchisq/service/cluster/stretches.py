"""The bank of a replay, which has several stretches of time searched at once."""

import math
from collections import deque
from collections.abc import Sequence

from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.service.cluster.bank import Calls, ClusterBank
from streamchisq.service.cluster.link import Link
from streamchisq.service.cluster.mirror import Sender, Update
from streamchisq.service.cluster.roster import Roster

STRETCH = 64
"""Windows in a stretch. It carries its detectors' whole histories, so any team can search it."""
MOST_TEAMS = 8
"""This bounds the stretches in flight, and so the client's memory."""
MOST_BYTES = 2 << 30
"""The most of the bank for one worker, if there are workers enough."""


class StretchBank(ClusterBank):
    """Is told of each window by `foresee` well before `peaks` asks for it, in the same order."""

    def __init__(self, local: FilterBank, roster: Roster) -> None:
        super().__init__(local, roster)
        self._sender = Sender()
        self._filling: list[Update] = []
        self._sent: deque[tuple[list[Update], Calls]] = deque()
        self._found: deque[tuple[int, Array]] = deque()

    @property
    def lead(self) -> int:
        """How many windows must be foreseen for every team to have its next stretch waiting."""
        return (2 * len(self.teams) + 1) * STRETCH

    def foresee(self, frame: Frame) -> None:
        """Have a window searched."""
        self._filling.append(self._sender.update(frame))
        if len(self._filling) == STRETCH:
            self.flush()

    def flush(self) -> None:
        """Send the windows that do not yet fill a stretch."""
        if updates := self._filling:
            self._sender, self._filling = Sender(), []
            self._sent.append((updates, self._send(lambda _: updates)))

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
        while not (found := self._gather(calls)):
            calls = self._send(lambda _: updates)
        self._found.extend(zip((each.frame.second for each in updates), found, strict=True))

    def _team_count(self, links: Sequence[Link]) -> int:
        """As many as the workers' memory allows: a team's stretch goes to all its members."""
        room = min([MOST_BYTES, *(link.memory // 2 for link in links if link.memory)])
        members = math.ceil(sum(array.nbytes for array in self.filters) / room)
        return max(1, min(len(links) // members, MOST_TEAMS))
