"""Whitened strain in time and frequency, with a template's track and band edges."""

import numpy as np
from matplotlib.axes import Axes

from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE
from streamchisq.model.inspection import Backdrop
from streamchisq.reports.plots.style import GAP, VETOED, plain_log_ticks

_ROWS, _COLUMNS = 128, 300
_MOST_EDGES = 32
_MARGIN = 2.0  # seconds of strain before the picture, to keep the transform's ends out of it


def draw_spectrogram(axes: Axes, backdrop: Backdrop, edges: Floats) -> None:
    """Draw the time in which the template gathers most of its SNR."""
    before = max(-1.5 * np.interp(edges[1], backdrop.frequencies, backdrop.track), 0.3)
    before = min(before, -backdrop.start)
    times = np.linspace(-before, min(before / 2, 0.75), _COLUMNS)
    frequencies = np.geomspace(edges[0], max(min(3 * edges[-2], 960), 2 * edges[0]), _ROWS)
    energy = _energy(backdrop, times, frequencies, quality=8 * np.sqrt(before))
    most = np.clip(energy.max(), 12, 50)
    mesh = axes.pcolormesh(times, frequencies, energy, vmin=0, vmax=most, rasterized=True)
    axes.figure.colorbar(mesh, label="Energy (1 in noise)", pad=0.01, extend="max")
    for edge in edges[1 : -1 : -(-(len(edges) - 1) // _MOST_EDGES)]:
        axes.axhline(edge, color="white", lw=0.4, alpha=0.5)
    axes.plot(backdrop.track, backdrop.frequencies, "--", color=VETOED, lw=1.2, label="template")
    shown = [hole for hole in backdrop.holes if hole[1] > times[0] and hole[0] < times[-1]]
    for number, hole in enumerate(shown):
        axes.axvspan(*hole, color=GAP, label=None if number else "gap or gate")
    axes.set(yscale="log", xlim=times[[0, -1]], ylim=frequencies[[0, -1]])
    axes.set(xlabel="Time from the trigger (s)", ylabel="Frequency (Hz), and band edges")
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="upper left")


def _energy(backdrop: Backdrop, times: Floats, frequencies: Floats, quality: float) -> Floats:
    """Return ``[frequency, time]``: the mean power from Gaussian filters of one relative width."""
    first = max(round((times[0] - _MARGIN - backdrop.start) * RATE), 0)
    size = 1 << (len(backdrop.white) - first + RATE).bit_length()
    spectrum, grid = np.fft.rfft(backdrop.white[first:], size), np.fft.rfftfreq(size, 1 / RATE)
    sampled = backdrop.start + (first + 1 + 2 * np.arange(size // 2)) / RATE
    borders = np.append(times, 2 * times[-1] - times[-2]) - (times[1] - times[0]) / 2
    rows = []
    for frequency in frequencies:
        gain = np.exp(-0.5 * (quality * (grid / frequency - 1)) ** 2)
        power = abs(np.fft.ifft(spectrum * gain, size // 2)) ** 2
        total = np.interp(borders, sampled, np.cumsum(power) * 2 / RATE)
        rows.append(np.diff(total) / np.diff(borders) * size / (4 * gain @ gain))
    return np.array(rows)
