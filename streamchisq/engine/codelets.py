"""The screen's filter for one template, in 16-bit fixed point. `passes` gives its inverse FFT."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from streamchisq.engine.butterflies import Pair, times_conjugate
from streamchisq.engine.passes import Planes, columns, over_a, over_b, over_c, twiddles
from streamchisq.engine.workspace import OUTPUTS, SCREEN_PLANE, Workspace
from streamchisq.model.arrays import Array
from streamchisq.runtime.emitting import ONE, Vector, Writer, codelet, emit_prefetch
from streamchisq.runtime.kernels import called
from streamchisq.runtime.lanes import LANES, LINE
from streamchisq.templates.layout import SCREEN_BINS

MARGIN = 32
"""The screen's series of 2 s starts 2 s / MARGIN before the block."""
TAPS = 12
"""A point halfway between two samples is interpolated from so many."""
_SHORTS = ir.VectorType(ir.IntType(16), LANES)
_LINE = LINE // 2  # of 16-bit integers


def _planes(writer: Writer, pointer: Any, apart: int) -> Planes:
    return Planes(writer, pointer, writer.address(pointer, apart, _SHORTS.element))


def _write_filter(parts: int, writer: Writer, words: Any, ahead: Any, *arrays: Any) -> None:
    """Multiply the strain by a template's words, and transform the product.

    Meanwhile fetch the words ``ahead`` a few at a time, since all at once would stall it too.
    """
    strain, values, series, pb, qcp = arrays
    row, size = LANES * parts, LANES**2 * parts
    strides = (words, LANES), (strain, LANES), (values, LANES), (ahead, LANES**2 // 2)
    with writer.repeat(parts, *strides) as (own, data, target, fetched):

        def product(k: int) -> Pair:
            if not k % (4 * row):
                emit_prefetch(writer.builder, writer.address(fetched, k // (4 * row) * _LINE))
            word = writer.load(own, k)
            return times_conjugate(_planes(writer, data, SCREEN_BINS).load(k), (word, word << 8))

        over_a(product, _planes(writer, target, SCREEN_PLANE), parts)
    if parts > 1:
        with writer.repeat(LANES, (values, row), (pb, 4 * parts)) as (own, turns):
            over_b(_planes(writer, own, SCREEN_PLANE), turns, parts)
    later = writer.address(ahead, size // 2, _SHORTS.element)
    strides = (values, LANES), (qcp, 2 * LANES**2), (series, LANES), (later, LANES**2 // 2)
    with writer.repeat(parts, *strides) as (own, turns, target, fetched):

        def turn_of(c: int) -> Pair:
            if c % 4 == 1:
                emit_prefetch(writer.builder, writer.address(fetched, c // 4 * _LINE))
            return _planes(writer, turns, LANES).load(2 * LANES * c)

        samples = over_c(columns(_planes(writer, own, SCREEN_PLANE), 0, parts), turn_of)
        for r, (real, imaginary) in enumerate(samples[:OUTPUTS]):
            for plane, value in enumerate((real, imaginary, real * real + imaginary * imaginary)):
                value.store(target, plane * SCREEN_PLANE + r * row)


def _write_scan(size: int, writer: Writer, loudness: Any, limit: Any, scores: Any) -> Any:
    """Most series have no loud interval, so first tell whether this one has."""
    builder, runs = writer.builder, size // 2 // LANES + 1
    louder = partial(writer.call, "llvm.smax.v16i16")
    add = partial(writer.call, "llvm.sadd.sat.v16i16")
    limits, most = writer.splat(builder.trunc(limit, _SHORTS.element)), _SHORTS(None)
    for number in range(runs):
        first = first_interval(size, number)
        early, late = (writer.load(loudness, first + end).value for end in (0, 1))
        score = add(add(early, late).value, louder(early, late).value)
        score.store(scores, LANES * number)
        most = louder(most, score.value).value
    found = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
    with (
        builder.if_then(_any_over(Vector(writer, most), limits)),
        cgutils.for_range(builder, cgutils.intp_t(runs)) as loop,
    ):
        loud = _any_over(writer.load(writer.moved(scores, loop.index, LANES), 0), limits)
        bit = builder.shl(builder.zext(loud, cgutils.intp_t), loop.index)
        builder.store(builder.or_(builder.load(found), bit), found)
    return builder.load(found)


def _any_over(values: Vector, limits: Vector) -> Any:
    builder = values.writer.builder
    over = builder.sext(builder.icmp_signed(">", values.value, limits.value), _SHORTS)
    signs = builder.bitcast(over, ir.VectorType(ir.IntType(8), 2 * LANES))
    mask = builder.icmp_signed("<", signs, signs.type(None))
    return cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(2 * LANES)))


def _write_halfway(writer: Writer, series: Any, first: Any, taps: Any, target: Any) -> None:
    """The taps before the point are the conjugates of those after it, which halves the products."""
    values, sums = _planes(writer, writer.moved(series, first, 1), SCREEN_PLANE), []
    for tap in range(TAPS // 2):
        (ar, ai), (br, bi) = values.load(1 + tap), values.load(-tap)
        cosine, sine = writer.spread(taps, 2 * tap), writer.spread(taps, TAPS + 2 * tap)
        sums.append(((ar + br) * cosine - (ai - bi) * sine, (ai + bi) * cosine + (ar - br) * sine))
    for plane, parts in enumerate(zip(*sums, strict=True)):
        sum(parts[1:], parts[0]).store(target, plane * LANES)


halfway = codelet(_SHORTS, _write_halfway)
"""Given (series, first sample, taps, target), interpolate the middles of 16 intervals."""


def fixed_point(values: Array) -> Array:
    """Round numbers of at most 1."""
    return np.rint(values * (ONE - 1)).astype(np.int16)


def first_interval(size: int, number: int) -> int:
    """Return the sample that starts a run of 16 intervals. The runs cover a block, and one more."""
    return size // MARGIN - 1 + min(LANES * number, size // 2 + 2 - LANES)


def _filter_of(size: int) -> Callable[[Array, Array, int, Workspace], int]:
    parts, lanes = size // LANES**2, np.arange(LANES)
    transform = codelet(_SHORTS, partial(_write_filter, parts))
    scan = codelet(_SHORTS, partial(_write_scan, size))
    pb = np.repeat(twiddles(lanes, lanes[:parts], LANES * parts), 2)
    qcp = np.array([twiddles(lanes, lanes + LANES * q, size) for q in range(parts)])
    pb, qcp = fixed_point(pb), fixed_point(qcp)

    @called
    def run(words: Array, ahead: Array, limit: int, work: Workspace) -> int:
        series = work.screen_series
        transform((words, ahead, work.screen_strain, work.screen_values, series, pb, qcp))
        return int(scan((series[2], limit, work.screen_values)))

    return run


filter_256, filter_512, filter_768, filter_1024 = map(_filter_of, (256, 512, 768, 1024))
"""Filter so many bins into ``screen_series``, and return a bit for each run of 16 intervals.

It is set if in any of them, twice the louder end and once the other are over the limit.
"""
