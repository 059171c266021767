"""The last `MEMORY` seconds of every detector, with each template's triggers chained."""

from collections import deque

import numpy as np

from streamchisq.coincidence.grid import MEMORY, STEP
from streamchisq.coincidence.inbox import Second
from streamchisq.model.arrays import Array, opaque
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.kernels import kernel

LINK = np.dtype([("detector", "<i4"), ("back", "<i4")])
"""``back`` is the distance to the previous trigger of the same detector and template."""
_FAR_BACK = 2**31 - 1


class Recent:
    """A buffer that seconds enter at one end and leave at the other.

    Attributes
    ----------
    second
        The newest second.
    latest
        ``[detector, template]``: the serial number of the newest trigger. Triggers are numbered
        as they enter, so that nothing has to be renumbered when old ones leave.
    observing
        A mask of detectors for each cell, up to the end of the newest second.
    """

    def __init__(self, detectors: int, templates: int) -> None:
        self.second = 0
        self.latest = np.full((detectors, templates), -1, np.int64)
        self.observing = np.zeros(MEMORY * STEP, np.int64)
        self._triggers, self._links = np.zeros(0, TRIGGER), np.zeros(0, LINK)
        self._base = self._stop = 0  # serial numbers of the buffer's first place, and first free
        self._starts = deque([0], MEMORY)  # and of each second's first trigger

    @property
    def oldest(self) -> int:
        """The serial number of the first of `triggers`."""
        return self._starts[0]

    @property
    def triggers(self) -> Array:
        """All that are held, by second, then by detector, then by time."""
        return self._triggers[self.oldest - self._base : self._stop - self._base]

    @property
    def links(self) -> Array:
        """A ``LINK`` for each of `triggers`."""
        return self._links[self.oldest - self._base : self._stop - self._base]

    def since(self, second: int) -> int:
        """Return a place in `triggers` before which all are earlier than a second."""
        return self._starts[max(len(self._starts) - 1 - (self.second - second), 0)] - self.oldest

    def masks(self, first: int, count: int) -> Array:
        """Return `observing` for some cells, which are numbered from the GPS epoch."""
        place = first - (self.second + 1 - MEMORY) * STEP
        return self.observing[place : place + count]

    def add(self, second: int, contents: Second) -> None:
        """Take a later second. Any that were passed over had no strain."""
        passed = min(second - self.second, MEMORY)
        self.second = second
        self._starts.extend([self._stop] * passed)
        empty = np.zeros((passed - 1) * STEP, np.int64)
        self.observing = np.concatenate(
            [self.observing[passed * STEP :], empty, contents.observing]
        )
        self._make_room(sum(map(len, contents.triggers)))
        for detector, triggers in enumerate(contents.triggers):
            place = slice(self._stop - self._base, self._stop - self._base + len(triggers))
            opaque(self._triggers)[place] = opaque(triggers)
            self._links["detector"][place] = detector
            if len(self.latest) > 1:
                _chain(triggers, self._stop, self.latest[detector], self._links[place])
            self._stop += len(triggers)

    def _make_room(self, count: int) -> None:
        if self._stop + count - self._base <= len(self._triggers):
            return
        triggers, links = self.triggers, self.links
        room = 3 * (len(triggers) + count) // 2
        self._triggers, self._links = np.empty(room, TRIGGER), np.empty(room, LINK)
        opaque(self._triggers)[: len(triggers)] = opaque(triggers)
        opaque(self._links)[: len(links)] = opaque(links)
        self._base = self.oldest


@kernel
def _chain(triggers: Array, serial: int, latest: Array, links: Array) -> None:
    for i in range(len(triggers)):
        template = triggers[i].template_id
        links[i].back = min(serial + i - latest[template], _FAR_BACK)
        latest[template] = serial + i
