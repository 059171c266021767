"""Sums across the lanes of vectors, without taking the vectors apart."""

from typing import Any

from llvmlite import ir
from numba import types

from streamchisq.runtime.emitting import Vector, Writer
from streamchisq.runtime.kernels import intrinsic
from streamchisq.runtime.lanes import LANES, emit_pointer, lanes

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def totals(_: Any, array: Any, index: Any) -> Any:
    """Read 256 floats, and put the sum of each 16 in a lane."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        writer, pointer = (
            Writer(context, builder, _VECTOR),
            emit_pointer(context, builder, array, *args),
        )

        def folded(rows: range) -> Vector:
            if len(rows) == 1:
                return writer.load(pointer, LANES * rows[0])
            size, first, second = LANES // len(rows), folded(rows[::2]), folded(rows[1::2])
            low = [lane + (LANES - size) * bool(lane & size) for lane in range(LANES)]
            return first.shuffled(second, low) + first.shuffled(second, [i + size for i in low])

        return folded(range(LANES)).value

    return lanes(array, types.intp), emit


@intrinsic
def running_sum(_: Any, value: Any) -> Any:
    """Add to each lane all those before it."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        writer = Writer(context, builder, _VECTOR)
        sums, zero = Vector(writer, args[0]), Vector(writer, _VECTOR(None))
        for shift in 1, 2, 4, 8:
            sums += zero.shuffled(sums, list(range(LANES - shift, 2 * LANES - shift)))
        return sums.value

    return lanes(lanes), emit


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """Return how many of an integer's bits are set."""
    return types.intp(types.intp), lambda _c, builder, _s, args: builder.ctpop(args[0])
