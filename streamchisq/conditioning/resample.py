"""Blocks of any length and rate become whole seconds at the search's rate."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Array, Floats, runs
from streamchisq.model.clock import format_gps, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.grid import F_HIGH, RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.runtime.kernels import kernel

LAG = RATE // 32
"""Output stops this many samples short of the input, to leave room for the filter."""
TRANSITION = 128.0  # Hz from the pass band to the stop band
ATTENUATION = 100.0  # dB
ZERO_RUN = 8  # this many exact zeros in a row are a gap
LARGEST = 1e100  # larger samples are no measurement, and their squares would overflow


@dataclass(frozen=True)
class Second:
    """The ``RATE`` samples that end ``LAG`` samples before GPS second ``index`` ends."""

    index: int
    samples: Floats
    """NaN wherever the filter touched a gap."""
    present: Array
    """Whether there was input at each sample's own time."""
    f_high: float
    """The highest frequency that can be searched."""

    @property
    def start(self) -> int:
        """The number of the first sample."""
        return self.index * RATE - LAG

    @classmethod
    def empty(cls, index: int) -> "Second":
        """Make a second that is all gap."""
        return cls(index, np.full(RATE, np.nan), np.zeros(RATE, bool), F_HIGH)


class Resampler:
    """Gathers blocks, and gives out each second once its last input sample is due.

    Every second is computed from the same samples however the input was cut.
    """

    def __init__(self) -> None:
        self.rate = 0
        self.index = 0  # the GPS second being filled
        self.filled = 0  # its samples so far
        self.samples = np.empty(0)  # the second before it, then itself

    def push(self, block: StrainBlock) -> Iterator[Second]:
        """Take a block. An empty one says that there is no data up to its start."""
        if not self.rate:
            self.index = block.start // block.rate
        if block.start * max(self.rate, 1) < (self.index * self.rate + self.filled) * block.rate:
            raise InputError(
                f"{block.ifo} strain at GPS {format_gps(block.span.start_ns, 4)} comes after "
                f"strain up to {format_gps(self.position_ns, 4)}: blocks must be in order"
            )
        yield from self._skip_to(block.start // block.rate)
        if block.rate != self.rate and (len(block.samples) or not self.rate):
            self.change_rate(block.rate)
        if block.rate == self.rate:
            self.filled = block.start % block.rate
        samples = block.samples
        while len(samples):
            part, samples = np.split(samples, [self.rate - self.filled])
            self.samples[self.rate + self.filled :][: len(part)] = part
            self.filled += len(part)
            if self.filled == self.rate:
                yield self._complete()

    @property
    def position_ns(self) -> int:
        """The time that the input has reached."""
        return sample_to_ns(self.index * self.rate + self.filled, max(self.rate, 1))

    def finish(self) -> Iterator[Second]:
        """Give out all that is held."""
        if self.rate:
            yield from self._skip_to(self.index + 2)

    def _skip_to(self, index: int) -> Iterator[Second]:
        for _ in range(min(index - self.index, 2)):
            yield self._complete()
        if index > self.index:
            self.index = index
            yield Second.empty(index - 1)

    def change_rate(self, rate: int) -> None:
        """Start afresh. What is held at another rate becomes a gap of under a second."""
        self.rate, self.samples = rate, np.full(2 * rate, np.nan)

    def peek(self) -> Second:
        """Return the second that is being filled, with a gap for what has yet to come."""
        rate = self.rate
        skip = rate - filter_reach(rate)
        window = _with_gaps_as_nan(self.samples[skip:])
        whole, phases, taps = _polyphase(rate)
        output = np.empty(RATE)
        _apply_taps(window, whole - skip - taps.shape[1] // 2, phases, taps, output)
        present = ~np.isnan(window[whole - skip])
        return Second(self.index, output, present, min(F_HIGH, rate / 2))

    def _complete(self) -> Second:
        second, rate = self.peek(), self.rate
        self.samples[:rate], self.samples[rate:] = self.samples[rate:], np.nan
        self.index, self.filled = self.index + 1, 0
        return second


def filter_reach(rate: int) -> int:
    """Return how many input samples before a second its output can depend on."""
    return 3 * rate * LAG // RATE


def _with_gaps_as_nan(samples: Floats) -> Floats:
    clean = np.where(np.abs(samples) < LARGEST, samples, np.nan)
    if not samples.all():
        for start, stop in runs(samples == 0):
            if stop - start >= ZERO_RUN:
                clean[start:stop] = np.nan
    return clean


@functools.lru_cache(maxsize=4)
def _polyphase(rate: int) -> tuple[Array, Array, Floats]:
    """Design a Kaiser-windowed sinc filter, with one row of taps for each sub-sample offset.

    Also returns, for each output sample, the input sample at or before it and its row. Slower
    input keeps all of its band: the images above its Nyquist frequency are never searched.
    """
    common = math.gcd(rate, RATE)
    whole, remainder = np.divmod((np.arange(RATE) + RATE - LAG) * rate, RATE)
    if rate == RATE:
        return whole, remainder, np.ones((1, 1))
    half = math.ceil((ATTENUATION - 8) / (2.285 * 4 * np.pi * TRANSITION) * rate)
    offsets = np.arange(-half, half + 1) - np.arange(0, RATE, common)[:, None] / RATE
    cutoff = (min(F_HIGH, rate / 2) + TRANSITION / 2) / rate
    beta = 0.1102 * (ATTENUATION - 8.7)
    window = np.i0(beta * np.sqrt(np.maximum(1 - (offsets / half) ** 2, 0))) / np.i0(beta)
    taps = 2 * cutoff * np.sinc(2 * cutoff * offsets) * window * (np.abs(offsets) <= half)
    return whole, remainder // common, taps


@kernel
def _apply_taps(samples: Floats, starts: Array, phases: Array, taps: Floats, out: Floats) -> None:
    """Filter directly, not by FFT, so that a NaN or a spike spoils only its neighbours."""
    for i in range(len(out)):
        row, part = taps[phases[i]], samples[starts[i] : starts[i] + taps.shape[1]]
        value = 0.0
        for j in range(len(row)):
            value += row[j] * part[j]
        out[i] = value
