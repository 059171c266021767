"""The SNR in each band against time, one above another, as in the paper's section V."""

import numpy as np
from matplotlib.axes import Axes

from streamchisq.model.inspection import BandSeries
from streamchisq.reports.plots.style import KEPT, VETOED

MOST_ROWS = 16


def draw_bands(axes: Axes, bands: BandSeries) -> None:
    """Draw each zⱼ in phase with z, its envelope, and the share of z that a signal would give.

    With over `MOST_ROWS` bands, neighbours are added together.
    """
    step = -(-len(bands.shares) // MOST_ROWS)
    starts = np.arange(0, len(bands.shares), step)
    snrs = np.add.reduceat(bands.snrs, starts, axis=1) * np.exp(-1j * np.angle(bands.z))
    expected = np.add.reduceat(bands.shares, starts) * abs(bands.z)
    scale, rows, ms = 0.55 / np.abs(snrs).max(), np.arange(len(starts)), 1000 * bands.times
    for row, z_j in zip(rows, scale * snrs.T, strict=True):
        axes.fill_between(ms, row - abs(z_j), row + abs(z_j), color=KEPT, alpha=0.15, lw=0)
        axes.plot(ms, row + z_j.real, color=KEPT, lw=0.8)
    axes.axvline(0, color="grey", lw=0.6)
    axes.plot(0 * rows, rows + scale * expected, "k_", ms=16, label="a signal's share")
    found = rows + scale * snrs[len(ms) // 2].real
    axes.plot(0 * rows, found, "o", color=VETOED, ms=3.5, label="found")
    edges = bands.edges[np.append(starts, -1)]
    axes.set_yticks(rows, [f"{edges[row]:.0f}–{edges[row + 1]:.0f}" for row in rows])
    axes.set(xlim=(ms[0], ms[-1]), ylim=(-0.7, 1.04 * len(rows)))
    axes.set_xlabel("Time from the trigger (ms)")
    axes.set_ylabel("SNR in each band (Hz)" if step == 1 else f"SNR in each {step} bands (Hz)")
    axes.legend(loc="upper center", ncols=2, frameon=False, borderaxespad=0)
