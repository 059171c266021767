"""The last `MEMORY` seconds of every detector, with each template's triggers chained."""

import math
from collections import deque

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, MEMORY, STEP
from streamchisq.coincidence.inbox import Second
from streamchisq.coincidence.ranking.prior import Prior
from streamchisq.coincidence.ranking.single import log_odds_of_one, log_reach_of_one, log_sum
from streamchisq.coincidence.transients import CELL, EMPTY_CELL, describe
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
_EMPTY = EMPTY_CELL.reshape(1)


class Recent:
    """A buffer that seconds enter at one end and leave at the other.

    Attributes
    ----------
    second
        The newest second.
    latest
        ``[detector, template]``: the serial number of the newest trigger. Triggers are numbered
        as they enter, so that nothing has to be renumbered when old ones leave.
    rung
        ``[second % size, detector, template // 8]``: a bit for each template with a trigger then.
        A second that was passed over keeps an older one's.
    observing
        A mask of detectors for each cell, from `first_cell` to the end of the newest second.
    cells, transients
        ``[detector, cell]``: a ``CELL`` and a ``TRANSIENT`` for each of those.
    """

    def __init__(self, detectors: int, prior: Prior) -> None:
        self.second, self.prior = -MEMORY, prior
        self.latest = np.full((detectors, len(prior.region)), -1, np.int64)
        shape = 1 << MEMORY.bit_length(), detectors, len(prior.region) // 8 + 1
        self.rung = np.zeros(shape, np.uint8)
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
    def buffers(self) -> tuple[Array, ...]:
        """The large arrays. They are only added to, so a short-lived copy can share them."""
        return self._triggers, self._links, self.rung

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
        for array in self.observing, self.cells, self.transients:  # a row's end is filled anew
            flat, moved = array.reshape(-1).view(np.uint8), passed * STEP * array.itemsize
            flat[: len(flat) - moved] = flat[moved:]
        self.observing[kept:], self.observing[-STEP:] = 0, contents.observing
        self._make_room(sum(map(len, contents.triggers)))
        arrays = self._triggers, self._links, self.latest, self.cells, self.transients
        for detector, triggers in enumerate(contents.triggers):
            places = self._stop, self._stop - self._base, self.first_cell, kept
            rung = self.rung[second % len(self.rung), detector]
            _enter(triggers, detector, places, self.prior, rung, *arrays)
            self._stop += len(triggers)

    def _make_room(self, count: int) -> None:
        if self._stop + count - self._base <= len(self._triggers):
            return
        room = 8 * (self._stop - self.oldest + count) // 7
        self._triggers = _with_room(self.triggers, room)  # one at a time, for less memory
        self._links, self._base = _with_room(self.links, room), self.oldest


def _with_room(records: Array, room: int) -> Array:
    larger = np.empty(room, records.dtype)
    opaque(larger)[: len(records)] = opaque(records)
    return larger


@kernel
def _enter(
    new: Array,
    detector: int,
    places: tuple[int, int, int, int],
    prior: Prior,
    rung: Array,
    triggers: Array,
    links: Array,
    latest: Array,
    cells: Array,
    transients: Array,
) -> None:
    """Link each of a detector's triggers to its template's last, and add its odds to its cell.

    ``places`` are the first one's serial number and its place in the buffers, the number of the
    oldest cell, and how many cells are not new.
    """
    serial, place, first_cell, kept = places
    for c in range(kept, _CELLS):
        cells[detector, c], transients[detector, c].cell = _EMPTY[0], first_cell + c
    rung[:] = 0
    for i in range(len(new)):
        trigger, link, template = new[i], links[place + i], new[i].template_id
        triggers[place + i], link.detector = trigger, detector
        link.odds = log_odds_of_one(trigger, prior.log_share, prior.moments.bandwidth)
        link.reach = log_reach_of_one(trigger, prior.moments.sigmasq)
        link.end_time_ns, link.phase = trigger.end_time_ns, trigger.coa_phase
        link.log_snr = math.log(trigger.snr)
        link.back = min(serial + i - latest[detector, template], _FAR_BACK)
        latest[detector, template] = serial + i
        rung[template >> 3] |= 1 << (template & 7)
        cell = cells[detector, trigger.end_time_ns // CELL_NS - first_cell]
        cell.total = log_sum(cell.total, link.odds)
        if link.odds > cell.best:
            cell.best, cell.serial = link.odds, serial + i
            cell.region, cell.flagged = prior.region[template], trigger.bad_quality
    describe(cells[detector], max(kept - STEP, 0), transients[detector])
