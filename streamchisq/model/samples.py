"""A template given as samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError
from streamchisq.model.strain import checked_rate

MIN_SAMPLES, MAX_SAMPLES = 8, 1 << 23


@dataclass(frozen=True, eq=False)
class Samples:
    """Strain at 1 Mpc, with t = 0 lying ``origin`` seconds after its first sample."""

    values: Floats
    rate: int
    origin: float

    @classmethod
    def checked(cls, values: ArrayLike, rate: float, origin: float | None = None) -> Self:
        """Copy samples, or refuse them. With no ``origin``, t = 0 is the envelope's peak."""
        given, rate = np.asarray(values), checked_rate(rate)
        if given.dtype.kind not in "fiu" or given.ndim != 1:
            raise InputError(
                f"a template must be one row of real numbers, not {given.dtype}{given.shape}"
            )
        check_count(len(given))
        given = given.astype(float)
        if not 1e-100 < np.abs(given).max() < 1e100:
            raise InputError("a template's samples must be finite, and not all zero")
        if origin is None:
            analytic = np.fft.ifft(np.fft.rfft(given, 2 * len(given)), 2 * len(given))
            origin = int(np.abs(analytic[: len(given)]).argmax()) / rate
        if not -1 <= origin <= len(given) / rate + 1:
            raise InputError(
                f"the template's t = 0 is at {origin:g} s, but it lasts {len(given) / rate:g} s"
            )
        return cls(given, rate, float(origin))

    def packed(self) -> Floats:
        """Return everything in one array."""
        return np.concatenate([[self.rate, self.origin], self.values])

    @classmethod
    def unpacked(cls, packed: Floats) -> Self:
        """Undo `packed`."""
        return cls.checked(packed[2:], packed[0], packed[1])


def check_count(count: int) -> None:
    """Refuse a template of too few or too many samples."""
    if not MIN_SAMPLES <= count <= MAX_SAMPLES:
        raise InputError(f"a template has {MIN_SAMPLES} to {MAX_SAMPLES:,} samples, not {count:,}")
