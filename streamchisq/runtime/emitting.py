"""Vectors in the machine code that is being written, for transforms in straight-line code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamchisq.runtime.kernels import intrinsic

ONE = 1 << 15
"""A product of two 16-bit fixed-point numbers is divided by this."""
FLAGS = ("contract", "nsz")
"""Floats may be multiplied and added in one step, and a zero's sign may be lost."""
_INDEX = ir.IntType(32)


def has_feature(context: Any, name: str) -> bool:
    """Tell whether the processor that code is compiled for has a feature, by LLVM's name."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def emit_prefetch(builder: Any, pointer: Any) -> None:
    """Emit a request for a cache line."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), *map(_INDEX, (0, 2, 1))])


def _align_stack(builder: Any) -> None:
    """Without this, the vectors that spill onto the stack would straddle cache lines."""
    slot = cgutils.alloca_once(builder, ir.IntType(8))
    slot.align = 64
    emit_prefetch(builder, slot)  # so that the compiler keeps it


def codelet(kind: ir.VectorType, write: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic of a function that writes code with a `Writer`, and may give an integer.

    Kernels pass one tuple. Its arrays reach ``write`` as pointers, and its integers as they are.
    """

    def declare(_: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = [
                context.make_array(own)(context, builder, value).data
                if isinstance(own, types.Array)
                else value
                for own, value in zip(arguments, cgutils.unpack_tuple(builder, *args), strict=True)
            ]
            _align_stack(builder)
            return write(Writer(context, builder, kind), *values) or cgutils.intp_t(0)

        return types.intp(arguments), emit

    return intrinsic(declare)


@dataclass(frozen=True)
class Writer:
    """Writes code for vectors of one type: of floats, or of 16-bit fixed-point numbers."""

    context: Any
    builder: Any
    kind: ir.VectorType

    def address(self, pointer: Any, offset: int, kind: Any = None) -> Any:
        """Return the address of a vector, or of a value of another type, some elements on."""
        element = self.builder.gep(pointer, [cgutils.intp_t(offset)])
        return self.builder.bitcast(element, (kind or self.kind).as_pointer())

    def moved(self, pointer: Any, index: Any, stride: int) -> Any:
        """Return a pointer that is ``index`` strides on."""
        return self.builder.gep(pointer, [self.builder.mul(index, cgutils.intp_t(stride))])

    @contextmanager
    def repeat(self, count: int, *strides: tuple[Any, int]) -> Iterator[list[Any]]:
        """Make a loop of the code in the block, in which each pointer moves on by its stride."""
        with cgutils.for_range(self.builder, cgutils.intp_t(count)) as loop:
            yield [self.moved(pointer, loop.index, stride) for pointer, stride in strides]

    def load(self, pointer: Any, offset: int) -> "Vector":
        """Read a vector."""
        return Vector(self, self.builder.load(self.address(pointer, offset), align=1))

    def widest(self) -> "Writer":
        """Return a writer for as many floats as a register holds, from 8 up."""
        count = 16 if has_feature(self.context, "avx512f") else 8
        return replace(self, kind=ir.VectorType(self.kind.element, count))

    def load_transposed(self, pointer: Any, offset: int, stride: int) -> list["Vector"]:
        """Read half a vector from each of as many rows as it has lanes, and return the columns.

        No shuffle crosses the middle of a vector, which would be slow.
        """
        half = self.kind.count // 2

        def read(row: int) -> Vector:
            kind = ir.VectorType(self.kind.element, half)
            address = self.address(pointer, offset + row * stride, kind)
            return Vector(self, self.builder.load(address, align=1))

        rows = [read(i).shuffled(read(i + half), list(range(2 * half))) for i in range(half)]
        low = [i // half * half + i % half // 2 + i % 2 * 2 * half for i in range(2 * half)]
        orders = low, [lane + half // 2 for lane in low]
        for _ in range(half.bit_length() - 1):
            pairs = zip(rows[: half // 2], rows[half // 2 :], strict=True)
            rows = [first.shuffled(second, order) for first, second in pairs for order in orders]
        return rows

    def spread(self, pointer: Any, offset: int) -> "Vector":
        """Read 32 bits into every 32 bits of a vector, which costs no more than the load."""
        count = self.kind.count // (1 if self.is_float else 2)
        words = ir.VectorType(_INDEX, count)
        value = self.builder.load(self.address(pointer, offset, _INDEX), align=1)
        first = self.builder.insert_element(words(ir.Undefined), value, _INDEX(0))
        every = self.builder.shuffle_vector(first, first, words(None))
        return Vector(self, self.builder.bitcast(every, self.kind))

    def splat(self, value: Any) -> "Vector":
        """Put one value in every lane."""
        first = Vector(self, self.builder.insert_element(self.kind(ir.Undefined), value, _INDEX(0)))
        return first.shuffled(first, [0] * self.kind.count)

    def call(self, name: str, *values: Any) -> "Vector":
        """Apply one of LLVM's functions of vectors."""
        kind = ir.FunctionType(self.kind, [self.kind] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return Vector(self, self.builder.call(function, values))

    @property
    def is_float(self) -> bool:
        """Whether the vectors hold floats."""
        return isinstance(self.kind.element, ir.FloatType)


@dataclass(frozen=True)
class Vector:
    """A value in the code being written. Arithmetic on it writes more code."""

    writer: Writer
    value: Any

    def store(self, pointer: Any, offset: int) -> None:
        """Write it to memory."""
        self.writer.builder.store(self.value, self.writer.address(pointer, offset), align=1)

    def shuffled(self, other: "Vector", order: list[int]) -> "Vector":
        """Pick lanes from it and, counting on, from another."""
        mask = ir.VectorType(_INDEX, len(order))(order)
        return Vector(
            self.writer, self.writer.builder.shuffle_vector(self.value, other.value, mask)
        )

    def __add__(self, other: "Vector") -> "Vector":
        return self._apply("add", other.value)

    def __sub__(self, other: "Vector") -> "Vector":
        return self._apply("sub", other.value)

    def __lshift__(self, bits: int) -> "Vector":
        return self._apply("shl", self._constant(bits))

    def __mul__(self, other: "Vector | float") -> "Vector":
        writer, builder, count = self.writer, self.writer.builder, self.writer.kind.count
        if isinstance(other, Vector):
            right = other.value
        else:
            right = self._constant(other if writer.is_float else round(other * ONE))
        if writer.is_float:
            return self._apply("mul", right)
        if has_feature(writer.context, "avx2"):  # LLVM does not find the instruction itself
            return writer.call("llvm.x86.avx2.pmul.hr.sw", self.value, right)
        wide = ir.VectorType(_INDEX, count)
        product = builder.mul(builder.sext(self.value, wide), builder.sext(right, wide))
        rounded = builder.ashr(builder.add(product, wide([ONE // 2] * count)), wide([15] * count))
        return Vector(writer, builder.trunc(rounded, writer.kind))

    def _constant(self, value: float) -> Any:
        return self.writer.kind([value] * self.writer.kind.count)

    def _apply(self, name: str, right: Any) -> "Vector":
        builder = self.writer.builder
        if self.writer.is_float:
            return Vector(self.writer, getattr(builder, f"f{name}")(self.value, right, flags=FLAGS))
        return Vector(self.writer, getattr(builder, name)(self.value, right))
