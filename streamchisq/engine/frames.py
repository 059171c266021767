"""A detector's history, in the form that kernels take."""

import numpy as np

from streamchisq.conditioning.history import History
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.grid import BINS, BLOCK_START
from streamchisq.templates.layout import TILT

_TILT = TILT.astype(np.float32)


def newest_rows(rings: Frame) -> tuple[Array, Array]:
    """Return a window's newest spectrum, as ``[real or imaginary, bin]``, and its weights."""
    frames, weights, second = rings.frames, rings.weights, rings.second
    return frames[2 * second % len(frames), :, :BINS], weights[(second + 1) % len(weights)]


def frame_of(history: History, second: int | None = None) -> Frame:
    """Describe a second's window, by default the one that a history has reached."""
    second = history.second if second is None else second
    tilt = _TILT * (history.weights[(second + 1) % len(history.weights)] > 0)
    holes = history.holes(second)
    return Frame(second, history.frames, history.weights, holes, tilt, float(history.unit))


def window_of(time_ns: int) -> int:
    """Return the second of the window whose block holds an end time."""
    return (time_ns - round(BLOCK_START * NS)) // NS
