"""Allen's χ² at one time: the bands, their shares qⱼ and their SNRs zⱼ."""

import cmath
import math

import numpy as np

from streamchisq.engine.workspace import TILES, Frame, Workspace
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import FIRST_LANES, LANES, load, splat, store, total
from streamchisq.templates.layout import LEAST_DELAY, MOST_DELAY, Filters

_THINNEST = 0.25  # a band with less than this part of an equal share joins its neighbour


@step
def expect_power(filters: Filters, row: int, work: Workspace) -> float:
    """Fill ``power`` with |h|² / PSD, as if no strain were missing, and return its sum."""
    spectra, whole = filters.spectra, splat(0)
    for k in range(0, BAND_BINS, LANES):
        at = 2 * (row * BAND_BINS + k)
        real, imaginary = load(spectra, at), load(spectra, at + LANES)
        power = (real * real + imaginary * imaginary) * load(work.weights, k)
        store(work.power, k, power)
        whole += power
    return total(whole)


@step
def meets_holes(filters: Filters, reference: int, frame: Frame) -> bool:
    """Tell whether a hole can lie on the track of any of a reference's templates."""
    earliest = -filters.reference_delay[reference, 0] - MOST_DELAY + LEAST_DELAY
    return len(frame.holes) > 0 and frame.holes[-1, 1] > earliest


@step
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


@step
def split_bands(wanted: int, work: Workspace) -> tuple[int, float]:
    """Cut ``power`` at the bin edges nearest to equal shares. Returns the bands made, and σ²."""
    power, below = work.power, work.tile_power
    for tile in range(TILES):
        below[tile + 1] = total(load(power, tile * LANES))
    for tile in range(TILES):
        below[tile + 1] += below[tile]
    whole = float(below[TILES])
    if whole <= 0:
        return 0, 0.0
    bands, tile, taken, least = 0, 0, 0.0, _THINNEST * whole / wanted
    for j in range(1, wanted):
        target = np.float32(whole * j / wanted)
        while below[tile + 1] < target:
            tile += 1
        edge, reached = tile * LANES, below[tile]
        while edge < (tile + 1) * LANES and reached + np.float32(0.5) * power[edge] < target:
            reached += power[edge]
            edge += 1
        if reached - taken >= least and whole - reached >= least:
            work.shares[bands], work.edges[bands + 1] = (reached - taken) / whole, edge
            bands, taken = bands + 1, reached
    work.shares[bands] = 1 - taken / whole
    work.edges[0], work.edges[bands + 1] = 0, BAND_BINS
    return bands + 1, whole


@step
def band_snrs(sample: float, bands: int, sigmasq: float, work: Workspace) -> tuple[complex, float]:
    """Sum ``product`` over each band at a time between samples. Returns z and χ².

    The bands are not quite equal, so this is the statistic of the paper's section IX. The phase
    is counted from the frame's start, so that its rounding does not grow with GPS time.
    """
    turn, phasor = cmath.rect(1.0, 2 * math.pi * sample / BINS), 1 + 0j
    for lane in range(LANES):
        work.phasors[0, lane], work.phasors[1, lane] = phasor.real, phasor.imag
        phasor *= turn
    cosine, sine = load(work.phasors, 0), load(work.phasors, LANES)
    step_r, step_i = splat(phasor.real), splat(phasor.imag)
    sum_r = sum_i = splat(0)
    scale, band, z = 1 / math.sqrt(sigmasq), 0, 0j
    for k in range(0, BAND_BINS, LANES):
        yr, yi = load(work.product, k), load(work.product, BAND_BINS + k)
        real, imaginary = yr * cosine - yi * sine, yr * sine + yi * cosine
        while work.edges[band + 1] < k + LANES:
            part = load(FIRST_LANES, (work.edges[band + 1] - k) * LANES)
            reached = scale * complex(total(sum_r + part * real), total(sum_i + part * imaginary))
            work.band_snrs[band], z, band = reached - z, reached, band + 1
        sum_r += real
        sum_i += imaginary
        cosine, sine = cosine * step_r - sine * step_i, cosine * step_i + sine * step_r
    reached = scale * complex(total(sum_r), total(sum_i))
    work.band_snrs[band], z = reached - z, reached
    chisq = 0.0
    for j in range(bands):
        excess = work.band_snrs[j] - work.shares[j] * z
        chisq += (excess.real**2 + excess.imag**2) / work.shares[j]
    return z, chisq
