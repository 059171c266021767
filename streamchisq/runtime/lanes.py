"""Sixteen float32 lanes as one value inside a kernel, with ``+``, ``-``, ``*`` and ``/``.

The compiler turns each operation into one AVX-512 instruction, two AVX2 ones, or four of SSE or
NEON, so the kernels are vectorised whatever their loops look like. Indices count elements of the
flattened, C-ordered array, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from streamchisq.model.arrays import Array
from streamchisq.runtime.emitting import FLAGS, Vector, Writer, emit_prefetch
from streamchisq.runtime.kernels import intrinsic

LANES = 16
LINE = 64
"""The bytes in a line of the processor's cache."""
FIRST_LANES = np.tri(LANES + 1, LANES, -1, np.float32)
"""Row n is 1 in the first n lanes, and 0 in the rest."""
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Make an array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + LINE, np.uint8)
    skip = -raw.ctypes.data % LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def emit_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Emit the address of one element of an array."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _emit_load(builder: Any, pointer: Any, dtype: Any) -> Any:
    """Emit a load of 16 floats or signed integers, as floats."""
    is_float = isinstance(dtype, types.Float)
    vector = _VECTOR if is_float else ir.VectorType(ir.IntType(dtype.bitwidth), LANES)
    address = builder.bitcast(pointer, vector.as_pointer())
    value = builder.load(address, align=1)
    return value if is_float else builder.sitofp(value, _VECTOR)


def _emit_greater(builder: Any, first: Any, second: Any) -> Any:
    """Emit an integer whose bit i tells whether ``first`` exceeds ``second`` in lane i."""
    bits = builder.bitcast(builder.fcmp_ordered(">", first, second), ir.IntType(LANES))
    return builder.zext(bits, cgutils.intp_t)


def _emit_maximum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read 16 elements of a float32 or signed integer array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _emit_load(builder, emit_pointer(context, builder, array, *args), array.dtype)

    return lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write 16 elements of a float32 array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        pointer = emit_pointer(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(pointer, _VECTOR.as_pointer()), align=1)

    return types.none(array, types.intp, lanes), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element's cache line ahead of its use."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        emit_prefetch(builder, emit_pointer(context, builder, array, *args))

    return types.none(array, types.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Put one number in every lane."""
    return lanes(types.float32), lambda c, b, _s, args: Writer(c, b, _VECTOR).splat(*args).value


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    """Take the larger in each lane."""
    return lanes(lanes, lanes), lambda _c, builder, _s, args: _emit_maximum(builder, *args)


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    """Take the smaller in each lane."""
    return lanes(lanes, lanes), lambda _c, b, _s, args: b.select(b.fcmp_ordered("<", *args), *args)


def _function(name: str) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return Writer(context, builder, _VECTOR).call(f"llvm.{name}.v16f32", *args).value

    return intrinsic(lambda _, value: (lanes(lanes), emit))


root = _function("sqrt")
"""Take the square root in each lane."""
floor = _function("floor")
"""Round each lane down."""


@intrinsic
def where_greater(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Choose in each lane."""

    def emit(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return lanes(lanes, lanes, lanes, lanes), emit


@intrinsic
def greater(_: Any, first: Any, second: Any) -> Any:
    """Compare in each lane, and return the answers as the bits of an integer."""
    return types.intp(lanes, lanes), lambda _c, builder, _s, args: _emit_greater(builder, *args)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of an integer's lowest set bit."""
    return types.intp(types.intp), lambda _c, b, _s, args: b.cttz(args[0], cgutils.true_bit)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value = args[0]
        for width in (8, 4, 2, 1):
            own = Vector(Writer(context, builder, _VECTOR), value)
            upper = own.shuffled(own, [i % width + width for i in range(LANES)])
            value = combine(builder, value, upper.value)
        return builder.extract_element(value, cgutils.int32_t(0))

    return intrinsic(lambda _, value: (types.float32(lanes), emit))


total = _reduction(ir.IRBuilder.fadd)
"""Add up the lanes."""
largest = _reduction(_emit_maximum)
"""Take the largest lane."""


def _define(operators: tuple[Callable[..., Any], ...], instruction: Callable[..., Any]) -> None:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return instruction(builder, *args, flags=FLAGS)

    def typer(first: Any, second: Any) -> Any:
        return lanes if first == second == lanes else None

    for function in operators:
        type_callable(function)(lambda _context: typer)
        lower_builtin(function, lanes, lanes)(emit)


_define((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define((operator.truediv,), ir.IRBuilder.fdiv)
