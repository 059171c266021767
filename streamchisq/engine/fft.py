"""Inverse FFTs in float32, in place and without scaling. `passes` gives the method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from streamchisq.engine.butterflies import Pair, times
from streamchisq.engine.passes import Planes, columns, over_a, over_b, over_c, twiddles
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BINS
from streamchisq.runtime.emitting import Writer, codelet
from streamchisq.runtime.kernels import called
from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import LOW_BINS

_WIDTH = 8  # in the last pass, wider vectors take more shuffles, and slower ones
_FLOATS = ir.VectorType(ir.FloatType(), _WIDTH)


def _write_first(parts: int, writer: Writer, real: Any, imaginary: Any) -> None:
    writer = writer.widest()
    width = writer.kind.count
    with writer.repeat(parts * LANES // width, (real, width), (imaginary, width)) as pointers:
        values = Planes(writer, *pointers)
        over_a(values.load, values, parts)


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


def _transform(size: int) -> Callable[[Array, Array], None]:
    parts, lanes = size // LANES**2, np.arange(LANES)
    first, second, third = (
        codelet(_FLOATS, partial(write, parts))
        for write in (_write_first, _write_second, _write_third)
    )
    pb = twiddles(lanes, lanes[:parts], LANES * parts).astype(np.float32)
    qc = twiddles(lanes[:parts], lanes, LANES * parts).astype(np.float32)
    cp = twiddles(lanes, lanes, size).astype(np.float32)

    @called
    def transform(real: Array, imaginary: Array) -> None:
        first((real, imaginary))
        second((real, imaginary, pb))
        for q in range(parts):
            third((q, qc, cp, real, imaginary))

    return transform


inverse_fft, low_inverse_fft = _transform(BINS), _transform(LOW_BINS)
"""With the two arrays swapped, each is the forward transform."""
