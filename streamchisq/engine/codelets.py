"""The screen's inverse FFT, for 16 templates at once: one in each vector lane.

It is two passes in 16-bit fixed point, written out as straight-line vector code: down 32 columns
of 8, 16 or 32 bins, and then along each row. With a template in each lane no value ever changes
lanes, and the product with the strain happens while the values are in registers. FFTW can do none
of that.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamchisq.engine.butterflies import Pair, inverse_dft, times
from streamchisq.engine.workspace import OUTPUTS, ROW
from streamchisq.runtime.emitting import Writer
from streamchisq.runtime.kernels import intrinsic
from streamchisq.runtime.lanes import LANES, emit_pointer
from streamchisq.templates.layout import RADIX, SCREEN_BINS

INTERVALS = 8
"""`loud_intervals` looks at this many."""

_SHORTS = ir.VectorType(ir.IntType(16), LANES)


def _scalars(writer: Writer, pointer: Any, index: int) -> Pair:
    """Read a complex number from a ``[real or imaginary, 1024, 2]`` array into every lane."""
    return writer.spread(pointer, 2 * index), writer.spread(pointer, 2 * (index + SCREEN_BINS))


def _store(value: Pair, pointer: Any, offset: int) -> None:
    value[0].store(pointer, offset)
    value[1].store(pointer, offset + LANES)


def _at(context: Any, builder: Any, kind: Any, array: Any, index: Any, stride: int) -> Any:
    return emit_pointer(context, builder, kind, array, builder.mul(index, cgutils.intp_t(stride)))


def _column_pass(rows: int) -> Any:
    def declare(_: Any, screen: Any, batch: Any, strain: Any, square: Any, column: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            writer = Writer(context, builder, _SHORTS)
            place = builder.add(builder.mul(args[1], cgutils.intp_t(RADIX)), args[4])
            templates = _at(context, builder, screen, args[0], place, RADIX * LANES)
            data = _at(context, builder, strain, args[2], args[4], 2)
            target = _at(context, builder, square, args[3], args[4], 2 * LANES)

            def read(index: int) -> Pair:
                hr = writer.load(templates, LANES * index)
                hi, (xr, xi) = hr << 8, _scalars(writer, data, RADIX * index)
                return xr * hr + xi * hi, xi * hr - xr * hi

            for row, value in enumerate(inverse_dft(read, range(rows))):
                _store(value, target, row * ROW)

        return types.none(screen, types.intp, strain, square, types.intp), emit

    return intrinsic(declare)


column_of_8, column_of_16, column_of_32 = map(_column_pass, (8, 16, 32))
"""Multiply a batch's bins ``column``, ``column + 32``, ... and transform them into that column."""


@intrinsic
def row_pass(_: Any, square: Any, row: Any, rows: Any, twiddles: Any, loudness: Any) -> Any:
    """Finish samples ``row``, ``row + rows``, ... in place, and put |z|² / ONE in ``loudness``."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        writer = Writer(context, builder, _SHORTS)
        values = _at(context, builder, square, args[0], args[1], ROW)
        turn = builder.udiv(builder.mul(args[1], cgutils.intp_t(RADIX)), args[2])
        turns = _at(context, builder, twiddles, args[3], turn, 2 * RADIX)
        target = _at(context, builder, loudness, args[4], args[1], LANES)
        stride = builder.mul(args[2], cgutils.intp_t(LANES))

        def read(index: int) -> Pair:
            at = 2 * LANES * index
            value = writer.load(values, at), writer.load(values, at + LANES)
            return times(value, _scalars(writer, turns, index)) if index else value

        for index, (real, imaginary) in enumerate(inverse_dft(read, range(RADIX))[:OUTPUTS]):
            _store((real, imaginary), values, 2 * LANES * index)
            (real * real + imaginary * imaginary).store(target, 0)
            target = builder.gep(target, [stride])

    return types.none(square, types.intp, types.intp, twiddles, loudness), emit


@intrinsic
def loud_intervals(_: Any, loudness: Any, first: Any, limits: Any) -> Any:
    """Look at the intervals between samples, from ``first`` on, and return a bit for each.

    It is set if twice the louder end and once the other are over the limit in any lane.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        writer, bits = Writer(context, builder, _SHORTS), cgutils.intp_t(0)
        values = _at(context, builder, loudness, args[0], args[1], LANES)
        limit = writer.load(emit_pointer(context, builder, limits, args[2], bits), 0).value
        ends = [writer.load(values, LANES * i).value for i in range(INTERVALS + 1)]
        for i in range(INTERVALS):
            both = writer.call("llvm.sadd.sat.v16i16", ends[i], ends[i + 1])
            louder = writer.call("llvm.smax.v16i16", ends[i], ends[i + 1])
            score = writer.call("llvm.sadd.sat.v16i16", both.value, louder.value)
            over = builder.sext(builder.icmp_signed(">", score.value, limit), _SHORTS)
            signs = builder.bitcast(over, ir.VectorType(ir.IntType(8), 2 * LANES))
            mask = builder.icmp_signed("<", signs, signs.type(None))
            loud = cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(2 * LANES)))
            bits = builder.or_(bits, builder.shl(builder.zext(loud, bits.type), bits.type(i)))
        return bits

    return types.intp(loudness, types.intp, limits), emit
