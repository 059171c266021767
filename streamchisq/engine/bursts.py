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
        (logs - centre) / width
        for width, low, high in _FAMILIES
        for centre in np.arange(np.log(low), np.log(high), _SPACING * width)
    ]
    exponents = -0.5 * np.square(rows)
    inside = exponents > np.log(1e-6)
    return np.exp(exponents, out=np.zeros(inside.shape, np.float32), where=inside)


SHAPES = _shapes()
"""``[shape, bin]``: amplitudes of strain."""
_USED = SHAPES.reshape(len(SHAPES), -1, LANES).any(axis=2)
_BANDS = np.stack([_USED.argmax(axis=1), _USED.argmax(axis=1) + _USED.sum(axis=1)], 1) * LANES


def add_burst_snrs(triggers: Array, frame: Frame, work: Workspace) -> None:
    """Fill in ``burst_snr`` for a window's triggers."""
    if not len(triggers) or (snrs := triggers["snr"])[snrs.argmax()] < LEAST_SNR:
        return
    scan_bursts(SHAPES, _BANDS, *newest_rows(frame), frame.second, work, triggers)


@kernel
def scan_bursts(
    shapes: Array,
    bands: Array,
    spectrum: Array,
    weights: Array,
    second: int,
    work: Workspace,
    triggers: Array,
) -> None:
    """Give each trigger the greatest |z| of any shape around its 16 samples of a frame.

    ``spectrum`` is ``[real or imaginary, bin]``, and z = Σ spectrum × h / √(Σ h² × weights). A
    shape is zero but from bin ``bands[shape, 0]`` up to ``bands[shape, 1]``.
    """
    first, stop = BINS, 0
    for each in triggers:
        sample = _tile_start(each.end_time_ns, second)
        first, stop = min(first, sample - BEFORE * LANES), max(stop, sample + (AFTER + 1) * LANES)
    series, tapered, floored = work.series, work.halves[0], work.weights
    _taper(spectrum, weights, tapered, floored)
    work.loudness[:] = 0
    for shape in range(len(shapes)):
        norm = splat(0)
        for k in range(0, 2 * PLANE, LANES):
            store(series, k, splat(0))
        for k in range(bands[shape, 0], bands[shape, 1], LANES):
            h = load(shapes, shape * BAND_BINS + k)
            norm += h * h * load(floored, k)
            store(series, k, h * load(tapered, k))
            store(series, PLANE + k, h * load(tapered, PLANE + k))
        sigmasq = total(norm)
        if sigmasq < 1e-6:
            continue
        inverse_fft(series[0], series[1])
        scale = splat(1 / sigmasq)
        for k in range(first, stop, LANES):
            real, imaginary = load(series, k), load(series, PLANE + k)
            power = (real * real + imaginary * imaginary) * scale
            store(work.loudness, k, maximum(load(work.loudness, k), power))
    for each in triggers:
        peak, sample = splat(0), _tile_start(each.end_time_ns, second)
        for near in range(sample - BEFORE * LANES, sample + (AFTER + 1) * LANES, LANES):
            peak = maximum(peak, load(work.loudness, near))
        each.burst_snr = np.sqrt(largest(peak))


@step
def _tile_start(time_ns: int, second: int) -> int:
    """Return the first of the 16 samples of a window's frame in which a time of its block lies."""
    return (time_ns - second * NS - round(FRAME_START * NS)) * (SAMPLES // LANES) // NS * LANES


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
