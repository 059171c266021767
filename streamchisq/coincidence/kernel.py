"""Finding coincidences and adding up their odds, in the foreground and many time slides at once.

In slide k, the detector in place p is delayed by p × k times the slides' spacing. Two triggers
of one template coincide in at most one slide, which follows from their times. So the work is in
proportion to the number of such pairs, and not to the number of slides. ``docs/sensitivity.md``
has the terms.
"""

import math
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.grid import CELL_NS, STEP, VIEW
from streamchisq.coincidence.links import Held, cell_of, newest, row_of, time_of
from streamchisq.coincidence.ranking.agreement import (
    DELAY_BIN,
    DELAY_BINS,
    PHASE_BINS,
    RATIO_BIN,
    RATIO_BINS,
    Agreement,
)
from streamchisq.coincidence.sums import Sums, add_term
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import lowest_bit, prefetch


class Terms(NamedTuple):
    """What ranks a coincidence, besides its own triggers."""

    agreement: Agreement
    classes: Array
    """``[template]``: its class in the agreement's tables."""
    log_signals: Array
    """``[template]``: ln of its signals' density at an SNR of 1, which `log_odds` holds."""


@kernel
def add_coincidences(held: Held, terms: Terms, sums: Sums) -> None:
    """Add every coincidence to its cell of its slide. It lies in its earliest trigger's cell."""
    shared = np.empty((1 << held.shift, 2), np.int32)
    for way in range(len(sums.orders)):
        _add_one_way(held, terms, sums, way, shared)


@step
def _add_one_way(held: Held, terms: Terms, sums: Sums, way: int, shared: Array) -> None:
    order = sums.orders[way]
    for lead in range(len(order) - 1):
        for age in range(len(held.rows)):
            row, cell = held.rows[age, order[lead]], held.first_cell + age * STEP
            for place in range(lead + 1, len(order) if row >= 0 else 0):
                first, last = _reachable(sums, cell, lead, place)
                for second in range(last, first - 1, -1):
                    other = row_of(held, order[place], second)
                    for k in range(_share(held, terms, row, other, shared)):
                        _pair(held, terms, sums, way, lead, place, shared[k])


