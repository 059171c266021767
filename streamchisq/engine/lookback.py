"""A detector's recent windows, each kept just as it was when it was made.

The newest frames of a `History` change as more strain comes, and the rest stay. With copies of
the newest, what is found in a window does not depend on how far its detector has run ahead since.
"""

import math
from typing import NamedTuple

import numpy as np

from streamchisq.conditioning.history import RECALL, UNFINISHED
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import LANES, aligned_zeros, load, store

_AGES = np.arange(UNFINISHED)
_CHANGING = UNFINISHED - 2  # the next second writes these again
_NO_FRAME = -(2**62)


class Kept(NamedTuple):
    """A window whose history may have moved on."""

    frame: Frame
    newest: Array
    """Its frames that later seconds change, from the last one back."""


def keep(frame: Frame) -> Kept:
    """Keep the window that a history has reached."""
    return Kept(frame, frame.frames.take(changed_rows(frame)[0][:_CHANGING], axis=0))


def changed_rows(frame: Frame) -> tuple[Array, list[int]]:
    """Return the rows of each ring that `History.advance` wrote for a window."""
    frames = (2 * frame.second - _AGES) % len(frame.frames)
    return frames, [(frame.second + 1) % len(frame.weights)]


class Viewer:
    """Puts kept windows together again, in a ring of its own. It serves one thread.

    Filters reach back over ``reach`` seconds. Windows within ``span`` seconds share frames.
    """

    def __init__(self, reach: float, span: int = 0) -> None:
        self._depth = 2 * (math.ceil(reach) + 4)
        self._numbers = np.full(1 << (self._depth + 2 * span).bit_length(), _NO_FRAME)
        self._ring = self._source = np.empty(0)
        self._shown: tuple[Kept, Frame] | None = None

    def show(self, kept: Kept) -> Frame:
        """Return a window, which holds until the next is shown."""
        if self._shown and self._shown[0] is kept:
            return self._shown[1]
        frame, newest = kept
        if not len(self._ring):
            self._ring = aligned_zeros((len(self._numbers), *newest.shape[1:]))
        if frame.frames is not self._source:
            self._source, self._numbers[:] = frame.frames, _NO_FRAME
        _gather(frame.frames, newest, 2 * frame.second, self._depth, self._ring, self._numbers)
        self._shown = kept, frame._replace(frames=self._ring)
        return self._shown[1]


@kernel
def _gather(
    source: Array, newest: Array, last: int, depth: int, ring: Array, numbers: Array
) -> None:
    """``numbers`` tells which finished frame each row of the ring holds."""
    for age in range(depth + 1):
        number, row = last - age, (last - age) % len(ring)
        if age < len(newest):
            _copy(newest[age], ring[row])
            numbers[row] = _NO_FRAME
        elif numbers[row] != number:
            _copy(source[number % len(source)], ring[row])
            numbers[row] = number


@step
def _copy(source: Array, target: Array) -> None:
    for k in range(0, source.size, LANES):
        store(target, k, load(source, k))


class Lookback:
    """Holds the last ``RECALL`` seconds' windows."""

    def __init__(self, reach: float) -> None:
        self._windows: dict[int, Kept] = {}
        self._viewer = Viewer(reach, RECALL)

    def add(self, kept: Kept) -> None:
        """Take the next window."""
        self._windows[kept.frame.second] = kept
        while (oldest := next(iter(self._windows))) < kept.frame.second - RECALL:
            del self._windows[oldest]

    def window(self, second: int) -> Frame | None:
        """Return a second's window, if there is one. It holds until the next is asked for."""
        kept = self._windows.get(second)
        return kept and self._viewer.show(kept)

    def last(self, second: int) -> Frame | None:
        """Return the newest window in the same rings as a second's, as those rings are now."""
        rings = self._windows[second].frame.frames if second in self._windows else None
        same = (kept.frame for kept in reversed(self._windows.values()))
        return next((frame for frame in same if frame.frames is rings), None)
