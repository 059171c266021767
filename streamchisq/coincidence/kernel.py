"""Finding coincidences and adding up their odds, in the foreground and many time slides at once.

In slide k, the detector in place p is delayed by p × k times the slides' spacing. Two triggers
of one template coincide in at most one slide, which follows from their times. So the work is in
proportion to the number of such pairs, and not to the number of slides. ``docs/sensitivity.md``
has the terms.
"""

import math
from typing import NamedTuple

from streamchisq.coincidence.grid import CELL_NS, VIEW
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


class Chains(NamedTuple):
    """The arrays of `Recent`."""

    triggers: Array
    links: Array
    latest: Array
    rung: Array
    oldest: int
    transients: Array
    first_cell: int


class Terms(NamedTuple):
    """What ranks a coincidence, besides its own triggers."""

    agreement: Agreement
    classes: Array
    """``[template]``: its class in the agreement's tables."""
    log_signals: Array
    """``[template]``: ln of its signals' density at an SNR of 1, which `log_odds` holds."""


@kernel
def add_coincidences(
    chains: Chains, first: int, order: Array, places: Array, terms: Terms, sums: Sums
) -> None:
    """Add every coincidence to its cell of its slide. It lies in its earliest trigger's cell.

    Parameters
    ----------
    first
        Earlier triggers than this one cannot lead a coincidence.
    order, places
        The detector in each place, and each detector's place or -1.
    """
    _add_coincidences(chains, first, order, places, terms, sums)


@step
def _add_coincidences(
    chains: Chains, first: int, order: Array, places: Array, terms: Terms, sums: Sums
) -> None:
    triggers, links, group = chains.triggers, chains.links, sums.group
    unit = sums.spacing * CELL_NS
    for i in range(first, len(triggers)):
        lead = places[links[i].detector]
        time = links[i].end_time_ns - sums.start * CELL_NS
        if not 0 <= lead < len(order) - 1 or (lead == 0 and time < 0):
            continue
        template = triggers[i].template_id
        for place in range(lead + 1, len(order)):
            if lead and not _may_pair(chains, i, lead, place, order[place], sums):
                continue
            windows = terms.agreement.windows_ns[terms.classes[template]]
            j = chains.latest[order[place], template] - chains.oldest
            stride, window = (place - lead) * unit, windows[order[lead], order[place]]
            while j >= 0:
                apart = links[i].end_time_ns - links[j].end_time_ns
                slide = (apart + stride // 2) // stride
                slid = time + lead * slide * unit
                if slide >= len(sums.total) or slid >= VIEW * CELL_NS:
                    break
                if slide >= 0 and slid >= 0 and abs(apart - slide * stride) <= window:
                    for other in range(len(order)):
                        group[other] = i if other == lead else j if other == place else -1
                    _enter(chains, order, terms, template, slide, sums)
                j -= links[j].back


@step
def _may_pair(chains: Chains, i: int, lead: int, place: int, detector: int, sums: Sums) -> bool:
    """Tell whether a detector rang a delayed trigger's template in any second that could serve.

    Only a few slides bring that trigger into view, and this costs far less than its chain.
    """
    own, template = chains.links[i].end_time_ns, chains.triggers[i].template_id
    unit, before = sums.spacing * CELL_NS, sums.start * CELL_NS - own
    least = max(before // (lead * unit), 0)
    most = min((before + VIEW * CELL_NS) // (lead * unit), len(sums.total) - 1)
    stride, rung = (place - lead) * unit, 0
    for second in range((own - (most + 1) * stride) // NS, (own - (least - 1) * stride) // NS + 1):
        rung |= chains.rung[second & (len(chains.rung) - 1), detector, template >> 3]
    return bool(rung >> (template & 7) & 1)


@step
def _enter(
    chains: Chains, order: Array, terms: Terms, template: int, slide: int, sums: Sums
) -> None:
    """Add a pair, and then again with each further detector that has a trigger to fit it."""
    windows = terms.agreement.windows_ns[terms.classes[template]]
    shift = slide * sums.spacing
    while True:
        odds, earliest, last = _rank(chains, order, terms, template, shift, sums.group)
        if earliest < sums.start * CELL_NS or last >= (sums.start + VIEW) * CELL_NS:
            return
        add_term(sums, slide, earliest // CELL_NS - sums.start, odds)
        if not _extend(chains, order, windows, shift, sums.group):
            return


@step
def _extend(chains: Chains, order: Array, windows: Array, shift: int, group: Array) -> bool:
    """Add a trigger from a later place that coincides with all the others, if there is one."""
    triggers, links, last = chains.triggers, chains.links, len(order) - 1
    while group[last] < 0:
        last -= 1
    for place in range(last + 1, len(order)):
        j = chains.latest[order[place], triggers[group[last]].template_id] - chains.oldest
        while j >= 0:
            fits = True
            for other in range(last + 1):
                if group[other] >= 0:
                    apart = links[group[other]].end_time_ns - links[j].end_time_ns
                    apart -= (place - other) * shift * CELL_NS
                    fits &= abs(apart) <= windows[order[other], order[place]]
            if fits:
                group[place] = j
                return True
            j -= links[j].back
    return False


@step
def _rank(
    chains: Chains, order: Array, terms: Terms, template: int, shift: int, group: Array
) -> tuple[float, int, int]:
    """Return ln of the odds, and the earliest and last of the slid times."""
    count, alone, together, volume, earliest, last = 0, 0.0, 0.0, 0.0, 2**63 - 1, -(2**63)
    for a in range(len(order)):
        if group[a] >= 0:
            link = chains.links[group[a]]
            time = link.end_time_ns + a * shift * CELL_NS
            count, earliest, last = count + 1, min(earliest, time), max(last, time)
            cell = link.end_time_ns // CELL_NS - chains.first_cell
            alone += link.odds - chains.transients[order[a], cell].penalty
            volume += 3 * link.reach
            for b in range(a):
                if group[b] >= 0:
                    apart = chains.links[group[b]].end_time_ns + b * shift * CELL_NS - time
                    together += _agree(chains, terms, template, group[a], group[b], apart)
    # Of the n (n - 1) / 2 pairs, only n - 1 are independent.
    return alone + (2 * together + volume) / count, earliest, last


@step
def _agree(chains: Chains, terms: Terms, template: int, i: int, j: int, apart_ns: int) -> float:
    """Return ln of the odds of two triggers as one signal, over their odds as two."""
    if chains.links[i].detector > chains.links[j].detector:
        i, j, apart_ns = j, i, -apart_ns
    one, other, kind = chains.links[i], chains.links[j], terms.classes[template]
    delay = apart_ns / NS
    turns = (other.phase - one.phase) / (2 * math.pi)
    turns -= terms.agreement.mean_frequencies[kind] * delay
    ratio = (other.log_snr - other.reach - one.log_snr + one.reach) / RATIO_BIN + RATIO_BINS / 2
    density = terms.agreement.tables[
        kind,
        one.detector,
        other.detector,
        math.floor(delay / (DELAY_BIN * terms.agreement.spacing) + DELAY_BINS / 2),
        math.floor((turns + 0.5) * PHASE_BINS) % PHASE_BINS,
        int(min(max(ratio, 0), RATIO_BINS - 1)),
    ]
    return density + 1.5 * (one.log_snr + other.log_snr) - terms.log_signals[template]
