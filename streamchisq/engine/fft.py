"""An inverse FFT of 2048 points, in place, with the real and the imaginary parts apart.

Bin k = 128 a + 16 b + c goes to sample n = p + 16 q + 128 r in three passes: over a, over b, and
over c. Only the last one moves values between lanes. FFTW's transforms, on interleaved parts, do
so at every step, and cannot leave out the samples that are not wanted.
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
from streamchisq.runtime.emitting import Vector, Writer
from streamchisq.runtime.kernels import called, intrinsic
from streamchisq.runtime.lanes import LANES, emit_pointer, lowest_bit

_WIDTH = 8  # wider vectors spill from the registers at more cost than they save
_ROW = BINS // LANES
PARTS = _ROW // LANES
ALL_PARTS = (1 << PARTS) - 1


def _twiddles(rows: int, columns: int, size: int) -> Array:
    """Return ``[row, real or imaginary, column]``: exp(2πi row column / size)."""
    angles = 2 * np.pi * np.outer(range(rows), range(columns)) / size
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)


# One table for p and q together would save a product, but crowd the data out of the cache.
_BP = _twiddles(PARTS, LANES, _ROW)
_PC = _twiddles(LANES, LANES, BINS)


@called
def inverse_fft(real: Array, imaginary: Array, parts: int = ALL_PARTS) -> None:
    """Transform without scaling. With the two arrays swapped, it is the forward transform.

    Only the samples whose q has a bit in ``parts`` are finished.
    """
    for b in range(PARTS):
        _over_a(real, imaginary, LANES * b, _BP[b], _BP)
    for p in range(LANES):
        _over_b(real, imaginary, _ROW * p, _BP[0], _BP)
    while parts:
        q, parts = lowest_bit(parts), parts & (parts - 1)
        _over_c(real, imaginary, LANES * q, _BP[q], _PC)


def _pass(write: Callable[..., None]) -> Any:
    """Make an intrinsic of a function that writes code for vectors of 8 lanes.

    It is given pointers to the real and imaginary parts, and to a row and a table of twiddles.
    """

    def declare(_: Any, real: Any, imaginary: Any, at: Any, row: Any, table: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            writer = Writer(context, builder, ir.VectorType(ir.FloatType(), _WIDTH))
            zero = cgutils.intp_t(0)
            places = [(real, args[0], args[2]), (imaginary, args[1], args[2])]
            places += [(row, args[3], zero), (table, args[4], zero)]
            write(writer, *(emit_pointer(context, builder, *place) for place in places))

        return types.none(real, imaginary, types.intp, row, table), emit

    return intrinsic(declare)


@contextmanager
def _all_lanes(writer: Writer, *pointers: Any) -> Iterator[list[Any]]:
    """Repeat the code in the block for each half of 16 lanes, with the pointers moved on."""
    builder = writer.builder
    with cgutils.for_range(builder, cgutils.intp_t(LANES // _WIDTH)) as loop:
        lane = builder.mul(loop.index, cgutils.intp_t(_WIDTH))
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
def _over_b(writer: Writer, real: Any, imaginary: Any, *_: Any) -> None:
    with _all_lanes(writer, real, imaginary) as (real, imaginary):
        values = inverse_dft(lambda b: _load(writer, real, imaginary, b * LANES), range(PARTS))
        for q, value in enumerate(values):
            _store(value, real, imaginary, q * LANES)


@_pass
def _over_c(writer: Writer, real: Any, imaginary: Any, qc: Any, cp: Any) -> None:
    """Transpose 16 rows of 16, and transform down the columns."""
    starts = range(0, LANES, _WIDTH)

    def columns(part: Any, first_row: int) -> list[Vector]:
        rows = range(first_row * _ROW, (first_row + _WIDTH) * _ROW, _ROW)
        blocks = [_transposed([writer.load(part, row + c) for row in rows]) for c in starts]
        return [column for block in blocks for column in block]

    inputs = [list(zip(columns(real, p), columns(imaginary, p), strict=True)) for p in starts]
    for p, values in zip(starts, inputs, strict=True):
        for c in range(1, LANES):
            turn = writer.load(cp, 2 * LANES * c + p), writer.load(cp, 2 * LANES * c + LANES + p)
            turn = times(turn, (writer.spread(qc, c), writer.spread(qc, LANES + c)))
            values[c] = times(values[c], turn)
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
