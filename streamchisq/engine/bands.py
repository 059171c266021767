"""Allen's χ² at one time: the bands, their shares qⱼ and their SNRs zⱼ."""

import math

import numpy as np

from streamchisq.engine.phasors import set_phasors, turned_lanes, turned_tile
from streamchisq.engine.workspace import TILES, Frame, Workspace
from streamchisq.model.grid import BAND_BINS, BINS, THINNEST_BAND
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import (
    FIRST_LANES,
    LANES,
    greater,
    load,
    splat,
    store,
    total,
    where_greater,
)
from streamchisq.runtime.running_sums import count_bits, running_sum, totals
from streamchisq.templates.layout import LEAST_DELAY, MOST_DELAY, Filters


@step
def expect_power(work: Workspace) -> float:
    """Fill ``power`` with |h|² / PSD, as if no strain were missing, and return its sum."""
    whole = splat(0)
    for k in range(0, BAND_BINS, LANES):
        real, imaginary = load(work.template, k), load(work.template, BAND_BINS + k)
        power = (real * real + imaginary * imaginary) * load(work.weights, k)
        store(work.power, k, power)
        whole += power
    return total(whole)


@step
def meets_holes(filters: Filters, reference: int, frame: Frame) -> bool:
    """Tell whether a hole can lie on the track of any of a reference's templates."""
    earliest = -filters.reference_delay[reference, 0] - MOST_DELAY + LEAST_DELAY
    return len(frame.holes) > 0 and frame.holes[-1, 1] > earliest


@called
def cut_holes(
    filters: Filters, reference: int, row: int, frame: Frame, time: float, work: Workspace
) -> None:
    """Take out of ``power`` the frequencies that the template passed while strain was missing."""
    for hole in range(len(frame.holes)):
        low = _bin_at(filters, reference, row, time - frame.holes[hole, 0])
        high = _bin_at(filters, reference, row, time - frame.holes[hole, 1])
        if low < high:
            first, last = int(low), min(int(high), BAND_BINS - 1)
            work.power[first] *= 1 - (min(high, first + 1) - low)
            if last > first:
                work.power[first + 1 : last] = 0
                work.power[last] *= 1 - (high - last)


@step
def _delay(filters: Filters, reference: int, row: int, edge: int) -> float:
    node = int(filters.node_of_bin[edge])
    below, above = filters.extra_delay[row, node], filters.extra_delay[row, node + 1]
    extra = below + (above - below) * (filters.node_of_bin[edge] - node)
    return filters.reference_delay[reference, edge] + extra


@step
def _bin_at(filters: Filters, reference: int, row: int, delay: float) -> float:
    """Find the template's frequency, in bins, ``delay`` seconds before its t = 0."""
    low, high = 0, BAND_BINS
    earlier, later = _delay(filters, reference, row, low), _delay(filters, reference, row, high)
    if delay >= earlier:
        return 0.0
    if delay <= later:
        return float(BAND_BINS)
    while high - low > 1:
        middle = (low + high) // 2
        value = _delay(filters, reference, row, middle)
        if value > delay:
            low, earlier = middle, value
        else:
            high, later = middle, value
    return low + (earlier - delay) / (earlier - later)


@called
def split_bands(wanted: int, work: Workspace) -> tuple[int, float]:
    """Cut ``power`` at the bin edges nearest to equal shares. Returns the bands made, and σ²."""
    power, below, spare = work.power, work.tile_power, work.spare
    store(spare, 0, splat(np.inf))
    for part in range(BINS // LANES**2):
        sums = running_sum(totals(power, part * LANES**2)) + splat(below[part * LANES])
        store(below, part * LANES + 1, sums)
        spare[part] = below[(part + 1) * LANES]
    whole, part_ends = float(below[TILES]), load(spare, 0)
    if whole <= 0:
        return 0, 0.0
    bands, taken, least = 0, 0.0, THINNEST_BAND * whole / wanted
    for j in range(1, wanted):
        # To count the sums that fall short of the target is to find it, and takes no branch.
        target = splat(whole * j / wanted)
        tile = LANES * count_bits(greater(target, part_ends))
        tile += count_bits(greater(target, load(below, tile + 1)))
        own, spare[LANES - 1] = load(power, tile * LANES), below[tile]
        sums = running_sum(own) + splat(below[tile])
        store(spare, LANES, sums)
        within = count_bits(greater(target, sums - splat(0.5) * own))
        edge, reached = tile * LANES + within, spare[LANES - 1 + within]
        if reached - taken >= least and whole - reached >= least:
            work.shares[bands], work.edges[bands + 1] = (reached - taken) / whole, edge
            bands, taken = bands + 1, reached
    work.shares[bands] = 1 - taken / whole
    work.edges[0], work.edges[bands + 1] = 0, BAND_BINS
    return bands + 1, whole


@called
def band_snrs(sample: float, bands: int, sigmasq: float, work: Workspace) -> tuple[complex, float]:
    """Sum ``product`` over each band at a time between samples. Returns z and χ².

    The bands are not quite equal, so this is the statistic of the paper's section IX. The phase
    is counted from the frame's start, so that its rounding does not grow with GPS time.
    """
    set_phasors(sample, work.phasors)
    sums, last = work.sums, work.edges[bands - 1] // LANES + 2
    sum_r = sum_i = zero = splat(0)
    store(sums[0], 0, zero)
    store(sums[1], 0, zero)
    for tile in range(TILES):  # keep each lane's sum so far, up to the last band's edge
        real, imaginary = turned_tile(tile, work)
        sum_r, sum_i = sum_r + real, sum_i + imaginary
        store(sums[0], LANES * min(tile + 1, last), sum_r)
        store(sums[1], LANES * min(tile + 1, last), sum_i)
    scale, z = 1 / math.sqrt(sigmasq), 0j
    for band in range(bands):
        tile, lanes = divmod(work.edges[band + 1], LANES)
        before, after = LANES * min(tile, last), LANES * min(tile + 1, last)
        part = load(FIRST_LANES, lanes * LANES)
        real = where_greater(part, zero, load(sums[0], after), load(sums[0], before))
        imaginary = where_greater(part, zero, load(sums[1], after), load(sums[1], before))
        real, imaginary = turned_lanes(real, imaginary, work)
        reached = complex(scale * total(real), scale * total(imaginary))
        work.band_snrs[band], z = reached - z, reached
    chisq = 0.0
    for j in range(bands):
        excess = work.band_snrs[j] - work.shares[j] * z
        chisq += (excess.real**2 + excess.imag**2) / work.shares[j]
    return z, chisq
