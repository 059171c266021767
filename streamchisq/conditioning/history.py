"""What the filters read: the recent past of one detector, in the frequency domain."""

import math

import numpy as np

from streamchisq.conditioning.prediction import ORDER
from streamchisq.conditioning.resample import LAG
from streamchisq.conditioning.ring import Ring
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.grid import BINS, FRAME_START, RATE
from streamchisq.runtime.fftw import Plan, forward, transform
from streamchisq.runtime.kernels import kernel
from streamchisq.runtime.lanes import LANES, aligned_zeros

SETTLE_BEFORE, SETTLE_AFTER = 0.01, 0.04
"""Whitening is blind for about this many seconds on each side of a hole."""
RECALL = 180
"""A window can be filtered again for this many seconds: the longest time slide, and the time for
which coincidence may wait for another detector to warm up."""
_SETTLE = SETTLE_BEFORE + SETTLE_AFTER
UNFINISHED = 2 * (ORDER // RATE) + 2
"""Each second writes this many of the newest frames."""


class History:
    """Rings that reach back over the longest template.

    Attributes
    ----------
    second
        The GPS second whose end times can be searched now. Strain is in up to two seconds later.
    frames
        ``[frame % size, real or imaginary, bin]``: spectra of over-whitened strain, scaled so
        that z = Σ frame × conj(h) / √(Σ |h|² × weights).
    weights
        ``[second % size, bin]``: ``unit`` / PSD, with the PSD that each second was whitened by.
    unit
        A typical PSD value. Dividing it out keeps everything within the range of float32.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = math.ceil(seconds) + RECALL + 4
        size = 1 << (self.seconds - 1).bit_length()
        # The padding keeps one bin of successive frames out of one set of the processor's cache.
        self.frames = aligned_zeros((2 * size, 2, BINS + LANES))
        self.weights = aligned_zeros((size, BINS))
        self.second = 0
        self.unit = 1.0
        self.missing: list[tuple[int, int]] = []

    def restart(self, sample: int, weights: Floats) -> None:
        """Forget everything before ``sample``, and take the unit from a new PSD's inverse."""
        self.unit = 1 / weights.max()
        self.frames[:] = 0
        self.weights[:] = weights * self.unit
        self.missing = [(sample - 2 * self.seconds * RATE, sample)]

    @property
    def gain(self) -> float:
        """The factor that gives the transposed whitening filter's output the frames' scale."""
        return math.sqrt(self.unit / 2)

    def advance(
        self, second: int, overwhitened: Ring, weights: Floats, missing: list[tuple[int, int]]
    ) -> None:
        """Take in the GPS second ``second + 1``, with its inverse PSD and its missing samples."""
        self.second = second
        numbers = range(2 * second - UNFINISHED + 1, 2 * second + 1)
        self.write_frames(numbers, overwhitened, (second + 2) * RATE - LAG)
        self.weights[(second + 1) % len(self.weights)] = weights * self.unit
        self.add_holes(missing)

    def write_frames(self, numbers: range, overwhitened: Ring, end: int) -> None:
        """Transform some frames, with zeros from the sample ``end`` on."""
        first = numbers.start * RATE // 2 + round(FRAME_START * RATE)
        samples = overwhitened.read(first, end)
        _transform_frames(forward(2 * RATE), samples, numbers.start, numbers.stop, self.frames)

    def add_holes(self, missing: list[tuple[int, int]]) -> None:
        """Note the newest samples that are missing, and forget the oldest."""
        for first, stop in missing:
            while self.missing and first - self.missing[-1][1] <= _SETTLE * RATE:
                first = min(first, self.missing.pop()[0])
            self.missing.append((first, stop))
        while self.missing and self.missing[0][1] < (self.second - self.seconds) * RATE:
            del self.missing[0]

    def holes(self, second: int) -> Floats:
        """Return the start and end of each gap or gate in order, in seconds after ``second``."""
        samples = np.array(self.missing, dtype=np.int64).reshape(-1, 2) - second * RATE
        return samples / RATE + [-SETTLE_BEFORE, SETTLE_AFTER]


@kernel
def _transform_frames(plan: Plan, samples: Floats, first: int, stop: int, frames: Array) -> None:
    """``samples`` start with the first frame, and are followed by zeros."""
    series, spectrum = np.empty(2 * RATE), np.empty((RATE + 1, 2))
    for number in range(first, stop):
        own, frame = (
            samples[(number - first) * RATE // 2 :][: 2 * RATE],
            frames[number % len(frames)],
        )
        for n in range(len(own)):
            series[n] = own[n]
        series[len(own) :] = 0
        transform(plan, series, spectrum)
        for k in range(BINS):
            frame[0, k], frame[1, k] = spectrum[k, 0], spectrum[k, 1]
