"""What the filters read: the recent past of one detector, in the frequency domain."""

import math

import numpy as np

from streamchisq.conditioning.prediction import ORDER
from streamchisq.conditioning.resample import LAG
from streamchisq.conditioning.ring import Ring, read_ring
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
AHEAD = 32
"""A replay conditions up to this many seconds ahead of its filters."""
_SETTLE = SETTLE_BEFORE + SETTLE_AFTER
_NO_HOLES = np.empty((0, 2))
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
        size = 1 << (self.seconds + AHEAD - 1).bit_length()
        # The padding keeps one bin of successive frames out of one set of the processor's cache.
        self.frames = aligned_zeros((2 * size, 2, BINS + LANES))
        self.weights = aligned_zeros((size, BINS))
        self.second = 0
        self.unit = 1.0
        self.missing: list[tuple[int, int]] = []

    def restart(self, sample: int, weights: Floats) -> None:
        """Forget everything before ``sample``, and take the unit from a new PSD's inverse.

        The rings are new ones, so that earlier windows can still be filtered.
        """
        self.unit = 1 / weights.max()
        self.frames, self.weights = map(aligned_zeros, (self.frames.shape, self.weights.shape))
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
        plan, ring = forward(2 * RATE), overwhitened.values
        _transform_frames(plan, ring, end, numbers.start, numbers.stop, self.frames)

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
        if not self.missing:
            return _NO_HOLES
        samples = np.array(self.missing, dtype=np.int64).reshape(-1, 2) - second * RATE
        return samples / RATE + [-SETTLE_BEFORE, SETTLE_AFTER]


@kernel
def _transform_frames(
    plan: Plan, ring: Floats, end: int, first: int, stop: int, frames: Array
) -> None:
    series, spectrum = np.empty(2 * RATE), np.empty(2 * RATE + 2)
    for number in range(first, stop):
        start = number * RATE // 2 + round(FRAME_START * RATE)
        known = min(max(end - start, 0), 2 * RATE)
        read_ring(ring, start, series[:known])
        series[known:] = 0
        transform(plan, series, spectrum)
        real, imaginary = frames[number % len(frames), 0], frames[number % len(frames), 1]
        for k in range(BINS):
            real[k], imaginary[k] = spectrum[2 * k], spectrum[2 * k + 1]
