"""One cut template at one time, from a spectrum of all the strain that it spans.

A cut template's χ² bands are so narrow that only a long FFT can tell them apart. Whatever changes
slowly with frequency is worked out once for each *tile* of 16 bins.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from streamchisq.early.layout import RATE, TERMS, Rows, Shapes
from streamchisq.early.low_band import Window
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS
from streamchisq.model.grid import BIN_WIDTH, THINNEST_BAND
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import LANES, load, total

NARROWEST_BAND = 0.5
"""A template gets no more χ² bands than it has parts this many Hz wide."""


class Scratch(NamedTuple):
    """Working arrays. Bins and tiles count from the template's first bin."""

    seconds: int
    """The FFT's length."""
    log_f: Floats
    """``[bin of the spectrum]``"""
    real: Array
    imaginary: Array
    """``[bin]``, float32: the strain times the template's conjugate, at the time in hand."""
    tiles: Array
    """``[tile]``, complex: their sums."""
    power: Floats
    """``[tile + 1]``: the part of σ² that lies below each."""
    edges: Array
    shares: Floats
    band_snrs: Array


def new_scratch(seconds: int, bands: int) -> Scratch:
    """Allocate for an FFT of some seconds, and at most so many bands."""
    bins = seconds * RATE // 2
    return Scratch(
        seconds,
        np.log(np.maximum(np.arange(bins), 1) / seconds),
        np.zeros(bins, np.float32),
        np.zeros(bins, np.float32),
        np.zeros(bins // LANES, complex),
        np.zeros(bins // LANES + 1),
        np.zeros(bands + 1, np.int64),
        np.zeros(bands),
        np.zeros(bands, complex),
    )


@step
def _polynomial(terms: Floats, u: float) -> float:
    value = terms[TERMS - 1]
    for term in range(TERMS - 2, -1, -1):
        value = value * u + terms[term]
    return value


@step
def correlate(
    rows: Rows, shapes: Shapes, row: int, window: Window, time: float, work: Scratch
) -> tuple[int, int, float]:
    """Fill in the product, the tiles and their power, for a template that ends at a time.

    Returns its first bin, its number of bins, and its σ² if no strain were missing.
    """
    first = math.ceil(rows.f_start[row] * work.seconds)
    count = math.floor(rows.f_final[row] * work.seconds) + 1 - first
    merger = time + rows.lead_ns[row] / NS
    centre, scale, phase = shapes.centre[row], shapes.scale[row], shapes.phase[row]
    delay, log_f = (merger - window.start) / work.seconds, work.log_f[first:]
    xr, xi, real, imaginary = window.real[first:], window.imaginary[first:], *work[2:4]
    for k in range(count):  # the sine and cosine are written out, so that this loop is vectorised
        turns = (first + k) * delay - _polynomial(phase, (log_f[k] - centre) * scale)
        half = math.pi * (turns - np.rint(turns))
        x = half * half
        sine = half * (1 - x / 6 * (1 - x / 20 * (1 - x / 42 * (1 - x / 72))))
        cosine = 1 - x / 2 * (1 - x / 12 * (1 - x / 30 * (1 - x / 56)))
        cosine, sine = cosine * cosine - sine * sine, 2 * sine * cosine
        real[k], imaginary[k] = xr[k] * cosine - xi[k] * sine, xr[k] * sine + xi[k] * cosine
    real[count : count + LANES], imaginary[count : count + LANES] = 0, 0
    return first, count, _weigh(shapes, row, window, merger, first, count, work)


@step
def _weigh(
    shapes: Shapes, row: int, window: Window, merger: float, first: int, count: int, work: Scratch
) -> float:
    """Give each tile its amplitude, and the weight of the time when the template passed it."""
    centre, scale, sweep = shapes.centre[row], shapes.scale[row], shapes.sweep[row]
    unit, whole, hole = 1 / shapes.amplitude[row, 0], 0.0, 0
    u = (work.log_f[first] - centre) * scale
    leaves = merger - _polynomial(sweep, u) * work.seconds / first
    for tile in range(-(-count // LANES)):
        low, high = first + tile * LANES, first + min((tile + 1) * LANES, count)
        below, u = u, (work.log_f[high] - centre) * scale
        enters, leaves = leaves, merger - _polynomial(sweep, u) * work.seconds / high
        second = (window.second + math.floor((enters + leaves) / 2)) & (len(window.weights) - 1)
        weight = window.weights[second, int((low + high) / (2 * BIN_WIDTH * work.seconds) + 0.5)]
        amplitude = unit * _polynomial(shapes.amplitude[row], (below + u) / 2) * (weight > 0)
        for k in range(tile * LANES, (tile + 1) * LANES):
            work.real[np.uint64(k)] *= np.float32(amplitude)
            work.imaginary[np.uint64(k)] *= np.float32(amplitude)
        at = tile * LANES
        work.tiles[tile] = complex(total(load(work.real, at)), total(load(work.imaginary, at)))
        power, live = amplitude**2 * weight * (high - low) * work.seconds / 2, 1.0
        while hole < len(window.holes) and window.holes[hole, 1] <= enters:
            hole += 1
        for each in range(hole, len(window.holes)):
            lost = min(window.holes[each, 1], leaves) - max(window.holes[each, 0], enters)
            if lost <= 0:
                break
            live -= lost / (leaves - enters)
        whole += power
        work.power[tile + 1] = work.power[tile] + power * max(live, 0.0)
    return whole


@step
def climb(count: int, most: float, work: Scratch) -> tuple[float, float]:
    """Find the top of |z|² by Newton's steps of at most so many seconds. Returns both."""
    shift = loudness = 0.0
    for _ in range(3):
        turn = cmath.rect(1.0, 2 * math.pi * LANES / work.seconds * shift)
        z, slope, bend, phasor = 0j, 0j, 0j, 1 + 0j
        for tile in range(-(-count // LANES)):
            term = work.tiles[tile] * phasor
            z, slope, bend = z + term, slope + tile * term, bend + tile * tile * term
            phasor *= turn
        loudness = z.real**2 + z.imag**2
        rise = -(slope * z.conjugate()).imag
        fall = (bend * z.conjugate()).real - slope.real**2 - slope.imag**2
        move = rise / max(fall, 1e-300) * work.seconds / (2 * math.pi * LANES)
        shift += min(max(move, -most), most)
    return shift, loudness


@step
def split_bands(count: int, wanted: int, work: Scratch) -> int:
    """Cut the power at the bins nearest to equal shares. Returns the number of bands."""
    tiles, live = -(-count // LANES), 0
    for tile in range(tiles):
        live += min(LANES, count - tile * LANES) * (work.power[tile + 1] > work.power[tile])
    wanted = min(wanted, max(int(live / work.seconds / NARROWEST_BAND), 2))
    whole, bands, tile, taken = work.power[tiles], 0, 0, 0.0
    least = THINNEST_BAND * whole / wanted
    for j in range(1, wanted):
        target = whole * j / wanted
        while work.power[tile + 1] < target:
            tile += 1
        each = (work.power[tile + 1] - work.power[tile]) / min(LANES, count - tile * LANES)
        inside = round((target - work.power[tile]) / each)
        reached = work.power[tile] + inside * each
        if reached - taken >= least and whole - reached >= least:
            work.shares[bands] = (reached - taken) / whole
            work.edges[bands + 1] = tile * LANES + inside
            bands, taken = bands + 1, reached
    work.shares[bands], work.edges[bands + 1] = 1 - taken / whole, count
    return bands + 1


@step
def band_snrs(
    first: int, bands: int, shift: float, norm: float, work: Scratch
) -> tuple[complex, float]:
    """Return z and χ², a little after the time in hand. It is the paper's χ² for unequal bands."""
    angle = 2 * math.pi * shift / work.seconds
    phasor = cmath.rect(1 / norm, angle * (first + (LANES - 1) / 2))
    turn, z, tile = cmath.rect(1.0, angle * LANES), 0j, 0
    below = reached = 0j
    for band in range(bands):
        edge = work.edges[band + 1]
        while (tile + 1) * LANES <= edge:
            below, phasor, tile = below + work.tiles[tile] * phasor, phasor * turn, tile + 1
        reached = below
        for k in range(tile * LANES, edge):
            reached += complex(work.real[k], work.imaginary[k]) * phasor
        work.band_snrs[band], z = reached - z, reached
    chisq = 0.0
    for band in range(bands):
        excess = work.band_snrs[band] - work.shares[band] * z
        chisq += (excess.real**2 + excess.imag**2) / work.shares[band]
    return z, chisq
