"""The three passes of an inverse FFT of 16 × B × 16 points, as vector code of any type.

Bin k = 16 B a + 16 b + c goes to sample n = p + 16 q + 16 B r in a pass over a, one over b and one
over c. Real and imaginary parts lie apart, so only the last pass moves values between lanes. FFTW's
transforms do so at every step, have no integers, and cannot leave out samples that are not wanted.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamchisq.engine.butterflies import Pair, inverse_dft, times
from streamchisq.model.arrays import Array
from streamchisq.runtime.emitting import Writer
from streamchisq.runtime.lanes import LANES

Read = Callable[[int], Pair]


class Planes(NamedTuple):
    """Pointers to real and to imaginary parts, in the code that is being written."""

    writer: Writer
    real: Any
    imaginary: Any

    def load(self, at: int) -> Pair:
        """Read a vector of complex values."""
        return self.writer.load(self.real, at), self.writer.load(self.imaginary, at)

    def store(self, at: int, value: Pair) -> None:
        """Write one."""
        value[0].store(self.real, at)
        value[1].store(self.imaginary, at)


def twiddles(rows: Array, columns: Array, size: int) -> Array:
    """Return ``[row, real or imaginary, column]``: exp(2πi row column / size)."""
    angles = 2 * np.pi * np.outer(rows, columns) / size
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def over_a(read: Read, values: Planes, parts: int) -> None:
    """Transform the bins that ``read`` gives for one b, by their offsets from the first."""
    row = LANES * parts
    for p, value in enumerate(inverse_dft(read, range(0, LANES * row, row))):
        values.store(p * row, value)


def over_b(values: Planes, turns: Any, parts: int) -> None:
    """Transform in place for one p. ``turns`` points to exp(2πi b p / 16 B), in 32 bits each."""
    writer, step = values.writer, 1 if values.writer.is_float else 2

    def read(b: int) -> Pair:
        turn = writer.spread(turns, step * b), writer.spread(turns, step * (parts + b))
        return times(values.load(LANES * b), turn) if b else values.load(0)

    for q, value in enumerate(inverse_dft(read, range(parts))):
        values.store(LANES * q, value)


def columns(values: Planes, first_p: int, parts: int) -> Read:
    """Give a function that reads the values of one q and c, with a p in each lane."""
    writer, row = values.writer, LANES * parts
    half = writer.kind.count // 2

    @cache
    def block(first: int) -> list[Pair]:
        at = first_p * row + first
        real, imaginary = (writer.load_transposed(part, at, row) for part in values[1:])
        return list(zip(real, imaginary, strict=True))

    return lambda c: block(c - c % half)[c % half]


def over_c(read: Read, turn: Read) -> list[Pair]:
    """Return the samples of one q for each r. ``turn`` gives exp(2πi c (p + 16 q) / 256 B)."""
    return inverse_dft(lambda c: times(read(c), turn(c)) if c else read(0), range(LANES))
