"""Copies of the detectors' histories, kept up by sending only what each second changes."""

from dataclasses import dataclass

import numpy as np

from streamchisq.conditioning.history import RECALL
from streamchisq.engine.lookback import changed_rows
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.runtime.lanes import aligned_zeros


@dataclass(frozen=True)
class Update:
    """One window, on its way to a worker."""

    detector: int
    whole: bool
    frame: Frame
    """Unless it is ``whole``, its rings hold only the rows that its second changed."""


class Sender:
    """Turns windows into updates for one `Mirror`, which must be given all of them in order."""

    def __init__(self) -> None:
        self._seconds: dict[int, int] = {}

    def update(self, frame: Frame) -> Update:
        """Describe a window. The update stays as it is when the history moves on."""
        detector = id(frame.frames)
        whole = self._seconds.get(detector) != frame.second - 1 or _may_have_restarted(frame)
        self._seconds[detector] = frame.second
        if whole:
            frames, weights = frame.frames.copy(), frame.weights.copy()
        else:
            new_frames, new_weights = changed_rows(frame)
            frames, weights = frame.frames[new_frames], frame.weights[new_weights]
        return Update(detector, whole, frame._replace(frames=frames, weights=weights))


class Mirror:
    """Turns updates back into windows."""

    def __init__(self) -> None:
        self._rings: dict[int, tuple[Array, Array]] = {}

    def frame(self, update: Update) -> Frame:
        """Return the window, which holds until the same detector's next update."""
        sent = update.frame
        if update.whole:
            self._rings[update.detector] = aligned_copy(sent.frames), aligned_copy(sent.weights)
        frames, weights = self._rings[update.detector]
        frame = sent._replace(
            frames=frames, weights=weights, holes=sent.holes.copy(), tilt=sent.tilt.copy()
        )
        if not update.whole:
            new_frames, new_weights = changed_rows(frame)
            frames[new_frames], weights[new_weights] = sent.frames, sent.weights
        return frame


def aligned_copy(array: Array) -> Array:
    """Copy an array from the network, where it may be read-only and start anywhere."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def _may_have_restarted(frame: Frame) -> bool:
    """`History.restart` writes every row, and leaves a hole over all but the newest second."""
    return bool(np.any((frame.holes[:, 0] < -RECALL) & (frame.holes[:, 1] >= 1)))
