"""Sensitive distance against false-alarm rate, and the injections found and missed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from streamchisq.reports.plots.style import GAP, KEPT, VETOED, plain_log_ticks
from streamchisq.reports.sensitivity import RATES, Sensitivity

_MONTH = 1 / RATES["1 a month"]
_LEAST, _MOST = RATES["1 a year"], RATES["1 an hour"]


def sensitivity_figure(sensitivity: Sensitivity) -> Figure:
    """Draw both side by side."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_distance(left, sensitivity)
    _draw_found_and_missed(right, sensitivity)
    return figure


def _draw_distance(axes: Axes, sensitivity: Sensitivity) -> None:
    rates = np.geomspace(_LEAST, _MOST, 120)
    distance, error = np.transpose([sensitivity.distance(rate) for rate in rates])
    axes.fill_between(rates * _MONTH, distance - error, distance + error, color=KEPT, alpha=0.2)
    axes.plot(rates * _MONTH, distance, color=KEPT)
    if sensitivity.least_far > _LEAST:
        edge = min(sensitivity.least_far, _MOST) * _MONTH
        axes.axvspan(_LEAST * _MONTH, edge, color=GAP, zorder=0, label="beyond the background")
        axes.legend(frameon=False, loc="lower left")
    axes.set(xscale="log", xlim=(_MOST * _MONTH, _LEAST * _MONTH), ylim=(0, None))
    axes.set(xlabel="false alarms a month", ylabel="sensitive distance (Mpc)")
    plain_log_ticks(axes.xaxis)


def _draw_found_and_missed(axes: Axes, sensitivity: Sensitivity) -> None:
    found, places = sensitivity.fars <= _MOST, (sensitivity.chirp_masses, sensitivity.distances)
    missed = (each[~found] for each in places)
    axes.plot(*missed, "x", color=VETOED, ms=4, mew=0.7, label="missed at 1 an hour", zorder=0)
    rates = np.maximum(sensitivity.fars[found], _LEAST) * _MONTH
    norm = LogNorm(_LEAST * _MONTH, _MOST * _MONTH)
    x, y = (each[found] for each in places)
    dots = axes.scatter(x, y, s=14, c=rates, norm=norm, label="found")
    axes.figure.colorbar(dots, label="false alarms a month")
    axes.set(xscale="log", yscale="log", xlabel="chirp mass (solar masses)")
    axes.set(ylabel="distance (Mpc)")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower right")
