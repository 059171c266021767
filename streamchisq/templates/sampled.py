"""A template given as samples, in the form that preparing a bank needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Complexes, Floats
from streamchisq.model.grid import F_HIGH, LEAD
from streamchisq.model.samples import Samples
from streamchisq.templates.layout import MOST_DELAY, typical_whitening

_TAPER_CYCLES = 2
_ONSET = 0.3  # a long template starts where it reaches this share of its flattened amplitude
_SMOOTHING = 0.01  # the delay is a mean over this share of the frequency on each side
_BLOCK = 2048


@dataclass(frozen=True)
class SampledWaveform:
    """Stands in for a `Waveform`."""

    template_id: int
    samples: Samples
    f_start: float

    @classmethod
    def of(cls, samples: Samples, f_low: float) -> "SampledWaveform":
        """Start a short template at ``f_low``, and a long one no lower than its own track."""
        whole = cls(0, _tapered(samples), f_low)
        frequencies = np.geomspace(f_low, max(whole.f_end, f_low), 200)
        amplitude, delay = whole.track(frequencies)
        onset = np.argmax(amplitude >= _ONSET * amplitude.max())
        f_start = float(frequencies[onset]) if delay[onset] > MOST_DELAY else f_low
        return cls(0, whole.samples, f_start)

    @property
    def f_end(self) -> float:
        """The Nyquist frequency, or the top of the search's band."""
        return min(self.samples.rate / 2, F_HIGH)

    @property
    def rough_duration(self) -> float:
        """The time from ``f_start`` to t = 0, in seconds."""
        return float(self.track(np.array([self.f_start]))[1][0])

    def uncut(self, frequencies: Floats) -> Complexes:
        """Return h(f) at any frequencies, by summing over the samples a block at a time."""
        values, rate = self.samples.values, self.samples.rate
        blocks = np.pad(values, (0, -len(values) % _BLOCK)).reshape(-1, _BLOCK)
        starts = np.arange(len(blocks)) * _BLOCK / rate - self.samples.origin
        turns = -2j * np.pi * frequencies[:, np.newaxis]
        sums = np.exp(turns * np.arange(_BLOCK) / rate) @ blocks.T
        return np.sum(sums * np.exp(turns * starts), axis=1) / rate

    def track(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """Return |h| f^(7/6), and the seconds before t = 0 at which h has each frequency.

        Both are means over nearby frequencies, since the ends of the samples add ripples.
        """
        times, values = self._padded()
        grid, h = np.fft.rfftfreq(len(times), 1 / self.samples.rate), np.fft.rfft(values)
        power, moment = abs(h) ** 2, (np.fft.rfft(-times * values) * h.conj()).real
        amplitude, delay = np.zeros((2, len(frequencies)))
        for i, f in enumerate(frequencies):
            half = max(_SMOOTHING * f, grid[1])
            near = slice(*np.searchsorted(grid, [f - half, f + half]))
            if power[near].any():
                amplitude[i] = np.sqrt(power[near].mean()) * f ** (7 / 6)
                delay[i] = moment[near].sum() / power[near].sum()
        return amplitude, delay

    def stray_share(self, delay: Callable[[Floats], Floats]) -> float:
        """Return the share of SNR² that lies outside the engine's second, once ``delay`` is out."""
        times, values = self._padded()
        grid = np.fft.rfftfreq(len(times), 1 / self.samples.rate)
        turns = np.cumsum(delay(np.maximum(grid - grid[1] / 2, self.f_start))) * grid[1]
        gain = typical_whitening(grid) * ((grid >= self.f_start) & (grid <= self.f_end))
        power = np.fft.irfft(np.fft.rfft(values) * gain * np.exp(-2j * np.pi * turns)) ** 2
        return float(1 - power[(times > -LEAD) & (times < 1 - LEAD)].sum() / power.sum())

    def _padded(self) -> tuple[Floats, Floats]:
        """Return times and samples, with seconds of zeros at both ends."""
        values, rate = self.samples.values, self.samples.rate
        size = 1 << (len(values) + 8 * rate).bit_length()
        times = np.arange(size) / rate - 4 - self.samples.origin
        return times, np.pad(values, (4 * rate, size - 4 * rate - len(values)))


def _tapered(samples: Samples) -> Samples:
    """Ease a long template in: an abrupt start is a click, far from the track."""
    values, first = samples.values.copy(), int(np.flatnonzero(samples.values)[0])
    early = values[first : max(round((samples.origin - MOST_DELAY) * samples.rate), 0)]
    crossings = np.flatnonzero(np.diff(early > 0))
    length = crossings[2 * _TAPER_CYCLES] if len(crossings) > 2 * _TAPER_CYCLES else len(early)
    early[:length] *= np.sin(np.linspace(0, np.pi / 2, length + 2)[1:-1]) ** 2
    return Samples(values, samples.rate, samples.origin)
