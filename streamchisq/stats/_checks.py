"""Turn arguments into arrays, or refuse them by name."""

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError

SHARES_SUM_TOLERANCE = 1e-6


def numbers(name: str, values: ArrayLike) -> Array:
    """Return finite values as float64, or as complex128 if they are complex."""
    try:
        array = np.asarray(values, dtype=complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {array[~np.isfinite(array)][0]}")
    return array


def real(
    name: str, values: ArrayLike, least: float = -np.inf, most: float = np.inf, ends: str = "[]"
) -> Floats:
    """Return real, finite values that lie in an interval, whose ends are open or closed."""
    array = numbers(name, values)
    if np.iscomplexobj(array):
        raise InputError(f"{name} must be real, not complex")
    above = array >= least if ends[0] == "[" else array > least
    below = array <= most if ends[1] == "]" else array < most
    if not (above & below).all():
        rule = f"{'at least' if ends[0] == '[' else 'above'} {least:g}"
        if most < np.inf:
            rule += f" and {'at most' if ends[1] == ']' else 'below'} {most:g}"
        raise InputError(f"{name} is {array[~(above & below)][0]:g}, but it must be {rule}")
    return array


def positive(name: str, values: ArrayLike) -> Floats:
    """Return real, finite values above zero."""
    return real(name, values, 0, ends="()")


def single(name: str, value: Floats) -> float:
    """Return the one number in an array with no axes."""
    if value.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {value.shape}")
    return float(value)


def whole(name: str, value: ArrayLike, least: int) -> int:
    """Return one whole number."""
    number = single(name, real(name, value, least))
    if number != int(number):
        raise InputError(f"{name} is {number:g}, but it must be a whole number")
    return int(number)


def together(**arrays: Array) -> tuple[Array, ...]:
    """Broadcast arrays against one another."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not go together: {shapes}") from None


def band_shares(shares: ArrayLike) -> Floats:
    """Return the qⱼ of two or more bands."""
    q = positive("a band's share", shares)
    if q.ndim != 1 or len(q) < 2:
        raise InputError("shares must hold one number for each of two or more bands")
    if abs(q.sum() - 1) > SHARES_SUM_TOLERANCE:
        raise InputError(f"the bands' shares add up to {q.sum():.7g}, but they must add up to 1")
    return q / q.sum()
