"""The last `MEMORY` seconds of every detector, with each template's triggers chained."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, MEMORY, STEP
from streamchisq.coincidence.inbox import Second
from streamchisq.coincidence.ranking.prior import Prior
from streamchisq.coincidence.ranking.single import log_odds, log_reach
from streamchisq.coincidence.transients import CELL, EMPTY_CELL, describe, log_sum
from streamchisq.model.arrays import Array, opaque
from streamchisq.model.candidate import TRANSIENT
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.kernels import kernel

LINK = np.dtype(
    [
        ("end_time_ns", "<i8"),
        ("detector", "<i4"),
        ("back", "<i4"),  # the distance to the previous trigger of the detector and template
        ("odds", "<f8"),  # from `log_odds`
        ("reach", "<f4"),  # from `log_reach`
        ("log_snr", "<f4"),
        ("phase", "<f4"),
    ],
    align=True,
)
"""All that a coincidence needs of a trigger, so that a step along a chain reads one place."""
_FAR_BACK = 2**31 - 1
_CELLS = MEMORY * STEP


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
        A mask of detectors for each cell, from `first_cell` to the end of the newest second.
    cells, transients
        ``[detector, cell]``: a ``CELL`` and a ``TRANSIENT`` for each of those.
    """

    def __init__(self, detectors: int, prior: Prior) -> None:
        self.second, self.prior = -MEMORY, prior
        self.latest = np.full((detectors, len(prior.region)), -1, np.int64)
        self.observing = np.zeros(_CELLS, np.int64)
        self.cells = np.full((detectors, _CELLS), EMPTY_CELL, CELL)
        self.transients = np.zeros((detectors, _CELLS), TRANSIENT)
        self._triggers, self._links = np.zeros(0, TRIGGER), np.zeros(0, LINK)
        self._base = self._stop = 0  # serial numbers of the buffer's first place, and first free
        self._starts = deque([0], MEMORY)  # and of each second's first trigger

    @property
    def first_cell(self) -> int:
        """The oldest cell, numbered from the GPS epoch."""
        return (self.second + 1) * STEP - _CELLS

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

    @property
    def buffers(self) -> tuple[Array, Array]:
        """The large arrays. They are only added to, so a short-lived copy can share them."""
        return self._triggers, self._links

    def since(self, second: int) -> int:
        """Return a place in `triggers` before which all are earlier than a second."""
        if second > self.second:
            return self._stop - self.oldest
        return self._starts[max(len(self._starts) - 1 - (self.second - second), 0)] - self.oldest

    def masks(self, first: int, count: int) -> Array:
        """Return `observing` for some cells, which are numbered from the GPS epoch."""
        return self.observing[first - self.first_cell :][:count]

    def add(self, second: int, contents: Second) -> None:
        """Take a later second. Any that were passed over had no strain."""
        passed = min(second - self.second, MEMORY)
        self.second, kept = second, _CELLS - passed * STEP
        self._starts.extend([self._stop] * passed)
        for array in self.observing, opaque(self.cells), opaque(self.transients):
            array[..., :kept] = array[..., _CELLS - kept :]
        self.observing[kept:], opaque(self.cells)[:, kept:] = 0, opaque(EMPTY_CELL)
        self.observing[-STEP:] = contents.observing
        self._enter(contents.triggers)
        for cells, transients in zip(self.cells, self.transients, strict=True):
            describe(cells, max(kept - STEP, 0), transients)
        self.transients["cell"][:, kept:] = np.arange(kept, _CELLS) + self.first_cell

    def _enter(self, parts: Sequence[Array]) -> None:
        self._make_room(sum(map(len, parts)))
        for detector, triggers in enumerate(parts):
            if not len(triggers):
                continue
            place = slice(self._stop - self._base, self._stop - self._base + len(triggers))
            opaque(self._triggers)[place] = opaque(triggers)
            links = self._links[place]
            links["detector"], links["odds"] = detector, log_odds(triggers, self.prior)
            links["reach"] = log_reach(triggers, self.prior)
            links["log_snr"] = np.log(triggers["snr"])
            own = self.latest[detector], self.cells[detector]
            _chain(triggers, self._stop, self.first_cell, self.prior.region, links, *own)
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
def _chain(
    triggers: Array,
    serial: int,
    first_cell: int,
    regions: Array,
    links: Array,
    latest: Array,
    cells: Array,
) -> None:
    """Link each trigger to its template's last, and add its odds to its cell."""
    for i in range(len(triggers)):
        template, odds = triggers[i].template_id, links[i].odds
        links[i].back = min(serial + i - latest[template], _FAR_BACK)
        latest[template] = serial + i
        links[i].end_time_ns, links[i].phase = triggers[i].end_time_ns, triggers[i].coa_phase
        cell = cells[triggers[i].end_time_ns // CELL_NS - first_cell]
        cell.total = log_sum(cell.total, odds)
        if odds > cell.best:
            cell.best, cell.serial = odds, serial + i
            cell.region, cell.flagged = regions[template], triggers[i].bad_quality
