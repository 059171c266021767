"""Inverse FFTs in float32, in place and without scaling. `passes` gives the method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from streamchisq.engine.butterflies import Pair, times, times_conjugate
from streamchisq.engine.passes import Planes, columns, over_a, over_b, over_c, twiddles
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS
from streamchisq.runtime.emitting import Vector, Writer, codelet
from streamchisq.runtime.kernels import called
from streamchisq.runtime.lanes import LANES, lowest_bit
from streamchisq.templates.layout import LOW_BINS

_WIDTH = 8  # in the last pass, wider vectors take more shuffles, and slower ones
_FLOATS = ir.VectorType(ir.FloatType(), _WIDTH)
PARTS = BINS // LANES**2
"""Part q of a series is its samples 16 q to 16 q + 15 of every 128."""
ALL_PARTS = (1 << PARTS) - 1


def _write_first(parts: int, writer: Writer, real: Any, imaginary: Any) -> None:
    writer = writer.widest()
    width = writer.kind.count
    with writer.repeat(parts * LANES // width, (real, width), (imaginary, width)) as pointers:
        values = Planes(writer, *pointers)
        over_a(values.load, values, parts)


def _write_product(writer: Writer, b: Any, *arrays: Any) -> None:
    writer = writer.widest()
    strides = [(writer.moved(pointer, b, LANES), writer.kind.count) for pointer in arrays]
    with writer.repeat(LANES // writer.kind.count, *strides) as (strain, template, *target):

        def read(k: int) -> Pair:
            if k >= BAND_BINS:
                return (Vector(writer, writer.kind(None)),) * 2
            x = writer.load(strain, k), writer.load(strain, BAND_BINS + k)
            h = writer.load_shorts(template, k), writer.load_shorts(template, BAND_BINS + k)
            return times_conjugate(x, h)

        over_a(read, Planes(writer, *target), PARTS)


def _write_second(parts: int, writer: Writer, real: Any, imaginary: Any, pb: Any) -> None:
    writer, row = writer.widest(), LANES * parts
    width = writer.kind.count
    with (
        writer.repeat(LANES, (real, row), (imaginary, row), (pb, 2 * parts)) as (*rows, turns),
        writer.repeat(LANES // width, *((each, width) for each in rows)) as pointers,
    ):
        over_b(Planes(writer, *pointers), turns, parts)


def _write_third(parts: int, writer: Writer, q: Any, qc: Any, cp: Any, *arrays: Any) -> None:
    values = Planes(writer, *(writer.moved(pointer, q, LANES) for pointer in arrays))
    qc = writer.moved(qc, q, 2 * LANES)

    def turn(p: int, c: int) -> Pair:
        # One table for p and q together would save a product, but crowd the data out of the cache.
        own = writer.load(cp, 2 * LANES * c + p), writer.load(cp, 2 * LANES * c + LANES + p)
        return times(own, (writer.spread(qc, c), writer.spread(qc, LANES + c)))

    reads = {p: list(map(columns(values, p, parts), range(LANES))) for p in (0, _WIDTH)}
    for p, inputs in reads.items():  # all is read first, since the results take its place
        for r, value in enumerate(over_c(inputs.__getitem__, partial(turn, p))):
            values.store(r * LANES * parts + p, value)


def _transform(size: int) -> tuple[Callable[[Array, Array], None], Callable[..., None]]:
    """Make the whole transform of a size, and the function that follows its first pass."""
    parts, lanes = size // LANES**2, np.arange(LANES)
    first, second, third = (
        codelet(_FLOATS, partial(write, parts))
        for write in (_write_first, _write_second, _write_third)
    )
    pb = twiddles(lanes, lanes[:parts], LANES * parts).astype(np.float32)
    qc = twiddles(lanes[:parts], lanes, LANES * parts).astype(np.float32)
    cp = twiddles(lanes, lanes, size).astype(np.float32)

    @called
    def finish(real: Array, imaginary: Array, wanted: int) -> None:
        second((real, imaginary, pb))
        while wanted:
            third((lowest_bit(wanted), qc, cp, real, imaginary))
            wanted &= wanted - 1

    @called
    def whole(real: Array, imaginary: Array) -> None:
        first((real, imaginary))
        finish(real, imaginary, (1 << parts) - 1)

    return whole, finish


inverse_fft, finish_fft = _transform(BINS)
"""With the two arrays swapped, it is the forward transform. `finish_fft` follows `begin_product`,
and finishes only the parts that have a bit in its last argument."""
low_inverse_fft, _ = _transform(LOW_BINS)
begin_product = codelet(_FLOATS, _write_product)
"""Do the first pass on strain × conj(template), given (b, strain, template, real, imaginary)."""
