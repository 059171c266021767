"""A detector's history, in the form that kernels take."""

import numpy as np

from streamchisq.conditioning.history import History
from streamchisq.engine.workspace import SAMPLES, Frame
from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, BLOCK_START, FRAME_START
from streamchisq.templates.layout import SCREEN_BINS, SCREEN_FIRST, TILT

_TILT = TILT.astype(np.float32)
_HIGH = slice(SCREEN_FIRST + SCREEN_BINS, BAND_BINS)
_BURST = SAMPLES // 32  # about as long as a chirp takes to cross the high band
_AROUND_BLOCK = round((BLOCK_START - FRAME_START - 0.125) * SAMPLES) + np.arange(5 * SAMPLES // 4)
_NOISE_DEVIATIONS = 6.0


def newest_rows(rings: Frame) -> tuple[Array, Array]:
    """Return a window's newest spectrum, as ``[real or imaginary, bin]``, and its weights."""
    frames, weights, second = rings.frames, rings.weights, rings.second
    return frames[2 * second % len(frames), :, :BINS], weights[(second + 1) % len(weights)]


def frame_of(history: History, second: int | None = None) -> Frame:
    """Describe a second's window, by default the one that a history has reached."""
    second = history.second if second is None else second
    holes, unit = history.holes(second), float(history.unit)
    frame = Frame(second, history.frames, history.weights, holes, _TILT, unit, 0.0)
    newest, weights = newest_rows(frame)
    excess = _high_excess(newest[0, _HIGH] + 1j * newest[1, _HIGH], weights[_HIGH])
    return frame._replace(tilt=_TILT * (weights > 0), high_excess=excess)


def _high_excess(spectrum: Array, weights: Array) -> float:
    """Find the loudest burst above the screen's band, where the screen assumes only noise."""
    used = weights > 0
    white = np.fft.ifft(used * spectrum / np.sqrt(np.where(used, weights, 1)), BINS)[_AROUND_BLOCK]
    energy = np.cumsum(white.real.astype(float) ** 2 + white.imag.astype(float) ** 2) * BINS
    expected = 2 * used.sum() * _BURST / BINS
    excess = (energy[_BURST:] - energy[:-_BURST]).max() - expected
    return float(np.sqrt(excess)) if excess > _NOISE_DEVIATIONS * np.sqrt(2 * expected) else 0.0