@step
def _reachable(sums: Sums, cell: int, lead: int, place: int) -> tuple[int, int]:
    """Return the first and last second of a later place that can meet a leading second in view."""
    least, most, unit = 0, sums.used.shape[1] - 1, sums.spacing
    if lead:
        least = max(-((cell + STEP - 1 - sums.start) // (lead * unit)), 0)
        most = min((sums.start + VIEW - 1 - cell) // (lead * unit), most)
    if least > most or cell + STEP + lead * most * unit <= sums.start:
        return 0, -1
    first = max(cell + lead * most * unit - unit, sums.start) - place * most * unit
    last = min(cell + STEP + lead * least * unit + unit, sums.start + VIEW) - place * least * unit
    return first // STEP, (last - 1) // STEP


@step
def _share(held: Held, terms: Terms, row: int, other: int, shared: Array) -> int:
    """List both newest triggers of each template that two rows share, and count those.

    What they need is asked for now, so that much of it comes from memory at once.
    """
    count = 0
    for word in range(held.rung.shape[1] if other >= 0 else 0):
        both = held.rung[row, word] & held.rung[other, word]
        while both:
            template, both = 64 * word + lowest_bit(both), both & (both - 1)
            i, j = newest(held, row, template), newest(held, other, template)
            prefetch(held.links, i)
            prefetch(held.links, j)
            prefetch(terms.classes, template)
            prefetch(terms.log_signals, template)
            shared[count, 0], shared[count, 1], count = i, j, count + 1
    return count


@step
def _pair(
    held: Held, terms: Terms, sums: Sums, way: int, lead: int, place: int, heads: Array
) -> None:
    """Enter each pair from two chains that coincides in view."""
    order, i, unit = sums.orders[way], heads[0], sums.spacing * CELL_NS
    stride, template = (place - lead) * unit, held.links[i].template_id
    windows = terms.agreement.windows_ns[terms.classes[template]]
    while i >= 0:
        j, time = heads[1], time_of(held, i)
        while j >= 0:
            apart = time - time_of(held, j)
            slide = (apart + stride // 2) // stride
            slid = time + lead * slide * unit - sums.start * CELL_NS
            near = abs(apart - slide * stride) <= windows[order[lead], order[place]]
            if near & (0 <= slide < sums.used.shape[1]) & (0 <= slid < VIEW * CELL_NS):
                for other in range(len(order)):
                    sums.group[other] = i if other == lead else j if other == place else -1
                _enter(held, terms, sums, way, slide, template)
            j = held.links[j].earlier
        i = held.links[i].earlier


@step
def _enter(held: Held, terms: Terms, sums: Sums, way: int, slide: int, template: int) -> None:
    """Add a pair, and then again with each further detector that has a trigger to fit it."""
    windows = terms.agreement.windows_ns[terms.classes[template]]
    order, shift = sums.orders[way], slide * sums.spacing * CELL_NS
    while True:
        odds, earliest, last = _rank(held, order, terms, template, shift, sums.group)
        if earliest < sums.start * CELL_NS or last >= (sums.start + VIEW) * CELL_NS:
            return
        add_term(sums, way, slide, earliest // CELL_NS - sums.start, odds)
        if not _extend(held, order, windows, template, shift, sums.group):
            return


@step
def _extend(
    held: Held, order: Array, windows: Array, template: int, shift: int, group: Array
) -> bool:
    """Add a trigger from a later place that coincides with all the others, if there is one."""
    last = len(order) - 1
    while group[last] < 0:
        last -= 1
    for place in range(last + 1, len(order)):
        low, high = -(2**63), 2**63 - 1
        for other in range(last + 1):
            if group[other] >= 0:
                time = time_of(held, group[other]) - (place - other) * shift
                window = windows[order[other], order[place]]
                low, high = max(low, time - window), min(high, time + window)
        for second in range(high // NS, low // NS - 1, -1):
            j = newest(held, row_of(held, order[place], second), template)
            while j >= 0:
                if low <= time_of(held, j) <= high:
                    group[place] = j
                    return True
                j = held.links[j].earlier
    return False


@step
def _rank(
    held: Held, order: Array, terms: Terms, template: int, shift: int, group: Array
) -> tuple[float, int, int]:
    """Return ln of the odds, and the earliest and last of the slid times."""
    count, alone, together, volume, earliest, last = 0, 0.0, 0.0, 0.0, 2**63 - 1, -(2**63)
    for a in range(len(order)):
        if group[a] >= 0:
            link, time = held.links[group[a]], time_of(held, group[a]) + a * shift
            count, earliest, last = count + 1, min(earliest, time), max(last, time)
            alone += link.odds - held.transients[order[a], cell_of(held, group[a])].penalty
            volume += 3 * link.reach
            for b in range(a):
                if group[b] >= 0:
                    apart = time_of(held, group[b]) + b * shift - time
                    pair = (order[a], group[a]), (order[b], group[b])
                    together += _agree(held, terms, template, pair[0], pair[1], apart)
    # Of the n (n - 1) / 2 pairs, only n - 1 are independent.
    return alone + (2 * together + volume) / count, earliest, last


@step
def _agree(
    held: Held, terms: Terms, template: int, i: tuple[int, int], j: tuple[int, int], apart_ns: int
) -> float:
    """Return ln of the odds of two triggers as one signal, over their odds as two.

    Each is given by its detector and its place.
    """
    if i[0] > j[0]:
        i, j, apart_ns = j, i, -apart_ns
    one, other, kind = held.links[i[1]], held.links[j[1]], terms.classes[template]
    delay = apart_ns / NS
    turns = (other.phase - one.phase) / (2 * math.pi)
    turns -= terms.agreement.mean_frequencies[kind] * delay
    ratio = (other.log_snr - other.reach - one.log_snr + one.reach) / RATIO_BIN + RATIO_BINS / 2
    density = terms.agreement.tables[
        kind,
        i[0],
        j[0],
        math.floor(delay / (DELAY_BIN * terms.agreement.spacing) + DELAY_BINS / 2),
        math.floor((turns + 0.5) * PHASE_BINS) % PHASE_BINS,
        int(min(max(ratio, 0), RATIO_BINS - 1)),
    ]
    return density + 1.5 * (one.log_snr + other.log_snr) - terms.log_signals[template]
