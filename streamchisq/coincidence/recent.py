"""The last `MEMORY` seconds of every detector."""

import copy
import math
import mmap
from collections import deque
from typing import Self

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, MEMORY, STEP, VIEW
from streamchisq.coincidence.inbox import Second
from streamchisq.coincidence.links import LINK, Held, newest
from streamchisq.coincidence.ranking.prior import Prior
from streamchisq.coincidence.ranking.single import log_odds_of_one, log_reach_of_one, log_sum
from streamchisq.coincidence.transients import CELL, EMPTY_CELL, describe
from streamchisq.model.arrays import Array
from streamchisq.model.candidate import TRANSIENT
from streamchisq.model.clock import NS
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.running_sums import count_bits

SPARE = 8
"""A fork can take this many seconds before it would write over a row that is still held."""
_CELLS = MEMORY * STEP
_EMPTY = EMPTY_CELL.reshape(1)
_GRAIN = 1 << 16  # bytes that are given back at a time: whole pages on any system


class Recent:
    """A buffer that seconds enter at one end and leave at the other.

    Its rows are used in turn. Each has room for ``most`` triggers, but takes memory only for those
    that it has. Only the seconds in view keep their triggers whole.

    Attributes
    ----------
    second
        The newest second.
    """

    def __init__(self, detectors: int, prior: Prior, most: int) -> None:
        self.second, self.prior = -MEMORY, prior
        rows, words = (MEMORY + SPARE) * detectors, len(prior.region) // 64 + 1
        shift = (max(most, _GRAIN // LINK.itemsize) - 1).bit_length()
        self._memory = mmap.mmap(-1, rows * LINK.itemsize << shift, mmap.MAP_PRIVATE)
        self.held = Held(
            np.frombuffer(self._memory, LINK),
            shift,
            np.zeros((rows, words), np.int64),
            np.zeros((rows, words), np.int32),
            np.zeros(rows, np.int64),
            np.full((MEMORY, detectors), -1),
            -_CELLS,
            np.zeros(_CELLS, np.int64),
            np.full((detectors, _CELLS), EMPTY_CELL, CELL),
            np.zeros((detectors, _CELLS), TRANSIENT),
        )
        self._counts, self._row = [0] * rows, 0
        self._whole: deque[list[Array]] = deque(maxlen=-(-VIEW // STEP))

    def fork(self) -> Self:
        """Return a copy for up to `SPARE` seconds, which holds until this one takes its next.

        The two share their rows and the counts of them: the copy writes only to the spare ones.
        """
        fork, own = copy.copy(self), ("rows", "observing", "cells", "transients")
        fork.held = self.held._replace(**{name: getattr(self.held, name).copy() for name in own})
        fork._whole = self._whole.copy()
        return fork

    def links(self, detector: int, second: int) -> tuple[int, Array]:
        """Return the place of the first link of a second's row, and all its links."""
        age = second - self.held.first_cell // STEP
        row = int(self.held.rows[age, detector]) if 0 <= age < MEMORY else -1
        first = row << self.held.shift
        return first, self.held.links[first:][: self._counts[row] * (row >= 0)]

    def trigger(self, detector: int, place: int) -> Array:
        """Return all of a trigger that is in view, as an array of one."""
        link, second = self.held.links[place], int(self.held.seconds[place >> self.held.shift])
        whole = self._whole[second - self.second - 1][detector]
        own = whole["end_time_ns"] == second * NS + int(link["time_ns"])
        return whole[np.flatnonzero(own & (whole["template_id"] == link["template_id"]))[:1]]

    def masks(self, first: int, count: int) -> Array:
        """Return ``observing`` for some cells, which are numbered from the GPS epoch."""
        return self.held.observing[first - self.held.first_cell :][:count]

    def add(self, second: int, contents: Second) -> None:
        """Take a later second. Any that were passed over had no strain."""
        passed, self.second = min(second - self.second, MEMORY), second
        self.held = held = self.held._replace(first_cell=(second + 1) * STEP - _CELLS)
        self._whole.extend([contents.triggers] * passed)
        held.observing[: -passed * STEP] = held.observing[passed * STEP :]
        held.observing[-passed * STEP :] = [0] * ((passed - 1) * STEP) + contents.observing
        for detector, triggers in enumerate(contents.triggers):
            self._row = (self._row + 1) % len(self._counts)
            self._resize(self._row, len(triggers))
            _enter(held, triggers, detector, self._row, passed, self.prior)

    def _resize(self, row: int, count: int) -> None:
        """Give back the memory that a row no longer needs."""
        kept = -(-count * LINK.itemsize // _GRAIN) * _GRAIN
        if (freed := self._counts[row] * LINK.itemsize - kept) > 0:
            start = row * LINK.itemsize << self.held.shift
            self._memory.madvise(mmap.MADV_DONTNEED, start + kept, freed)
        self._counts[row] = count


@kernel
def _enter(held: Held, new: Array, detector: int, row: int, passed: int, prior: Prior) -> None:
    """Fill a row with a detector's newest second, and add each trigger's odds to its cell."""
    cells, transients, kept = held.cells[detector], held.transients[detector], MEMORY - passed
    for age in range(MEMORY):
        held.rows[age, detector] = held.rows[age + passed, detector] if age < kept else -1
    for c in range(kept * STEP):
        cells[c], transients[c] = cells[c + passed * STEP], transients[c + passed * STEP]
    for c in range(kept * STEP, _CELLS):
        cells[c], transients[c].cell = _EMPTY[0], held.first_cell + c
    held.rows[-1, detector] = row if len(new) else -1
    held.seconds[row] = second = held.first_cell // STEP + MEMORY - 1
    first, free = row << held.shift, _mark(held, new, row)
    ends = np.full(free - first, -1, np.int32)  # of each chain so far
    for trigger in new[::-1]:
        template = trigger.template_id
        place = head = newest(held, row, template)
        if ends[head - first] >= 0:
            place, free = free, free + 1
            held.links[ends[head - first]].earlier = place
        ends[head - first], link = place, held.links[place]
        link.time_ns, link.earlier = trigger.end_time_ns - second * NS, -1
        link.odds = log_odds_of_one(trigger, prior.log_share, prior.moments.bandwidth)
        link.reach = log_reach_of_one(trigger, prior.moments.sigmasq)
        link.template_id, link.phase = template, trigger.coa_phase
        link.log_snr = math.log(trigger.snr)
        cell = cells[trigger.end_time_ns // CELL_NS - held.first_cell]
        cell.total = log_sum(cell.total, link.odds)
        if link.odds >= cell.best:
            cell.best, cell.place = link.odds, place
            cell.region, cell.flagged = prior.region[template], trigger.bad_quality
    describe(cells, max(kept - 1, 0) * STEP, transients)


@step
def _mark(held: Held, new: Array, row: int) -> int:
    """Set a row's bits, and return the place after the last template's newest trigger."""
    rung, place = held.rung[row], row << held.shift
    rung[:] = 0
    for i in range(len(new)):
        rung[new[i].template_id >> 6] |= 1 << (new[i].template_id & 63)
    for word in range(len(rung)):
        held.before[row, word] = place
        place += count_bits(rung[word])
    return place
