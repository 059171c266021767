"""A detector's recent windows, each kept just as it was when it was searched.

The newest frames of a `History` change as more strain comes. With these copies, what is measured
in a past window does not depend on how far its detector has run ahead since.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from streamchisq.conditioning.history import RECALL, UNFINISHED
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array


def changed_rows(frame: Frame) -> tuple[Array, Array]:
    """Return the rows of each ring that `History.advance` wrote for a window."""
    frames = (2 * frame.second - np.arange(UNFINISHED)) % len(frame.frames)
    return frames, np.array([frame.second + 1]) % len(frame.weights)


class Lookback:
    """Holds the last ``RECALL`` seconds' windows."""

    def __init__(self) -> None:
        self._windows: dict[int, tuple[Frame, Array]] = {}
        self._frames = self._weights = np.empty(0)

    def add(self, frame: Frame, restarted: bool) -> Frame:
        """Keep the window that a history has reached. Its copy holds until the next is added."""
        rows, row = changed_rows(frame)
        newest = frame.frames[rows]
        if restarted or frame.second - 1 not in self._windows:
            self._frames, self._weights = frame.frames.copy(), frame.weights.copy()
        self._frames[rows], self._weights[row] = newest, frame.weights[row]
        kept = frame._replace(frames=self._frames, weights=self._weights)
        self._windows[frame.second] = kept, newest
        while (oldest := next(iter(self._windows))) < frame.second - RECALL:
            del self._windows[oldest]
        return kept

    @contextmanager
    def window(self, second: int) -> Iterator[Frame | None]:
        """Give a second's window until the block ends, or None if there is none."""
        if second not in self._windows:
            yield None
            return
        frame, newest = self._windows[second]
        rows, _ = changed_rows(frame)
        later, frame.frames[rows] = frame.frames[rows], newest
        try:
            yield frame
        finally:
            frame.frames[rows] = later
