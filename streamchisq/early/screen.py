"""A rough filter of every cut template, 16 at once, that finds the peaks worth an exact one.

This is partitioned overlap-save. A second of SNR is the inverse FFT of Σₘ conj(Hₘ) Xₘ, where Hₘ
is the piece of a template that lies m seconds back, and Xₘ the frame of strain as far back.
"""

import math

import numpy as np

from streamchisq.early.layout import FRAME_END, FRAME_SECONDS, RATE, Pieces
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.grid import BLOCK_START, LEAST_SHARE
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import LANES, greater, load, lowest_bit, maximum, splat, store

MOST_PEAKS = 12
"""In one template and block."""
LONGEST_FFT = FRAME_SECONDS * RATE
_ROUGH = 0.93  # a peak has at least this much of its exact SNR here
_BETWEEN_SAMPLES = 0.88**2  # and its nearest sample this much of its |z|²
_CLUSTER = 0.1  # a peak is the loudest sample within this many seconds
_START = FRAME_END - FRAME_SECONDS  # the time of the first sample
_TURNS = np.exp(2j * np.pi * np.arange(LONGEST_FFT // 2) / LONGEST_FFT).astype(np.complex64)
_PAIR = 2 * LANES


@kernel
def screen(
    pieces: Pieces,
    frames: Array,
    second: int,
    holes: Floats,
    threshold: float,
    series: Array,
    rows: Array,
    times: Floats,
) -> int:
    """List the rows and times, after the window's second, of its peaks. Returns how many.

    ``series`` is scratch: ``[sample, real or imaginary, lane]``.
    """
    live, limits, count = np.ones(len(frames), np.float32), np.empty(LANES, np.float32), 0
    for start, end in holes:  # take out the most that a piece can lose, for any time in the block
        for piece in range(max(int(-end - 2), 0), min(int(2 - start), len(live))):
            lost = min(end, BLOCK_START + 0.5 - piece) - max(start, BLOCK_START - 1.5 - piece)
            live[piece] = max(live[piece] - max(lost, 0), 0)
    for batch in range(len(pieces.rate)):
        _correlate(pieces, batch, frames, second, live, _ROUGH * threshold, series, limits)
        _inverse_fft(series, FRAME_SECONDS * pieces.rate[batch])
        count = _list_peaks(pieces, batch, series, limits, rows, times, count)
    return count


@step
def _correlate(
    pieces: Pieces,
    batch: int,
    frames: Array,
    second: int,
    live: Array,
    snr: float,
    series: Array,
    limits: Array,
) -> None:
    """Put a batch's product in the FFT's order, and the |z|² that an SNR has in ``limits``."""
    for at in range(0, FRAME_SECONDS * pieces.rate[batch] * _PAIR, LANES):
        store(series, at, splat(0))
    cells, values, last = pieces.cells, pieces.values, len(frames) - 1
    whole = left = splat(0)
    for cell in range(np.uint64(pieces.start[batch]), np.uint64(pieces.start[batch + 1])):
        piece, k = np.uint64(cells[cell, 0]), np.uint64(cells[cell, 1])
        frame, at = np.uint64((second - cells[cell, 0]) & last), cells[cell, 2] * _PAIR
        xr, xi = splat(frames[frame, k, 0]), splat(frames[frame, k, 1])
        own = np.int64(cell) * _PAIR
        hr, hi = load(values, own), load(values, own + LANES)
        store(series, at, load(series, at) + xr * hr + xi * hi)
        store(series, at + LANES, load(series, at + LANES) + xi * hr - xr * hi)
        power = (hr * hr + hi * hi) * splat(frames[frame, k, 2])
        whole += power
        left += power * splat(live[piece])
    variance = maximum(left, whole * splat(LEAST_SHARE)) * load(pieces.norm, batch * LANES)
    store(limits, 0, variance * splat(snr**2 * FRAME_SECONDS / 2))


@step
def _inverse_fft(series: Array, size: int) -> None:
    """Transform each lane in place, from bit-reversed order."""
    half = 1
    while half < size:
        for j in range(half):
            turn = _TURNS[j * (LONGEST_FFT // 2 // half)]
            cosine, sine = splat(turn.real), splat(turn.imag)
            for a in range(j * _PAIR, size * _PAIR, 2 * half * _PAIR):
                b = a + half * _PAIR
                ar, ai = load(series, a), load(series, a + LANES)
                br, bi = load(series, b), load(series, b + LANES)
                br, bi = br * cosine - bi * sine, br * sine + bi * cosine
                store(series, a, ar + br)
                store(series, a + LANES, ai + bi)
                store(series, b, ar - br)
                store(series, b + LANES, ai - bi)
        half *= 2


@step
def _list_peaks(
    pieces: Pieces, batch: int, series: Array, limits: Array, rows: Array, times: Array, count: int
) -> int:
    """Look through the block, and a little on each side. A parabola gives each peak's top."""
    rate = pieces.rate[batch]
    first, reach = int((BLOCK_START - _START) * rate) - 1, round(_CLUSTER * rate)
    loose = load(limits, 0) * splat(_BETWEEN_SAMPLES)
    for sample in range(first, first + rate + 3):
        real, imaginary = load(series, sample * _PAIR), load(series, sample * _PAIR + LANES)
        loud = greater(real * real + imaginary * imaginary, loose)
        while loud:
            lane = lowest_bit(loud)
            loud &= loud - 1
            top, is_peak = _size(series, sample, lane), pieces.rows[batch, lane] >= 0
            for near in range(1, reach + 1):
                is_peak &= _size(series, sample - near, lane) < top
                is_peak &= _size(series, sample + near, lane) <= top
            early = _size(series, sample - 1, lane) - top
            late = _size(series, sample + 1, lane) - top
            shift = 0.5 * (early - late) / min(early + late, -1e-30)
            if is_peak and (top + (late - early) * shift / 4) ** 2 > limits[lane] > 0:
                rows[count] = pieces.rows[batch, lane]
                times[count] = _START + (sample + shift) / rate
                count += 1
    return count


@step
def _size(series: Array, sample: int, lane: int) -> float:
    return math.sqrt(series[sample, 0, lane] ** 2 + series[sample, 1, lane] ** 2)
