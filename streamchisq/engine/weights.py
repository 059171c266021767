"""1 / PSD along a group's track, in each bin and summed over the screen's cells."""

from streamchisq.engine.bands import meets_holes
from streamchisq.engine.limits import EVERY, FIRST_MOMENT, SECOND_MOMENT, SURE
from streamchisq.engine.workspace import Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FREQUENCIES
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import (
    FIRST_LANES,
    LANES,
    floor,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    where_greater,
)
from streamchisq.templates.layout import CELL_EDGES, CELLS, LEAST_DELAY, MOST_DELAY, Filters

_CENTRES = ((FREQUENCIES[CELL_EDGES[:-1]] + FREQUENCIES[CELL_EDGES[1:]]) / 2).astype("f4")
_RECENT = 0.5  # with less delay than this, a track lies in the window's own two seconds


@called
def weigh_window(frame: Frame, work: Workspace) -> None:
    """Fill in ``plain_weights`` and ``plain_cells``."""
    last = len(frame.weights) - 1
    now, after = frame.weights[frame.second & last], frame.weights[(frame.second + 1) & last]
    for k in range(0, BAND_BINS, LANES):
        tilt = load(frame.tilt, k)
        store(work.plain_weights, k, (load(now, k) + load(after, k)) * splat(0.5) * tilt * tilt)
    _sum_cells(work.plain_weights, BAND_BINS, work.plain_cells)


@called
def weigh(filters: Filters, reference: int, frame: Frame, work: Workspace) -> int:
    """Fill in ``weights`` for a reference's track. Returns the bin from which they are plain.

    A bin gets the mean over the seconds in which the track may lie in it.
    """
    delay, rows, last = filters.reference_delay[reference], frame.weights, len(frame.weights) - 1
    zero, one, two, k = splat(0), splat(1), splat(2), 0
    while k < BAND_BINS and delay[k] >= _RECENT:
        tilt, enters, leaves = load(frame.tilt, k), load(delay, k), load(delay, k + 1)
        early = where_greater(splat(_RECENT), enters, zero, tilt)
        firsts = where_greater(early, zero, floor(splat(0.5) - enters), zero)
        stops, weights = where_greater(early, zero, floor(splat(2.5) - leaves), two), zero
        used_stops = where_greater(tilt, zero, stops, firsts - splat(1e6))
        for second in range(-int(largest(zero - firsts)), int(largest(used_stops))):
            inside = minimum(splat(second + 1) - firsts, stops - splat(second))
            values = load(rows, BINS * ((frame.second + second) & last) + k)
            weights += maximum(minimum(inside, one), zero) * values
        store(work.weights, k, weights / (stops - firsts) * tilt * tilt)
        k += LANES
    for later in range(k, BAND_BINS, LANES):
        store(work.weights, later, load(work.plain_weights, later))
    return k


@called
def weigh_cells(
    filters: Filters, reference: int, frame: Frame, plain: int, work: Workspace
) -> None:
    """Fill in ``cell_weights`` from ``weights``, which are plain from a bin on."""
    sums, holes = work.cell_weights, meets_holes(filters, reference, frame)
    for cell in range(CELLS):
        sums[EVERY, cell] = work.plain_cells[cell]
    _sum_cells(work.weights, plain, sums[EVERY])
    if holes:
        for k in range(0, BAND_BINS, LANES):
            store(work.sure_weights, k, load(work.weights, k))
        for hole in frame.holes:
            _discount(filters.reference_delay[reference], hole[0], hole[1], work)
        _sum_cells(work.sure_weights, BAND_BINS, sums[SURE])
    for cell in range(CELLS):
        sure = sums[SURE, cell] = sums[SURE if holes else EVERY, cell]
        sums[FIRST_MOMENT, cell] = sure * _CENTRES[cell]
        sums[SECOND_MOMENT, cell] = sure * _CENTRES[cell] * _CENTRES[cell]


@step
def _sum_cells(weights: Array, stop: int, sums: Array) -> None:
    """Sum the cells that start before a bin."""
    for cell in range(CELLS):
        if CELL_EDGES[cell] >= stop:
            break
        own = splat(0)
        for k in range(CELL_EDGES[cell], CELL_EDGES[cell + 1], LANES):
            inside = load(FIRST_LANES, min(CELL_EDGES[cell + 1] - k, LANES) * LANES)
            own += inside * load(weights, k)
        sums[cell] = total(own)


@step
def _discount(delay: Array, start: float, end: float, work: Workspace) -> None:
    """Take from each bin the most that a hole can, for any end time and template of the group."""
    longest = BLOCK_START + 1 - LEAST_DELAY - start
    shortest = BLOCK_START - MOST_DELAY - end
    first = max(_first_below(delay, longest) - 1, 0)
    for k in range(first, min(_first_below(delay, shortest), BAND_BINS)):
        overlap = min(delay[k], longest) - max(delay[k + 1], shortest)
        share = min(overlap / max(delay[k] - delay[k + 1], 1e-9), 1.0) if overlap > 0 else 1.0
        work.sure_weights[k] = max(work.sure_weights[k] - share * work.weights[k], 0.0)


@step
def _first_below(falling: Array, value: float) -> int:
    low, high = 0, BAND_BINS
    while low < high:
        middle = (low + high) // 2
        if falling[middle] < value:
            high = middle
        else:
            low = middle + 1
    return low
