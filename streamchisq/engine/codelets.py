"""The screen's 1024-point inverse FFT, for 16 templates at once: one in each vector lane.

It is two passes of 32-point transforms, written out as straight-line vector code. With a
template in each lane no value ever changes lanes, and the product with the strain and the scan
for peaks happen while the values are in registers. FFTW can do neither.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamchisq.engine.workspace import ROW
from streamchisq.runtime.kernels import intrinsic
from streamchisq.runtime.lanes import (
    FLAGS,
    LANES,
    VECTOR,
    emit_greater,
    emit_load,
    emit_pointer,
    emit_splat,
    emit_store,
)
from streamchisq.templates.layout import RADIX, SCREEN_BINS

OUTPUTS = RADIX // 2 + 1
"""Of each row's 32 results, only these fall in the block or next to it."""


@dataclass(frozen=True)
class _Real:
    """A vector in the code being written. Arithmetic on it writes more code."""

    builder: Any
    value: Any

    def _apply(self, instruction: Any, other: "_Real | float") -> "_Real":
        right = other.value if isinstance(other, _Real) else ir.Constant(VECTOR, [other] * LANES)
        return _Real(self.builder, instruction(self.value, right, flags=FLAGS))

    def __add__(self, other: "_Real") -> "_Real":
        return self._apply(self.builder.fadd, other)

    def __sub__(self, other: "_Real") -> "_Real":
        return self._apply(self.builder.fsub, other)

    def __mul__(self, other: "_Real | float") -> "_Real":
        return self._apply(self.builder.fmul, other)


Pair = tuple[Any, Any]


def inverse_dft(read: Callable[[int], Pair], indices: range) -> list[Pair]:
    """Transform by halving, reading each input only when it is needed, to spare registers."""
    if len(indices) == 1:
        return [read(indices[0])]
    even, odd = inverse_dft(read, indices[::2]), inverse_dft(read, indices[1::2])
    pairs = [_butterfly(even[n], odd[n], n / len(indices)) for n in range(len(even))]
    return [pair[0] for pair in pairs] + [pair[1] for pair in pairs]


def _butterfly(first: Pair, second: Pair, turns: float) -> tuple[Pair, Pair]:
    """Return first ± second × exp(2πi turns), in four additions or six multiply-adds."""
    (ar, ai), (br, bi) = first, second
    if turns == 0:
        return (ar + br, ai + bi), (ar - br, ai - bi)
    if turns == 0.25:
        return (ar - bi, ai + br), (ar + bi, ai - br)
    twiddle = cmath.exp(2j * cmath.pi * turns)
    scale, slope = twiddle.real, twiddle.imag / twiddle.real
    if turns == 0.125:
        real, imaginary = br - bi, bi + br
    elif turns == 0.375:
        real, imaginary = br + bi, bi - br
    else:
        real, imaginary = br - bi * slope, bi + br * slope
    return (ar + real * scale, ai + imaginary * scale), (ar - real * scale, ai - imaginary * scale)


def _vectors(builder: Any, pointer: Any, dtype: Any, offset: int) -> Pair:
    real, imaginary = (emit_load(builder, pointer, dtype, offset + at) for at in (0, LANES))
    return _Real(builder, real), _Real(builder, imaginary)


def _scalars(builder: Any, pointer: Any, offset: int) -> Pair:
    """Read a complex number from a ``[real or imaginary, 1024]`` array into every lane."""
    addresses = (builder.gep(pointer, [cgutils.intp_t(offset + at)]) for at in (0, SCREEN_BINS))
    real, imaginary = (emit_splat(builder, builder.load(address)) for address in addresses)
    return _Real(builder, real), _Real(builder, imaginary)


def _store(builder: Any, pointer: Any, value: Pair, offset: int) -> None:
    emit_store(builder, pointer, value[0].value, offset)
    emit_store(builder, pointer, value[1].value, offset + LANES)


@intrinsic
def column_pass(_: Any, screen: Any, at: Any, strain: Any, square: Any, column: Any) -> Any:
    """Multiply bins ``column``, ``column + 32``, ... and transform them into that column."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        templates = emit_pointer(context, builder, screen, args[0], args[1])
        data = emit_pointer(context, builder, strain, args[2], args[4])
        start = builder.mul(args[4], cgutils.intp_t(2 * LANES))
        target = emit_pointer(context, builder, square, args[3], start)

        def read(index: int) -> Pair:
            hr, hi = _vectors(builder, templates, screen.dtype, 2 * LANES * index)
            xr, xi = _scalars(builder, data, RADIX * index)
            return xr * hr + xi * hi, xi * hr - xr * hi

        for row, value in enumerate(inverse_dft(read, range(RADIX))):
            _store(builder, target, value, row * ROW)

    return types.none(screen, types.intp, strain, square, types.intp), emit


@intrinsic
def row_pass(_: Any, square: Any, twiddles: Any, row: Any, limit: Any) -> Any:
    """Finish samples ``row``, ``row + 32``, ... in place.

    Bit i of the result is set if the i-th of them has |z|² over ``limit`` in any lane.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        number = cgutils.intp_t
        values = emit_pointer(context, builder, square, args[0], builder.mul(args[2], number(ROW)))
        start = builder.mul(args[2], number(RADIX))
        turns = emit_pointer(context, builder, twiddles, args[1], start)

        def read(index: int) -> Pair:
            real, imaginary = _vectors(builder, values, square.dtype, 2 * LANES * index)
            if index == 0:
                return real, imaginary
            cosine, sine = _scalars(builder, turns, index)
            return real * cosine - imaginary * sine, real * sine + imaginary * cosine

        bits = number(0)
        for index, (real, imaginary) in enumerate(inverse_dft(read, range(RADIX))[:OUTPUTS]):
            _store(builder, values, (real, imaginary), 2 * LANES * index)
            over = emit_greater(builder, (real * real + imaginary * imaginary).value, args[3])
            loud = builder.icmp_unsigned("!=", over, number(0))
            bits = builder.or_(bits, builder.select(loud, number(1 << index), number(0)))
        return bits

    return types.intp(square, twiddles, types.intp, limit), emit
