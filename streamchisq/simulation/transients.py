"""Adding short signals to a stream of strain."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

import numpy as np

from streamchisq.model.clock import Span
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock


class Transient(Protocol):
    """A glitch or a chirp."""

    @property
    def span(self) -> Span:
        """A time outside which it is zero in every detector."""

    def strain(self, ifo: str, rate: int) -> StrainBlock | None:
        """Return what a detector sees of it, if anything."""


class Adder:
    """Adds transients to blocks of any detectors, lengths and rates.

    A waveform is made when a block first meets it, and dropped with the first block of that
    detector that does not. The blocks given are not changed.
    """

    def __init__(self, transients: Iterable[Transient]) -> None:
        self._transients = sorted(transients, key=lambda each: each.span)
        spans = np.array([each.span for each in self._transients], np.int64).reshape(-1, 2)
        self._starts, self._ends = spans.T.copy()
        self._reach = np.maximum.accumulate(self._ends)
        self._made: dict[tuple[str, int], dict[int, StrainBlock | None]] = {}

    def __call__(self, block: StrainBlock) -> StrainBlock:
        """Return the block with the transients in it."""
        if not self._transients:
            return block
        old = self._made.get((block.ifo, block.rate), {})
        made = self._made[block.ifo, block.rate] = {
            i: old[i] if i in old else self._transients[i].strain(block.ifo, block.rate)
            for i in self._overlapping(block.span)
        }
        signals = [signal for signal in made.values() if signal is not None]
        if not signals:
            return block
        samples = block.samples.astype(float)
        for signal in signals:
            low, high = max(block.start, signal.start), min(block.end, signal.end)
            if low < high:
                part = signal.samples[low - signal.start : high - signal.start]
                samples[low - block.start : high - block.start] += part
        return replace(block, samples=samples)

    def into_data(self, block: StrainBlock) -> StrainBlock:
        """Do the same, but keep exact zeros, because a run of them marks missing data."""
        result = self(block)
        if result is not block:
            result.samples[block.samples == 0] = 0
        return result

    def _overlapping(self, span: Span) -> list[int]:
        first = np.searchsorted(self._reach, span.start_ns, side="right")
        last = np.searchsorted(self._starts, span.end_ns)
        return (first + np.flatnonzero(self._ends[first:last] > span.start_ns)).tolist()


def optimal_snr(signal: StrainBlock, spectrum: Spectrum, f_low: float = 0.0) -> float:
    """Return √(4 ∫ |h̃|²/S df) from ``f_low``, for a signal that starts and ends at zero."""
    from scipy import fft

    size = fft.next_fast_len(max(len(signal.samples), 8 * signal.rate), real=True)
    frequencies = fft.rfftfreq(size, 1 / signal.rate)
    power = np.abs(fft.rfft(signal.samples, size)) ** 2 / spectrum.at(frequencies)
    return float(np.sqrt(4 * power[frequencies >= f_low].sum() / (size * signal.rate)))
