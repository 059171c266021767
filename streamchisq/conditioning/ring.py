"""A ring buffer on an integer clock."""

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.runtime.kernels import step


class Ring:
    """The newest ``size`` samples of an endless series, addressed by their sample numbers."""

    def __init__(self, size: int, fill: float = 0.0) -> None:
        self.values = np.full(size, fill)

    def read(self, start: int, stop: int) -> Array:
        """Copy out the samples from ``start`` up to ``stop``."""
        first, wrapped = self._parts(start, stop)
        if not wrapped.stop:
            return self.values[first].copy()
        return np.concatenate([self.values[first], self.values[wrapped]])

    def write(self, start: int, samples: Array) -> None:
        """Replace the samples from ``start`` on."""
        first, wrapped = self._parts(start, start + len(samples))
        split = first.stop - first.start
        self.values[first], self.values[wrapped] = samples[:split], samples[split:]

    def fill(self, start: int, stop: int, value: float) -> None:
        """Give the samples from ``start`` up to ``stop`` one value."""
        for part in self._parts(start, stop):
            self.values[part] = value

    def _parts(self, start: int, stop: int) -> tuple[slice, slice]:
        size = len(self.values)
        if not 0 <= stop - start <= size:
            raise IndexError(f"{stop - start} samples do not fit a ring of {size}")
        first = start % size
        last = first + stop - start
        return slice(first, min(last, size)), slice(0, max(last - size, 0))


@step
def copy(source: Array, target: Array, count: int) -> None:
    """Copy the first values of an array. Numba's own assignment of slices is far slower."""
    for n in range(count):
        target[n] = source[n]


@step
def read_ring(values: Array, start: int, out: Array) -> None:
    """Do as `Ring.read` does, in a kernel."""
    first = start % len(values)
    split = min(len(values) - first, len(out))
    copy(values[first:], out, split)
    copy(values, out[split:], len(out) - split)


@step
def write_ring(values: Array, start: int, samples: Array) -> None:
    """Do as `Ring.write` does, in a kernel."""
    first = start % len(values)
    split = min(len(values) - first, len(samples))
    copy(samples, values[first:], split)
    copy(samples[split:], values, len(samples) - split)
