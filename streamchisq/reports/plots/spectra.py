"""The noise spectra that a run used."""

import numpy as np
from matplotlib.axes import Axes

from streamchisq.reports.plots.style import literal, plain_log_ticks
from streamchisq.store.reader import StoreReader

_MOST_SPECTRA = 60
_TOP_HZ = 1024
_COLOURS = {"H1": "#ee0000", "L1": "#4ba6ff", "V1": "#9b59b6", "K1": "#ffb200"}


def draw_spectra(axes: Axes, store: StoreReader) -> None:
    """Draw each detector's median ASD over the run, in a band from 5 to 95%."""
    lowest = 0.8 * store.settings["f_low"]
    for ifo in store.extents:
        _draw_detector(axes, store, ifo, lowest)
    axes.set(xscale="log", yscale="log", xlim=(lowest, _TOP_HZ))
    axes.set(xlabel="Frequency (Hz)", ylabel="Noise amplitude (1/√Hz)")
    axes.grid(which="both", alpha=0.2)
    plain_log_ticks(axes.xaxis)
    if axes.lines:
        axes.legend(loc="upper center", ncols=4)


def _draw_detector(axes: Axes, store: StoreReader, ifo: str, lowest: float) -> None:
    times = store.spectrum_times(ifo)
    sampled = [store.spectrum(ifo, time) for time in times[:: len(times) // _MOST_SPECTRA + 1]]
    spectra = [spectrum for spectrum in sampled or [store.spectrum(ifo)] if spectrum is not None]
    if not spectra:
        return
    grid = spectra[-1].frequencies
    grid = grid[(grid >= lowest) & (grid <= _TOP_HZ)]
    asds = np.sqrt([spectrum.at(grid) for spectrum in spectra])
    asds = np.ma.masked_invalid(np.quantile(asds, [0.05, 0.5, 0.95], axis=0, method="nearest"))
    (line,) = axes.plot(grid, asds[1], color=_COLOURS.get(ifo), lw=0.8, label=literal(ifo))
    axes.fill_between(grid, asds[0], asds[2], color=line.get_color(), alpha=0.25, lw=0)
