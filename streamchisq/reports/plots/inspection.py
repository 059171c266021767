"""One trigger on one page."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamchisq.model.clock import format_gps
from streamchisq.model.inspection import Inspection
from streamchisq.reports.plots.bands import draw_bands
from streamchisq.reports.plots.spectrogram import draw_spectrogram
from streamchisq.reports.plots.style import KEPT, PLAIN_AXES, VETOED, literal, plain_log_ticks


def inspection_figure(found: Inspection) -> Figure:
    """Draw the band SNRs beside the spectrogram, and the SNR and χ² against time."""
    figure = Figure(figsize=(12, 8), layout="constrained")
    panels = figure.subplot_mosaic(
        "bg;bs;bc", height_ratios=[2, 1, 1], width_ratios=[1, 1.15], subplot_kw=PLAIN_AXES
    )
    draw_bands(panels["b"], found.bands)
    draw_spectrogram(panels["g"], found.backdrop, found.bands.edges)
    _draw_series(panels["s"], panels["c"], found)
    where = f"{literal(found.ifo)}, GPS {format_gps(found.time_ns, 4)}"
    figure.suptitle(f"{where}, template {found.template_id}: {verdict(found)}")
    return figure


def verdict(found: Inspection) -> str:
    """Say in one line how a trigger fares."""
    outcome = "vetoed" if found.vetoed else "kept"
    return f"SNR {found.snr:.1f}, χ² {found.chisq:.1f}, threshold {found.threshold:.1f}, {outcome}"


def _draw_series(snr: Axes, chisq: Axes, found: Inspection) -> None:
    ms = 1000 * found.bands.times
    snr.plot(ms, abs(found.bands.snrs.sum(axis=1)), color=KEPT)
    snr.set(ylabel="SNR", ylim=(0, None))
    snr.tick_params(labelbottom=False)
    chisq.plot(ms, found.chisqs, color=KEPT, label="χ²")
    chisq.plot(ms, found.thresholds, color="k", lw=1.2, label="threshold")
    chisq.axhline(found.dof, color="grey", lw=0.8, ls=":", label="mean in noise")
    chisq.set(yscale="log", ylabel="χ²", xlabel="Time from the trigger (ms)")
    chisq.set_ylim(found.dof / 3, 1.3 * max(found.chisqs.max(), found.thresholds.max()))
    plain_log_ticks(chisq.yaxis)
    chisq.legend(loc="lower center", bbox_to_anchor=(0.5, 0.95), ncols=3, frameon=False)
    for axes, value in (snr, found.snr), (chisq, found.chisq):
        axes.plot(0, value, "o", color=VETOED, ms=4)
        axes.axvline(0, color="grey", lw=0.6)
        axes.set_xlim(ms[0], ms[-1])
