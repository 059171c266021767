"""An inverse FFT of 2048 points, in place, with the real and the imaginary parts apart.

Bin k = 128 a + 16 b + c goes to sample n = p + 16 q + 128 r in three passes: over a, over b, and
over c. Only the last one moves values between lanes. FFTW's transforms, on interleaved parts, do
so at every step, and take over twice as long.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamchisq.engine.butterflies import Pair, inverse_dft, times
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BINS
from streamchisq.runtime.emitting import Vector, Writer, has_feature
from streamchisq.runtime.kernels import called, intrinsic
from streamchisq.runtime.lanes import LANES, emit_pointer

_ROW = BINS // LANES
_PARTS = _ROW // LANES


def _twiddles(rows: int, columns: int, size: int) -> Array:
    """Return ``[row, real or imaginary, column]``: exp(2πi row column / size)."""
    angles = 2 * np.pi * np.outer(range(rows), range(columns)) / size
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)


# One table for b and c together would save a product, but crowd the data out of the cache.
_BP = _twiddles(_PARTS, LANES, _ROW)
_PC = _twiddles(LANES, LANES, BINS)


@called
def inverse_fft(real: Array, imaginary: Array) -> None:
    """Transform without scaling. With the two arrays swapped, it is the forward transform."""
    for b in range(_PARTS):
        _over_a(real, imaginary, LANES * b, _BP[b], _BP)
    for p in range(LANES):
        _over_b(real, imaginary, _ROW * p, _PC[p], _BP)
    for q in range(_PARTS):
        _over_c(real, imaginary, LANES * q, _BP[q], _BP)


def _pass(write: Callable[..., None]) -> Any:
    """Make an intrinsic of a function that writes code for vectors of the processor's width.

    It is given pointers to the real and imaginary parts, and to a row and a table of twiddles.
    """

    def declare(_: Any, real: Any, imaginary: Any, at: Any, row: Any, table: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            width = LANES if has_feature(context, "avx512f") else LANES // 2
            writer = Writer(context, builder, ir.VectorType(ir.FloatType(), width))
            zero = cgutils.intp_t(0)
            places = [(real, args[0], args[2]), (imaginary, args[1], args[2])]
            places += [(row, args[3], zero), (table, args[4], zero)]
            write(writer, *(emit_pointer(context, builder, *place) for place in places))

        return types.none(real, imaginary, types.intp, row, table), emit

    return intrinsic(declare)


@contextmanager
def _all_lanes(writer: Writer, *pointers: Any) -> Iterator[list[Any]]:
    """Repeat the code in the block for each vector of 16 lanes, with the pointers moved on."""
    builder, width = writer.builder, writer.kind.count
    with cgutils.for_range(builder, cgutils.intp_t(LANES // width)) as loop:
        lane = builder.mul(loop.index, cgutils.intp_t(width))
        yield [builder.gep(each, [lane]) for each in pointers]


def _load(writer: Writer, real: Any, imaginary: Any, at: int) -> Pair:
    return writer.load(real, at), writer.load(imaginary, at)


def _store(value: Pair, real: Any, imaginary: Any, at: int) -> None:
    value[0].store(real, at)
    value[1].store(imaginary, at)


@_pass
def _over_a(writer: Writer, real: Any, imaginary: Any, bp: Any, _: Any) -> None:
    with _all_lanes(writer, real, imaginary) as (real, imaginary):
        values = inverse_dft(lambda a: _load(writer, real, imaginary, a * _ROW), range(LANES))
        for p, value in enumerate(values):
            turn = writer.spread(bp, p), writer.spread(bp, LANES + p)
            _store(times(value, turn) if p else value, real, imaginary, p * _ROW)


@_pass
def _over_b(writer: Writer, *pointers: Any) -> None:
    with _all_lanes(writer, *pointers) as (real, imaginary, pc, qc):
        first = writer.load(pc, 0), writer.load(pc, LANES)
        values = inverse_dft(lambda b: _load(writer, real, imaginary, b * LANES), range(_PARTS))
        for q, value in enumerate(values):
            turn = writer.load(qc, 2 * q * LANES), writer.load(qc, (2 * q + 1) * LANES)
            _store(times(value, times(first, turn) if q else first), real, imaginary, q * LANES)


@_pass
def _over_c(writer: Writer, real: Any, imaginary: Any, *_: Any) -> None:
    """Transpose 16 rows of 16, and transform down the columns."""
    width = writer.kind.count
    starts = range(0, LANES, width)

    def columns(part: Any, first_row: int) -> list[Vector]:
        rows = range(first_row * _ROW, (first_row + width) * _ROW, _ROW)
        blocks = [_transposed([writer.load(part, row + c) for row in rows]) for c in starts]
        return [column for block in blocks for column in block]

    inputs = [list(zip(columns(real, p), columns(imaginary, p), strict=True)) for p in starts]
    for p, values in zip(starts, inputs, strict=True):
        for r, value in enumerate(inverse_dft(values.__getitem__, range(LANES))):
            _store(value, real, imaginary, r * _ROW + p)


def _transposed(rows: list[Vector]) -> list[Vector]:
    """Swap the blocks off the diagonal: of one lane, then of two, and so on."""
    width, size = len(rows), 1
    while size < width:
        low = [lane + (width - size) * bool(lane & size) for lane in range(width)]
        orders = low, [lane + size for lane in low]
        rows = [
            rows[i & ~size].shuffled(rows[i | size], orders[bool(i & size)]) for i in range(width)
        ]
        size *= 2
    return rows
