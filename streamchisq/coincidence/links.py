"""How the triggers of the last seconds are laid out, so that those of one template are soon found.

Each second of each detector has a *row*. It has a bit for each template, which tells whether that
has a trigger, and a ``LINK`` for each trigger. The links begin with each template's newest, in
order of template, so that counting bits finds one. Its earlier ones follow, in a chain.
"""

from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, STEP
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.runtime.kernels import step
from streamchisq.runtime.running_sums import count_bits

LINK = np.dtype(
    [
        ("time_ns", "<i4"),  # since the start of its second
        ("earlier", "<i4"),  # the place of the template's previous trigger in the row, or -1
        ("odds", "<f8"),  # from `log_odds`
        ("template_id", "<i4"),
        ("reach", "<f4"),  # from `log_reach`
        ("log_snr", "<f4"),
        ("phase", "<f4"),
    ],
    align=True,
)
"""All that a coincidence needs of a trigger, in half a cache line."""


class Held(NamedTuple):
    """The arrays of `Recent`. A trigger is known by its *place* in ``links``."""

    links: Array
    shift: int
    """A row's links start at its number, shifted left by so many bits."""
    rung: Array
    """``[row, template // 64]``: the bits."""
    before: Array
    """``[row, template // 64]``: the place of the first link of those 64 templates."""
    seconds: Array
    """``[row]``: its GPS second."""
    rows: Array
    """``[second, detector]``, from the oldest second on. One with no trigger has -1."""
    first_cell: int
    """The oldest cell, numbered from the GPS epoch."""
    observing: Array
    """``[cell]``, from that one on: a mask of detectors."""
    cells: Array
    """``[detector, cell]``: a ``CELL``."""
    transients: Array
    """``[detector, cell]``: a ``TRANSIENT``."""


@step
def row_of(held: Held, detector: int, second: int) -> int:
    """Return the row of a GPS second, or -1 if it has no trigger or is not held."""
    age = second - held.first_cell // STEP
    return held.rows[age, detector] if 0 <= age < len(held.rows) else -1


@step
def newest(held: Held, row: int, template: int) -> int:
    """Return the place of a template's newest trigger in a row, or -1 for none."""
    word, bit = template >> 6, 1 << (template & 63)
    if row < 0 or not held.rung[row, word] & bit:
        return -1
    return held.before[row, word] + count_bits(held.rung[row, word] & (bit - 1))


@step
def time_of(held: Held, place: int) -> int:
    """Return a trigger's end time, in nanoseconds."""
    return held.seconds[place >> held.shift] * NS + held.links[place].time_ns


@step
def cell_of(held: Held, place: int) -> int:
    """Return a trigger's cell, counted from the oldest."""
    return time_of(held, place) // CELL_NS - held.first_cell
