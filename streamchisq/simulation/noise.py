"""Coloured Gaussian noise, as a fixed function of the seed, the detector and the time."""

import numpy as np
from scipy import fft

from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import checked_rate

FILTER_SECONDS = 8
DRIFT_PERIODS = (300.0, 3600.0)
_SEGMENT_TILES = 7
_WHITE, _DRIFT = 0, 1
_LEAK = 1.1  # times the amplitude wanted
_KAISER_BETA = 30.0  # side lobes under -240 dB


class Noise:
    """One detector's noise, at any time.

    White noise comes in tiles of ``FILTER_SECONDS``, each seeded by its place in time. One FIR
    filter colours it, by overlap-save on segments that are also fixed in time. So there are no
    seams, and a sample is the same to the last bit however it is asked for.

    Parameters
    ----------
    spectrum
        The PSD. There is no noise where it cannot be used.
    drift
        The amplitude wanders by up to this share, over periods of 5 to 60 minutes.
    """

    def __init__(
        self, ifo: str, spectrum: Spectrum, rate: int = 2048, seed: int = 0, drift: float = 0.0
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed is {seed}, but it cannot be negative")
        if not 0 <= drift < 1:
            raise InputError(f"the drift is {drift:g}, but it must be at least 0 and under 1")
        self.ifo, self.spectrum, self.rate = ifo, spectrum, checked_rate(rate)
        self._seed, self._drift = seed, drift
        self._tile = FILTER_SECONDS * self.rate
        self._response = _colouring(spectrum, self.rate)
        self._latest: tuple[int | None, Floats] = (None, np.empty(0))

    def samples(self, start: int, end: int) -> Floats:
        """Return the samples from ``start`` up to ``end``, counted from the GPS epoch."""
        size, out = _SEGMENT_TILES * self._tile, np.empty(end - start)
        for number in range(start // size, -(-end // size)):
            if self._latest[0] != number:
                self._latest = number, self._segment(number)
            origin = number * size
            low, high = max(start, origin), min(end, origin + size)
            out[low - start : high - start] = self._latest[1][low - origin : high - origin]
        return out

    def gain(self, seconds: Floats) -> Floats:
        """Return the factor by which drift scales the noise at GPS times."""
        rng = self._generator(_DRIFT, 0)
        shortest, longest = np.log(DRIFT_PERIODS)
        periods, phases = np.exp(rng.uniform(shortest, longest, 3)), rng.random(3)
        waves = np.sin(2 * np.pi * (np.divide.outer(seconds, periods) + phases))
        return 1 + self._drift * waves.mean(axis=-1)

    def _segment(self, number: int) -> Floats:
        first = number * _SEGMENT_TILES
        white = np.empty((_SEGMENT_TILES + 1, self._tile))
        for i, tile in enumerate(white):
            self._generator(_WHITE, first + i).standard_normal(out=tile)
        spectrum = fft.rfft(white.ravel())
        spectrum *= self._response
        samples = fft.irfft(spectrum, overwrite_x=True)[self._tile :]
        if self._drift:
            knots = self.gain(first * FILTER_SECONDS + np.arange(len(samples) // self.rate + 1.0))
            ramp = np.arange(self.rate) / self.rate
            samples *= (knots[:-1, None] + np.diff(knots)[:, None] * ramp).ravel()
        return samples

    def _generator(self, purpose: int, number: int) -> np.random.Generator:
        key = (purpose, number % 2**32, *self.ifo.encode())
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self._seed, spawn_key=key))
        )


def _colouring(spectrum: Spectrum, rate: int) -> np.ndarray:
    """Return the response, on a segment's frequencies, of a filter one tile long."""
    taps = FILTER_SECONDS * rate
    size = (_SEGMENT_TILES + 1) * taps
    psd = spectrum.at(fft.rfftfreq(size, 1 / rate))
    if np.isinf(psd).all():
        raise InputError(f"the spectrum has no value under {rate / 2:g} Hz")
    wanted = np.sqrt(np.where(np.isinf(psd), 0, psd) * rate / 2)
    impulse = np.roll(fft.irfft(wanted), taps // 2)[:taps]

    def misses(response: np.ndarray) -> int:
        return int(np.count_nonzero((np.abs(response) > _LEAK * wanted) & (wanted > 0)))

    # A Hann window keeps lines sharper, but lets a steep wall's noise leak into the band.
    hann = fft.rfft(impulse * np.hanning(taps + 1)[:-1], size)
    kaiser = fft.rfft(impulse * np.kaiser(taps + 1, _KAISER_BETA)[:-1], size)
    return min(hann, kaiser, key=misses)
