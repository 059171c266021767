"""The burst test: how well does a transient that does not chirp fit the strain at a trigger?

The shapes are log-normal spectra of constant phase. Wide ones fit blips, tomtes and koi fish
(Bondarescu, Lundgren and Macas, arXiv:2309.06594), and narrow ones are sine-Gaussians. They do
not depend on the template, so one scan of a window serves the whole bank.
"""

import numpy as np

from streamchisq.engine.fft import inverse_fft
from streamchisq.engine.frames import newest_rows
from streamchisq.engine.workspace import PLANE, SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.grid import BAND, BAND_BINS, BINS, FRAME_START
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import LANES, largest, load, maximum, splat, store, total

LEAST_SNR = 5.25
"""A window is scanned if it has a trigger this loud. A glitch could not explain fainter ones."""
BEFORE, AFTER = 12, 3
"""A trigger gets the loudest burst within so many 64ths of a second of its end."""

# The width in ln f, and the lowest and highest centre in Hz.
_FAMILIES = [(1.6, 8, 800), (0.8, 8, 800), (0.4, 12, 800), (0.2, 16, 700), (0.1, 20, 500)]
_FAMILIES += [(0.05, 20, 100)]
_SPACING = 0.7  # of the width. A burst halfway between two shapes keeps 97% of its SNR.
# A frame's ends would leak into the shapes that lie where the detector is nearly deaf, so they
# are tapered, and no frequency is taken to be deafer than this.
_DEAF = 5e-4
_FROM_END = np.minimum(np.arange(BINS), np.arange(BINS)[::-1]) / SAMPLES
_TAPER = (np.sin(np.pi / 2 * np.minimum(_FROM_END / 0.3, 1)) ** 2 / BINS).astype(np.float32)


def _shapes() -> Array:
    logs = np.log(np.maximum(BAND, BAND[1]))
    rows = [
        np.exp(-0.5 * ((logs - centre) / width) ** 2)
        for width, low, high in _FAMILIES
        for centre in np.arange(np.log(low), np.log(high), _SPACING * width)
    ]
    return np.where(np.array(rows) > 1e-6, rows, 0).astype(np.float32)


SHAPES = _shapes()
"""``[shape, bin]``: amplitudes of strain."""


def add_burst_snrs(triggers: Array, frame: Frame, work: Workspace) -> None:
    """Fill in ``burst_snr`` for a window's triggers."""
    if not (triggers["snr"] >= LEAST_SNR).any():
        return
    loudness = np.zeros(BINS // LANES, np.float32)
    spectrum, weights = newest_rows(frame)
    scan_bursts(SHAPES, np.ascontiguousarray(spectrum), weights, work, loudness)
    since_start = triggers["end_time_ns"] - frame.second * NS - round(FRAME_START * NS)
    triggers["burst_snr"] = np.sqrt(loudness[since_start * (SAMPLES // LANES) // NS])


@kernel
def scan_bursts(
    shapes: Array, spectrum: Array, weights: Array, work: Workspace, loudness: Array
) -> None:
    """Set ``loudness`` to the greatest |z|² of any shape around each 16 samples of a frame.

    ``spectrum`` is ``[real or imaginary, bin]``, and z = Σ spectrum × h / √(Σ h² × weights).
    """
    series, tapered, floored = work.series, work.halves[0], work.weights
    _taper(spectrum, weights, tapered, floored)
    work.loudness[:] = 0
    for shape in range(len(shapes)):
        norm = splat(0)
        for k in range(0, BINS, LANES):
            h = load(shapes, shape * BAND_BINS + k) if k < BAND_BINS else splat(0)
            norm += h * h * load(floored, k)
            store(series, k, h * load(tapered, k))
            store(series, PLANE + k, h * load(tapered, PLANE + k))
        sigmasq = total(norm)
        if sigmasq < 1e-6:
            continue
        inverse_fft(series[0], series[1])
        scale = splat(1 / sigmasq)
        for k in range(0, BINS, LANES):
            real, imaginary = load(series, k), load(series, PLANE + k)
            power = (real * real + imaginary * imaginary) * scale
            store(work.loudness, k, maximum(load(work.loudness, k), power))
    for tile in range(len(loudness) - BEFORE - AFTER):
        peak = splat(0)
        for near in range(tile, tile + BEFORE + 1 + AFTER):
            peak = maximum(peak, load(work.loudness, near * LANES))
        loudness[tile + BEFORE] = largest(peak)


@step
def _taper(spectrum: Array, weights: Array, tapered: Array, floored: Array) -> None:
    real, imaginary, most = tapered[0], tapered[1], np.float32(0)
    for k in range(BINS):
        real[k], imaginary[k], most = spectrum[0, k], spectrum[1, k], max(most, weights[k])
    inverse_fft(real, imaginary)
    for n in range(BINS):
        real[n], imaginary[n] = real[n] * _TAPER[n], imaginary[n] * _TAPER[n]
    inverse_fft(imaginary, real)
    for k in range(BINS):
        used = np.float32(weights[k] > 0)
        real[k], imaginary[k] = real[k] * used, imaginary[k] * used
        floored[k] = max(weights[k], np.float32(_DEAF) * most) * used
