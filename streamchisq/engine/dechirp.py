"""The strain that a group's templates share: with their reference's delay taken out."""

import numpy as np

from streamchisq.engine.fft import inverse_fft, low_inverse_fft
from streamchisq.engine.workspace import PLANE, SAMPLES, TILES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FRAME_START, FREQUENCIES, LEAD
from streamchisq.runtime.kernels import called, step
from streamchisq.runtime.lanes import LANES, load, prefetch, splat, store
from streamchisq.templates.layout import CROSSOVER, LOW_BINS, TILE_SCALE, Filters

_AHEAD = 32  # tiles
_TOP = int(FREQUENCIES.searchsorted(CROSSOVER[0])) // LANES * LANES
_INTO_FRAME = round((BLOCK_START - LEAD + 1 - FRAME_START) * SAMPLES)  # where a valid second starts
_FADE = np.interp(FREQUENCIES, [CROSSOVER[1], FREQUENCIES[LOW_BINS]], [np.pi / 2, 0])
_GAINS = np.array([np.sin(_FADE) ** 2 / LOW_BINS, np.full(BINS, 1 / BINS)], np.float32)
"""For the low bins, which fade out so that their edge does not ring, and for the whole band."""


@called
def splice_window(frame: Frame, work: Workspace) -> None:
    """Fill in ``plain_strain``, from the middle seconds of two frames."""
    series, target = work.series, work.plain_strain
    for half in range(2):
        own = frame.frames[2 * (frame.second - 1 + half) & (len(frame.frames) - 1)]
        for k in range(0, BINS, LANES):
            store(series, k, load(own[0], k))
            store(series, PLANE + k, load(own[1], k))
        inverse_fft(series[0], series[1])
        for n in range(0, SAMPLES, LANES):
            for at in n, PLANE + n:
                store(target, half * SAMPLES + at, load(series, _INTO_FRAME + at) * splat(1 / BINS))
    inverse_fft(target[1], target[0])


@called
def dechirp(filters: Filters, reference: int, frame: Frame, stop: int, work: Workspace) -> None:
    """Filter the strain with a reference, and leave 2 s of the result's spectrum in ``strain``.

    Its top is one product. The rest is partitioned overlap-save: each second is the inverse FFT
    of Σₘ conj(Hₘ) Xₘ, over the few tiles of each piece Hₘ that are not zero. The bins from
    ``stop`` on may be left for `finish_dechirp`.
    """
    wide, halves = _is_wide(filters, reference), work.halves
    size = BINS if wide else LOW_BINS
    _sum_pieces(filters, reference, frame, size, stop, halves)
    _transform(size, halves[0, 0], halves[0, 1])
    _transform(size, halves[1, 0], halves[1, 1])
    for n in range(0, size // 2, LANES):  # only the first half of each result is valid
        store(halves, size // 2 + n, load(halves, 2 * PLANE + n))
        store(halves, PLANE + size // 2 + n, load(halves, 3 * PLANE + n))
    _transform(size, halves[0, 1], halves[0, 0])
    top = filters.reference_top[reference]
    for k in range(0, min(size, BAND_BINS), LANES):
        gain = load(_GAINS, wide * BINS + k)
        real, imaginary = gain * load(halves, k), gain * load(halves, PLANE + k)
        if k >= _TOP:
            more = _top_product(top, k, work)
            real, imaginary = real + more[0], imaginary + more[1]
        _put(real, imaginary, k, frame, work)
    _fill_top(top, size, stop, frame, work)


@step
def finish_dechirp(
    filters: Filters, reference: int, frame: Frame, first: int, work: Workspace
) -> None:
    """Fill in the bins that `dechirp` left."""
    if not _is_wide(filters, reference):
        _fill_top(filters.reference_top[reference], first, BAND_BINS, frame, work)


@step
def _is_wide(filters: Filters, reference: int) -> bool:
    starts = filters.tile_start[reference]
    return bool(starts[TILES] > starts[LOW_BINS // LANES])


@step
def _fill_top(top: Array, first: int, stop: int, frame: Frame, work: Workspace) -> None:
    for k in range(first, stop, LANES):
        real, imaginary = _top_product(top, k, work)
        _put(real, imaginary, k, frame, work)


@step
def _top_product(top: Array, k: int, work: Workspace) -> tuple[Array, Array]:
    hr, hi = load(top, k), load(top, BAND_BINS + k)
    xr, xi = load(work.plain_strain, k), load(work.plain_strain, PLANE + k)
    return xr * hr + xi * hi, xi * hr - xr * hi


@step
def _put(real: Array, imaginary: Array, k: int, frame: Frame, work: Workspace) -> None:
    scale = load(frame.tilt, k) * splat(1 / TILE_SCALE)
    store(work.strain, k, real * scale)
    store(work.strain, BAND_BINS + k, imaginary * scale)


@step
def _sum_pieces(
    filters: Filters, reference: int, frame: Frame, size: int, stop: int, halves: Array
) -> None:
    frames, tiles, starts = frame.frames, filters.tiles, filters.tile_start[reference]
    stride, last = frames.shape[2], len(frames) - 1
    for k in range(0, size, LANES):
        for at in range(_TOP + 4 * k, min(_TOP + 4 * (k + LANES), stop), 2 * LANES):
            prefetch(filters.reference_top[reference], at)
            prefetch(filters.reference_top[reference], BAND_BINS + at)
        prefetch(filters.reference_delay[reference], k)
        early_r = early_i = late_r = late_i = splat(0)
        for tile in range(starts[min(k // LANES, TILES)], starts[min(k // LANES + 1, TILES)]):
            hr, hi = load(tiles, 2 * LANES * tile), load(tiles, 2 * LANES * tile + LANES)
            prefetch(tiles, 2 * LANES * (tile + _AHEAD))
            number = 2 * frame.second - filters.tile_piece[np.uint64(tile)]
            at = 2 * stride * ((number - 2) & last) + k
            xr, xi = load(frames, at), load(frames, at + stride)
            early_r, early_i = early_r + xr * hr + xi * hi, early_i + xi * hr - xr * hi
            at = 2 * stride * (number & last) + k
            xr, xi = load(frames, at), load(frames, at + stride)
            late_r, late_i = late_r + xr * hr + xi * hi, late_i + xi * hr - xr * hi
        for plane, value in enumerate((early_r, early_i, late_r, late_i)):
            store(halves, plane * PLANE + k, value)


@step
def _transform(size: int, real: Array, imaginary: Array) -> None:
    if size == LOW_BINS:
        low_inverse_fft(real, imaginary)
    else:
        inverse_fft(real, imaginary)
