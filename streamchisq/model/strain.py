"""A block of one detector's strain."""

from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.report import Skipped

MIN_RATE, MAX_RATE = 256, 65536


def checked_rate(rate: float) -> int:
    """Return a sample rate as a whole number of hertz, or refuse it."""
    if not MIN_RATE <= rate <= MAX_RATE or abs(rate - round(rate)) > 1e-6 * rate:
        raise InputError(
            f"the sample rate is {rate:g} Hz, but it must be a whole number "
            f"from {MIN_RATE} to {MAX_RATE}"
        )
    return round(rate)


def is_data(samples: Array) -> Array:
    """Tell which samples are finite and not zero."""
    return np.isfinite(samples) & (samples != 0)


@dataclass(frozen=True)
class StrainBlock:
    """Evenly spaced samples, of any length.

    ``start`` counts samples at ``rate`` since the GPS epoch. Time that no block covers is a
    gap. So are samples that are not finite, and runs of exact zeros: conditioning takes those
    out as they enter, for every source alike.
    """

    ifo: str
    start: int
    rate: int
    samples: Array
    lost: tuple[Skipped, ...] = ()
    """The reasons for gaps in this block, or between the last one and it."""
    bad_quality: tuple[Span, ...] = ()
    """Times in this block that are searched, but whose triggers are marked."""

    @property
    def end(self) -> int:
        """The sample after the last."""
        return self.start + len(self.samples)

    @property
    def has_data(self) -> bool:
        """Whether any sample is finite and not zero."""
        return bool(is_data(self.samples).any())

    @property
    def span(self) -> Span:
        """The time that the block covers."""
        return Span(sample_to_ns(self.start, self.rate), sample_to_ns(self.end, self.rate))
