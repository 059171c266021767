"""A detector's over-whitened strain at a low rate, reaching back over the longest cut template."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from streamchisq.conditioning.history import RECALL, UNFINISHED, History
from streamchisq.conditioning.ring import Ring
from streamchisq.early.layout import FRAME_BINS, FRAME_END, FRAME_SECONDS, MARGIN, RATE
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.grid import FREQUENCIES
from streamchisq.model.settings import HIGHEST_CUT

_BINS = RATE + 1  # of a history's frame
_LOW_PASS = np.sin(np.interp(FREQUENCIES[:_BINS], [HIGHEST_CUT, RATE / 2], [np.pi / 2, 0])) ** 2
_BACK = np.arange(0, UNFINISHED + 1, 2)[::-1]  # the frames whose middle seconds may have changed
_CHANGED = len(_BACK) * RATE + RATE // 2
_END = round(FRAME_END * RATE)
_FRAMES = np.arange(len(_BACK) + 1)[:, None] * RATE + np.arange(FRAME_SECONDS * RATE)


class Window(NamedTuple):
    """All the strain that one second's exact filters read."""

    second: int
    start: float
    """The time of the first sample, in seconds after ``second``."""
    real: Array
    imaginary: Array
    """``[bin]``: its spectrum, on the scale of a `History`'s frames."""
    weights: Array
    holes: Floats
    unit: float
    """These three are as in a `History`."""


class _Kept(NamedTuple):
    samples: Ring
    newest: Floats
    weights: Array
    holes: Floats
    unit: float


class LowBand:
    """Follows a `History`, and keeps its last ``RECALL`` windows just as they were.

    Attributes
    ----------
    frames
        ``[second % size, bin, 3]``: the real and imaginary parts of each window's frame, and the
        weights of the second in its middle.
    """

    def __init__(self, seconds: int) -> None:
        self.seconds = seconds
        self._size = 1 << (seconds + RECALL).bit_length()
        self.frames = np.zeros((1 << seconds.bit_length(), FRAME_BINS, 3), np.float32)
        self._samples, self._weights = Ring(0), np.empty(0)
        self._kept: dict[int, _Kept] = {}

    def add(self, history: History, restarted: bool) -> None:
        """Take in the window that a history has reached."""
        second, frames = history.second, self.frames
        weights = history.weights[(second + 1) % len(history.weights), :_BINS]
        if restarted or second - 1 not in self._kept:
            self._samples = Ring(self._size * RATE)
            self._weights, frames[:] = np.tile(weights, (self._size, 1)), 0
        self._weights[(second + 1) % self._size] = weights
        spectra = history.frames[(2 * second - _BACK) % len(history.frames), :, :_BINS] * _LOW_PASS
        parts = np.fft.irfft(spectra[:, 0] + 1j * spectra[:, 1])[:, RATE // 2 :]
        newest, end = np.append(parts[:, :RATE], parts[-1, RATE:]), second * RATE + _END
        self._samples.write(end - _CHANGED, newest)
        recent = self._samples.read(end - _FRAMES[-1, -1] - 1, end)
        places = np.arange(second - len(_FRAMES) + 1, second + 1) % len(frames)
        pairs = np.fft.rfft(recent[_FRAMES]).view(float).reshape(len(places), -1, 2)
        frames[places, :, :2] = pairs[:, :FRAME_BINS]
        frames[places[-1], :, 2] = self._weights[(second - 1) % self._size].repeat(2)[1:-1]
        holes, unit = history.holes(second), float(history.unit)
        self._kept[second] = _Kept(self._samples, newest, self._weights, holes, unit)
        while (oldest := next(iter(self._kept))) < second - RECALL:
            del self._kept[oldest]

    def holes(self, second: int) -> Floats:
        """Return a window's gaps and gates, in seconds after its own."""
        return self._kept[second].holes

    def window(self, second: int) -> Window | None:
        """Return a recent window, or None if there is none."""
        if (kept := self._kept.get(second)) is None:
            return None
        count, end = (self.seconds - MARGIN) * RATE, second * RATE + _END
        samples = np.zeros(self.seconds * RATE, np.float32)
        samples[:count] = kept.samples.read(end - count, end)
        samples[count - _CHANGED : count] = kept.newest
        spectrum = fft.rfft(samples)
        parts = spectrum.real.copy(), spectrum.imag.copy()
        return Window(second, (_END - count) / RATE, *parts, kept.weights, kept.holes, kept.unit)
