"""The screen's 1024-point inverse FFT, for 16 templates at once: one in each vector lane.

It is two passes of 32-point transforms in 16-bit fixed point, written out as straight-line
vector code. With a template in each lane no value ever changes lanes, and the product with the
strain and the scan for peaks happen while the values are in registers. FFTW can do none of that.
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
from streamchisq.runtime.lanes import LANES, emit_pointer
from streamchisq.templates.layout import RADIX, SCREEN_BINS

ONE = 1 << 15
"""A product of two fixed-point numbers is divided by this."""
OUTPUTS = RADIX // 2 + 1
"""Of each row's 32 results, only these fall in the block or next to it."""

_SHORTS, _WIDE = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32))
_PAIRS = ir.VectorType(ir.IntType(32), LANES // 2)
_number = cgutils.intp_t


class _Writer:
    """Writes the loads, stores and products of one pass."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.builder = builder
        self.has_avx2 = "+avx2" in context.codegen().magic_tuple()[2].split(",")

    def address(self, pointer: Any, offset: int, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(pointer, [_number(offset)]), kind.as_pointer())

    def vector(self, pointer: Any, offset: int, bits: int = 16) -> "_Fixed":
        kind = ir.VectorType(ir.IntType(bits), LANES)
        value = self.builder.load(self.address(pointer, offset, kind), align=1)
        return _Fixed(self, value if bits == 16 else self.builder.sext(value, _SHORTS))

    def vectors(self, pointer: Any, index: int, bits: int = 16) -> "Pair":
        at = 2 * LANES * index
        return self.vector(pointer, at, bits), self.vector(pointer, at + LANES, bits)

    def scalars(self, pointer: Any, index: int) -> "Pair":
        """Read a complex number from a ``[real or imaginary, 1024, 2]`` array into every lane.

        Each value is stored twice, because spreading 32 bits is part of the load, and free.
        """
        builder, parts = self.builder, []
        for at in 2 * index, 2 * (index + SCREEN_BINS):
            value = builder.load(self.address(pointer, at, _PAIRS.element), align=1)
            first = builder.insert_element(_PAIRS(ir.Undefined), value, _number(0))
            spread = builder.shuffle_vector(first, first, _PAIRS(None))
            parts.append(_Fixed(self, builder.bitcast(spread, _SHORTS)))
        return parts[0], parts[1]

    def store(self, pointer: Any, offset: int, value: "Pair") -> None:
        for part, at in zip(value, (offset, offset + LANES), strict=True):
            self.builder.store(part.value, self.address(pointer, at, _SHORTS), align=1)

    def product(self, first: Any, second: Any) -> Any:
        """Multiply, divide by ``ONE`` and round. LLVM does not find the x86 instruction itself."""
        builder = self.builder
        if self.has_avx2:
            kind, name = ir.FunctionType(_SHORTS, [_SHORTS] * 2), "llvm.x86.avx2.pmul.hr.sw"
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            return builder.call(function, [first, second])
        wide = builder.mul(builder.sext(first, _WIDE), builder.sext(second, _WIDE))
        rounded = builder.ashr(builder.add(wide, _WIDE([ONE // 2] * LANES)), _WIDE([15] * LANES))
        return builder.trunc(rounded, _SHORTS)


@dataclass(frozen=True)
class _Fixed:
    """A vector in the code being written. Arithmetic on it writes more code."""

    writer: _Writer
    value: Any

    def __add__(self, other: "_Fixed") -> "_Fixed":
        return _Fixed(self.writer, self.writer.builder.add(self.value, other.value))

    def __sub__(self, other: "_Fixed") -> "_Fixed":
        return _Fixed(self.writer, self.writer.builder.sub(self.value, other.value))

    def __mul__(self, other: "_Fixed | float") -> "_Fixed":
        right = other.value if isinstance(other, _Fixed) else _SHORTS([round(other * ONE)] * LANES)
        return _Fixed(self.writer, self.writer.product(self.value, right))


Pair = tuple[Any, Any]


def inverse_dft(read: Callable[[int], Pair], indices: range) -> list[Pair]:
    """Transform by halving, reading each input only when it is needed, to spare registers."""
    if len(indices) == 1:
        return [read(indices[0])]
    even, odd = inverse_dft(read, indices[::2]), inverse_dft(read, indices[1::2])
    pairs = [_butterfly(even[n], odd[n], n / len(indices)) for n in range(len(even))]
    return [pair[0] for pair in pairs] + [pair[1] for pair in pairs]


def _butterfly(first: Pair, second: Pair, turns: float) -> tuple[Pair, Pair]:
    """Return first ± second × exp(2πi turns)."""
    (ar, ai), (br, bi) = first, second
    if turns == 0.25:
        return (ar - bi, ai + br), (ar + bi, ai - br)
    if turns in (0.125, 0.375):
        real, imaginary = br * 0.5**0.5, bi * 0.5**0.5
        return _butterfly(first, (real - imaginary, real + imaginary), turns - 0.125)
    if turns:
        twiddle = cmath.exp(2j * cmath.pi * turns)
        br, bi = _times(second, (twiddle.real, twiddle.imag))
    return (ar + br, ai + bi), (ar - br, ai - bi)


def _times(first: Pair, second: Pair) -> Pair:
    (ar, ai), (br, bi) = first, second
    return ar * br - ai * bi, ar * bi + ai * br


@intrinsic
def column_pass(_: Any, screen: Any, at: Any, strain: Any, square: Any, column: Any) -> Any:
    """Multiply bins ``column``, ``column + 32``, ... and transform them into that column."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        writer = _Writer(context, builder)
        templates = emit_pointer(context, builder, screen, args[0], args[1])
        data = emit_pointer(context, builder, strain, args[2], builder.mul(args[4], _number(2)))
        start = builder.mul(args[4], _number(2 * LANES))
        target = emit_pointer(context, builder, square, args[3], start)

        def read(index: int) -> Pair:
            hr, hi = writer.vectors(templates, index, bits=8)
            xr, xi = writer.scalars(data, RADIX * index)
            return xr * hr + xi * hi, xi * hr - xr * hi

        for row, value in enumerate(inverse_dft(read, range(RADIX))):
            writer.store(target, row * ROW, value)

    return types.none(screen, types.intp, strain, square, types.intp), emit


@intrinsic
def row_pass(_: Any, square: Any, twiddles: Any, row: Any, limits: Any) -> Any:
    """Finish samples ``row``, ``row + 32``, ... in place.

    Bit i of the result is set if the i-th of them has |z|² / ONE over its limit in any lane.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        writer = _Writer(context, builder)
        values = emit_pointer(context, builder, square, args[0], builder.mul(args[2], _number(ROW)))
        start = builder.mul(args[2], _number(2 * RADIX))
        turns = emit_pointer(context, builder, twiddles, args[1], start)
        limit = emit_pointer(context, builder, limits, args[3], _number(0))

        def read(index: int) -> Pair:
            value = writer.vectors(values, index)
            return _times(value, writer.scalars(turns, index)) if index else value

        bits = _number(0)
        for index, (real, imaginary) in enumerate(inverse_dft(read, range(RADIX))[:OUTPUTS]):
            writer.store(values, 2 * LANES * index, (real, imaginary))
            loudness = real * real + imaginary * imaginary
            over = builder.icmp_signed(">", loudness.value, writer.vector(limit, 0).value)
            loud = cgutils.is_not_null(builder, builder.bitcast(over, ir.IntType(LANES)))
            bits = builder.or_(bits, builder.select(loud, _number(1 << index), _number(0)))
        return bits

    return types.intp(square, twiddles, types.intp, limits), emit
