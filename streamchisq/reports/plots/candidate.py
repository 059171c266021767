"""A candidate's SNR in each band, beside what a signal would give."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamchisq.model.candidate import Bands
from streamchisq.reports.plots.style import GAP, KEPT, PLAIN_AXES, VETOED, literal
from streamchisq.stats.discriminator import chisq

_MOST_TICKS = 16


def candidate_figure(bands: Mapping[str, Bands], f_low: float) -> Figure:
    """Draw each detector's band SNRs, one above another. No band starts under ``f_low``."""
    figure = Figure(figsize=(9, 0.6 + 2.3 * len(bands)), layout="constrained")
    panels = figure.subplots(len(bands), squeeze=False, subplot_kw=PLAIN_AXES)[:, 0]
    for axes, (ifo, each) in zip(panels, bands.items(), strict=True):
        _draw_detector(axes, ifo, each._replace(edges=np.maximum(each.edges, f_low)))
    panels[-1].set_xlabel("Edges of the bands (Hz)")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    return figure


def _draw_detector(axes: Axes, ifo: str, bands: Bands) -> None:
    snrs, shares, edges = bands
    z, places = snrs.sum(), np.arange(len(edges))
    turned, middles = snrs * np.exp(-1j * np.angle(z)), places[1:] - 0.5
    expected, sigma = shares * abs(z), np.sqrt(shares * (1 - shares))
    low, high = expected - sigma, expected + sigma
    axes.stairs(high, places, baseline=low, fill=True, color=GAP, label="±1σ of noise")
    axes.stairs(expected, places, baseline=None, color="k", label="a signal's share")
    axes.plot(middles, turned.real, "o", color=KEPT, label="found, in phase")
    axes.plot(middles, turned.imag, "x", color=VETOED, ms=4, label="out of phase (0 for a signal)")
    axes.axhline(0, color="grey", lw=0.6)
    ticks = places[:: -(-len(shares) // _MOST_TICKS)]
    axes.set_xticks(ticks, [f"{edge:.0f}" for edge in edges[ticks]])
    axes.use_sticky_edges = False
    axes.set(xlim=(0, len(shares)), ylabel="SNR in the band")
    fit = f"χ² {chisq(snrs, shares / shares.sum()):.1f} for {2 * len(shares) - 2}"
    axes.set_title(f"{literal(ifo)}: SNR {abs(z):.1f}, {fit} degrees of freedom", loc="left")
