"""Blocks of any length and rate become whole seconds at the search's rate."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, Floats, runs
from streamchisq.model.clock import format_gps, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.grid import F_HIGH, RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.runtime.kernels import called, kernel

LAG = RATE // 32
"""Output stops this many samples short of the input, to leave room for the filter."""
TRANSITION = 128.0  # Hz from the pass band to the stop band
ATTENUATION = 100.0  # dB
ZERO_RUN = 8  # this many exact zeros in a row are a gap
LARGEST = 1e100  # larger samples are no measurement, and their squares would overflow
_ALL_PRESENT = np.ones(RATE, bool)
_TAPS_A_PASS = 8


class Second(NamedTuple):
    """The ``RATE`` samples that end ``LAG`` samples before GPS second ``index`` ends."""

    index: int  # type: ignore[assignment]
    samples: Floats
    """NaN wherever the filter touched a gap."""
    present: Array
    """Whether there was input at each sample's own time."""
    f_high: float
    """The highest frequency that can be searched."""
    unbroken: bool = False
    """Whether no sample is NaN."""

    @property
    def has_data(self) -> bool:
        """Whether any sample is present."""
        return self.unbroken or bool(self.present.any())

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
            part, samples = samples[: self.rate - self.filled], samples[self.rate - self.filled :]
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
        skip, output, f_high = rate - filter_reach(rate), np.empty(RATE), min(F_HIGH, rate / 2)
        if (
            self.filled == rate
            and not rate % RATE
            and _decimate(self.samples, *_phases(rate), output)
        ):
            return Second(self.index, output, _ALL_PRESENT, f_high, unbroken=True)
        window = _with_gaps_as_nan(self.samples[skip:])
        whole, phases, taps = _polyphase(rate)
        _apply_taps(window, whole - skip - taps.shape[1] // 2, phases, taps, output)
        present = ~np.isnan(window[whole - skip])
        return Second(self.index, output, present, f_high, not np.isnan(output).any())

    def _complete(self) -> Second:
        second, rate = self.peek(), self.rate
        reach = filter_reach(rate)
        self.samples[rate - reach : rate], self.samples[rate:] = self.samples[-reach:], np.nan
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


@functools.lru_cache(maxsize=4)
def _phases(rate: int) -> tuple[int, Floats]:
    """For a multiple of ``RATE``, give the first input sample, and ``taps[phase, output lag]``.

    The cut-off is at half of ``RATE``, so in the middle tap's phase all the others are zero.
    """
    whole, _, (taps,) = _polyphase(rate)
    factor = rate // RATE
    columns = -(-len(taps) // (factor * _TAPS_A_PASS)) * _TAPS_A_PASS
    table = np.pad(taps * (np.abs(taps) > 1e-14), (0, factor * columns - len(taps)))
    return int(whole[0]) - len(taps) // 2, table.reshape(columns, factor).T.copy()


@kernel
def _decimate(samples: Floats, first: int, taps: Floats, out: Floats) -> bool:
    """Do as `_apply_taps` does, for many outputs at once, unless there may be a gap."""
    odd, window = 0, samples[len(samples) // 2 - 3 * len(taps) * LAG :]
    for n in range(len(window)):
        odd += (window[n] == 0) | (not abs(window[n]) < LARGEST)
    if odd:
        return False
    plane = np.empty(RATE + taps.shape[1])
    out[:] = 0
    for phase in range(len(taps)):
        own, factor = samples[first + phase :], np.uint64(len(taps))
        for n in range(len(plane)):
            plane[n] = own[np.uint64(n) * factor]
        for lag in range(0, taps.shape[1], _TAPS_A_PASS):
            _add_taps(plane[lag:], taps[phase, lag:], out)
    return True


@called
def _add_taps(samples: Floats, taps: Floats, out: Floats) -> None:
    a, b, c, d, e, f, g, h = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6], taps[7]
    if a or b or c or d or e or f or g or h:
        for n in range(len(out)):
            value = a * samples[n] + b * samples[n + 1] + c * samples[n + 2] + d * samples[n + 3]
            value += e * samples[n + 4] + f * samples[n + 5] + g * samples[n + 6]
            out[n] += value + h * samples[n + 7]


@kernel
def _apply_taps(samples: Floats, starts: Array, phases: Array, taps: Floats, out: Floats) -> None:
    """Filter directly, not by FFT, so that a NaN or a spike spoils only its neighbours."""
    for i in range(len(out)):
        row, part = taps[phases[i]], samples[starts[i] : starts[i] + taps.shape[1]]
        value = 0.0
        for j in range(len(row)):
            value += row[j] * part[j]
        out[i] = value
