"""A split-radix inverse DFT on any values that add, subtract and multiply.

On numbers it computes the transform. On vectors of code that is being written, it writes one.
"""

import cmath
from collections.abc import Callable
from typing import Any

Pair = tuple[Any, Any]
"""A real and an imaginary part."""


def inverse_dft(read: Callable[[int], Pair], indices: range) -> list[Pair]:
    """Transform 3 or 2ⁿ inputs, reading each when it is needed, to spare registers."""
    size = len(indices)
    if size == 1:
        return [read(indices[0])]
    if size == 3:
        (ar, ai), (br, bi), (cr, ci) = map(read, indices)
        sr, si, dr, di = br + cr, bi + ci, (br - cr) * 0.75**0.5, (bi - ci) * 0.75**0.5
        mr, mi = ar - sr * 0.5, ai - si * 0.5
        return [(ar + sr, ai + si), (mr - di, mi + dr), (mr + di, mi - dr)]
    even = inverse_dft(read, indices[::2])
    if size == 2:
        (ar, ai), (br, bi) = even[0], read(indices[1])
        return [(ar + br, ai + bi), (ar - br, ai - bi)]
    ones, threes, quarter = (
        inverse_dft(read, indices[1::4]),
        inverse_dft(read, indices[3::4]),
        size // 4,
    )
    out = even * 2
    for n in range(quarter):
        (ar, ai), (br, bi) = _turned(ones[n], n / size), _turned(threes[n], 3 * n / size)
        (er, ei), (fr, fi) = even[n], even[n + quarter]
        sr, si, dr, di = ar + br, ai + bi, ar - br, ai - bi
        out[n], out[n + 2 * quarter] = (er + sr, ei + si), (er - sr, ei - si)
        out[n + quarter], out[n + 3 * quarter] = (fr - di, fi + dr), (fr + di, fi - dr)
    return out


def times(first: Pair, second: Pair) -> Pair:
    """Multiply two complex values."""
    (ar, ai), (br, bi) = first, second
    return ar * br - ai * bi, ar * bi + ai * br


def times_conjugate(first: Pair, second: Pair) -> Pair:
    """Multiply a complex value by the conjugate of another."""
    (ar, ai), (br, bi) = first, second
    return ar * br + ai * bi, ai * br - ar * bi


def _turned(value: Pair, turns: float) -> Pair:
    """Multiply by exp(2πi turns). Each part is scaled first, so that no integer overflows."""
    twiddle = cmath.exp(2j * cmath.pi * turns)
    if turns in (0.125, 0.375):
        real, imaginary = value[0] * twiddle.real, value[1] * twiddle.real
        if turns == 0.125:
            return real - imaginary, real + imaginary
        return real + imaginary, imaginary - real
    return times(value, (twiddle.real, twiddle.imag)) if turns else value
