"""Finding and ranking coincidences, in the foreground and in many time slides at once.

In slide k, the detector in place p is delayed by p × k cells. Two triggers of one template
coincide in at most one slide, which follows from their times. So the work is in proportion to
the number of such pairs, and not to the number of slides.
"""

import math
from typing import Any, NamedTuple

from streamchisq.coincidence.agreement import (
    DELAY_BIN,
    PHASE_BINS,
    RATIO_BIN,
    RATIO_BINS,
    Agreement,
)
from streamchisq.coincidence.grid import CELL_NS, VIEW
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.runtime.kernels import kernel, step

EXTRA_DETECTOR = 12.0
"""What each detector after the second costs in squared ranking: noise has more ways to fit."""


class Chains(NamedTuple):
    """The arrays of `Recent`."""

    triggers: Array
    links: Array
    latest: Array
    oldest: int


@kernel
def rank_cells(
    chains: Chains,
    first: int,
    order: Array,
    places: Array,
    start_ns: int,
    agreement: Agreement,
    rankings: Array,
    foreground: Array,
    group: Array,
) -> None:
    """Find the best coincidence in each cell of each slide.

    Parameters
    ----------
    first
        Earlier triggers than this one cannot lead a coincidence.
    order, places
        The detector in each place, and each detector's place or -1.
    start_ns
        The start of the view.
    rankings
        ``[slide, cell]``, zeros to be raised. A coincidence lies in its earliest trigger's cell.
    foreground
        ``[cell, place]``, to be filled with slide 0's triggers, or -1 for a detector with none.
    group
        ``[place]``, for scratch.
    """
    triggers, links = chains.triggers, chains.links
    for i in range(first, len(triggers)):
        lead = places[links[i].detector]
        time = triggers[i].end_time_ns - start_ns
        if lead < 0 or (lead == 0 and time < 0):
            continue
        for place in range(lead + 1, len(order)):
            j = chains.latest[order[place], triggers[i].template_id] - chains.oldest
            stride, window = (
                (place - lead) * CELL_NS,
                agreement.windows_ns[order[lead], order[place]],
            )
            while j >= 0:
                apart = triggers[i].end_time_ns - triggers[j].end_time_ns
                slide = (apart + stride // 2) // stride
                slid = time + lead * slide * CELL_NS
                if slide >= len(rankings) or slid >= VIEW * CELL_NS:
                    break
                if slide >= 0 and slid >= 0 and abs(apart - slide * stride) <= window:
                    for other in range(len(order)):
                        group[other] = i if other == lead else j if other == place else -1
                    _enter(chains, order, start_ns, agreement, slide, group, rankings, foreground)
                j -= links[j].back


@step
def _enter(
    chains: Chains,
    order: Array,
    start_ns: int,
    agreement: Agreement,
    slide: int,
    group: Array,
    rankings: Array,
    foreground: Array,
) -> None:
    """Rank a pair, and then again with each further detector that has a trigger to fit it."""
    while True:
        squared, earliest, last = _rank(chains.triggers, order, agreement, slide, group)
        if earliest < start_ns or last >= start_ns + VIEW * CELL_NS:
            return
        cell, ranking = (earliest - start_ns) // CELL_NS, math.sqrt(max(squared, 1.0))
        if ranking > rankings[slide, cell]:
            rankings[slide, cell] = ranking
            if slide == 0:
                for place in range(len(order)):
                    foreground[cell, place] = group[place]
        if not _extend(chains, order, agreement, slide, group):
            return


@step
def _extend(chains: Chains, order: Array, agreement: Agreement, slide: int, group: Array) -> bool:
    """Add a trigger from a later place that coincides with all the others, if there is one."""
    triggers, last = chains.triggers, len(order) - 1
    while group[last] < 0:
        last -= 1
    for place in range(last + 1, len(order)):
        j = chains.latest[order[place], triggers[group[last]].template_id] - chains.oldest
        while j >= 0:
            fits = True
            for other in range(last + 1):
                if group[other] >= 0:
                    apart = triggers[group[other]].end_time_ns - triggers[j].end_time_ns
                    apart -= (place - other) * slide * CELL_NS
                    fits &= abs(apart) <= agreement.windows_ns[order[other], order[place]]
            if fits:
                group[place] = j
                return True
            j -= chains.links[j].back
    return False


@step
def _rank(
    triggers: Array, order: Array, agreement: Agreement, slide: int, group: Array
) -> tuple[float, int, int]:
    """Return the squared ranking, and the earliest and last of the slid times."""
    count, loudness, odds, earliest, last = 0, 0.0, 0.0, 2**63 - 1, 0
    for a in range(len(order)):
        if group[a] >= 0:
            one = triggers[group[a]]
            time = one.end_time_ns + a * slide * CELL_NS
            count, earliest, last = count + 1, min(earliest, time), max(last, time)
            loudness += float(one.newsnr) ** 2
            for b in range(a):
                if group[b] >= 0:
                    other = triggers[group[b]]
                    apart = abs(other.end_time_ns + b * slide * CELL_NS - time)
                    odds += _log_odds(agreement.tables, order[a], order[b], one, other, apart)
    # Of the n (n - 1) / 2 pairs, only n - 1 are independent.
    return loudness + 2 * odds * 2 / count - EXTRA_DETECTOR * (count - 2), earliest, last


@step
def _log_odds(tables: Array, a: int, b: int, one: Any, other: Any, apart_ns: int) -> float:
    """Look up two triggers' agreement. A pair of unequal reach also surveys less volume."""
    reach = 0.5 * math.log(max(one.sigmasq, 1e-100) / max(other.sigmasq, 1e-100))
    ratio = abs(math.log(one.snr / other.snr) - reach) / RATIO_BIN
    turns = (one.coa_phase - other.coa_phase) / (2 * math.pi) + 0.5
    delay_bin = apart_ns // round(DELAY_BIN * NS)
    phase_bin = math.floor(turns * PHASE_BINS) % PHASE_BINS
    ratio_bin = int(ratio) if ratio < RATIO_BINS else RATIO_BINS - 1
    return tables[a, b, delay_bin, phase_bin, ratio_bin] - 1.5 * abs(reach)
