"""χ² against SNR, with the veto's threshold."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamchisq.formats.triggers.derived import reduced_chisq
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.reports.plots.style import plain_log_ticks, save, scatter_triggers
from streamchisq.reports.plots.thinning import Thinned, log_cells
from streamchisq.stats.bounds import general_kappa_bound
from streamchisq.stats.thresholds import THRESHOLDS
from streamchisq.store.reader import StoreReader


def plot_chisq(store: StoreReader, path: str | os.PathLike[str]) -> None:
    """Save a picture of χ² against SNR, for all detectors together."""
    points = chisq_points(store)
    for rows in store.triggers():
        points.add(rows)
    figure = Figure(figsize=(7, 5), layout="constrained")
    draw_chisq(figure.subplots(), points.rows, store.settings)
    save(figure, path)


def chisq_points(store: StoreReader) -> Thinned:
    """Return a collector of the rows that `draw_chisq` can tell apart."""
    return Thinned(
        store.no_rows(),
        lambda rows: (log_cells(rows["snr"], 400), log_cells(reduced_chisq(rows), 150)),
    )


def draw_chisq(axes: Axes, rows: Array, settings: Mapping[str, Any]) -> None:
    """Draw reduced χ² against SNR, and the threshold for the most and the fewest bands used."""
    scatter_triggers(axes, rows["snr"], reduced_chisq(rows), rows["vetoed"])
    least = 0.95 * np.fmin.reduce(rows["snr"], initial=settings["snr_threshold"])
    snr = np.geomspace(least, 1.2 * np.fmax.reduce(rows["snr"], initial=2 * least), 200)
    dofs = np.unique(rows["chisq_dof"][rows["chisq_dof"] > 0]).tolist()
    for dof, style in ({dofs[0]: "--", dofs[-1]: "-"} if dofs else {}).items():
        label = f"threshold, {dof // 2 + 1:g} bands"
        axes.plot(snr, _threshold(snr, dof, settings) / dof, style, color="k", lw=1.2, label=label)
    axes.axhline(1, color="grey", lw=0.8, ls=":")
    axes.set(xscale="log", yscale="log", xlim=(snr[0], snr[-1]))
    axes.set(xlabel="SNR", ylabel="χ² per degree of freedom")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2, frameon=False, markerscale=2)


def _threshold(snr: Floats, dof: int, settings: Mapping[str, Any]) -> Floats:
    kappa = general_kappa_bound(settings["mismatch"])
    if settings["threshold"] not in THRESHOLDS:
        raise InputError(f"this version does not know the threshold {settings['threshold']!r}")
    return THRESHOLDS[settings["threshold"]](snr, dof, kappa, settings["false_dismissal"])
