"""The recursions that step a linear predictor up through its orders."""

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE
from streamchisq.runtime.kernels import called, kernel, step

ORDER = 2 * RATE


@step
def _raise_order(taps: Floats, backward: Floats, order: int, reflection: float) -> None:
    """Step a predictor up to ``order``. ``backward`` ends with the same taps, reversed."""
    ahead, behind = taps[: order + 1], backward[len(backward) - order - 1 :]
    for i in range(order + 1):
        tap, mirrored = ahead[i], behind[i]
        ahead[i], behind[i] = tap + reflection * mirrored, mirrored + reflection * tap


@step
def _dot(first: Floats, second: Floats) -> float:
    value = 0.0
    for i in range(len(first)):
        value += first[i] * second[i]
    return value


@kernel
def levinson(autocorrelation: Floats, reflections: Floats, gains: Floats, taps: Floats) -> None:
    """Fill in each order's reflection coefficient and 1 / rms error, and the last one's taps.

    Each tap changes together with its mirror image. So ``taps`` holds only the first half as yet,
    and ``backward`` ends with the second half, reversed.
    """
    backward, mirrored = np.zeros(ORDER + 2), np.zeros(ORDER + 2)
    lags = np.zeros(ORDER + 2)
    for lag in range(ORDER + 1):
        lags[lag] = mirrored[ORDER + 1 - lag] = autocorrelation[lag]
    taps[0], error, unexplained = 1.0, lags[0], lags[1]
    gains[0] = error**-0.5
    for order in range(1, ORDER + 1):
        if abs(unexplained) < error:
            reflections[order] = -unexplained / error
            error *= 1 - reflections[order] ** 2
        gains[order], pairs, behind = error**-0.5, (order + 1) // 2, backward[ORDER - order :]
        lagged = mirrored[ORDER - order :]
        unexplained = _raise_pairs(taps[:pairs], behind, reflections[order], lagged, lags[1:])
        if not order % 2:  # the middle tap is its own image
            taps[pairs] = behind[pairs] * (1 + reflections[order])
            unexplained += taps[pairs] * lagged[pairs]
    for i in range(ORDER // 2):
        taps[ORDER - i] = backward[i]


@called
def _raise_pairs(
    ahead: Floats, behind: Floats, reflection: float, far_lags: Floats, near_lags: Floats
) -> float:
    """Also return these taps' part of the correlation that the next order is to remove."""
    total = 0.0
    for i in range(len(ahead)):
        tap, image = ahead[i] + reflection * behind[i], behind[i] + reflection * ahead[i]
        ahead[i], behind[i] = tap, image
        total += tap * far_lags[i] + image * near_lags[i]
    return total


@kernel
def lattice(
    errors: Floats,
    cosines: Floats,
    sines: Floats,
    reflections: Floats,
    gains: Floats,
    taps: Floats,
) -> None:
    """Do as `levinson` does, but with amplitudes, which keep twice the range. It is slower.

    ``errors[real or imaginary, frequency]`` is the spectrum of the forward prediction error,
    advanced by half the order so that the backward error is its conjugate. Each order turns it by
    half a sample, and adds the multiple of its conjugate that leaves the least power.
    """
    real, imaginary, backward = errors[0], errors[1], np.zeros(ORDER + 1)
    taps[0] = backward[ORDER] = 1.0
    gains[0] = _dot(real, real) ** -0.5
    for order in range(1, ORDER + 1):
        even = odd = 0.0
        last = reflections[order - 1]
        for i in range(len(real)):
            x, y = (1 + last) * real[i], (1 - last) * imaginary[i]
            x, y = x * cosines[i] - y * sines[i], x * sines[i] + y * cosines[i]
            real[i], imaginary[i] = x, y
            even += x * x
            odd += y * y
        reflections[order] = (odd - even) / (odd + even)
        gains[order] = (4 * even * odd / (even + odd)) ** -0.5
        _raise_order(taps, backward, order, reflections[order])


@kernel
def start_up(
    reflections: Floats, gains: Floats, samples: Floats, white: Floats, first: int, transpose: bool
) -> None:
    """Whiten sample n, from ``first`` on, with the predictor of order n; or add the transpose."""
    taps, backward = np.zeros(ORDER + 1), np.zeros(ORDER + 1)
    taps[0] = backward[ORDER] = 1.0
    for n in range(len(samples)):
        if n:
            _raise_order(taps, backward, n, reflections[n])
        if n < first:
            continue
        row = backward[ORDER - n :]
        if transpose:
            weight = white[n] * gains[n]
            for i in range(n + 1):
                samples[i] += weight * row[i]
        else:
            white[n] = gains[n] * _dot(row, samples)
