"""One detector's triggers against time, with its gaps and gates."""

import numpy as np
from matplotlib.axes import Axes

from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS, Span
from streamchisq.reports.plots.style import GAP, GATE, literal, plain_log_ticks, scatter_triggers
from streamchisq.reports.plots.thinning import Thinned, log_cells
from streamchisq.store.reader import StoreReader

_COLUMNS = 1500
_UNITS = {"Seconds": 1, "Minutes": 60, "Hours": 3600, "Days": 86400}


def timeline_points(store: StoreReader, extent: Span) -> Thinned:
    """Return a collector of the rows that `draw_timeline` can tell apart."""
    cell = extent.seconds * NS / _COLUMNS
    return Thinned(
        store.no_rows(),
        lambda rows: ((rows["end_time_ns"] - extent.start_ns) / cell, log_cells(rows["snr"], 200)),
    )


def draw_timeline(
    axes: Axes, store: StoreReader, ifo: str, rows: Array, count: int, extent: Span
) -> None:
    """Draw the SNRs of rows that stand for ``count`` triggers, with the gaps and the gates."""
    unit = [name for name, size in _UNITS.items() if size == 1 or extent.seconds >= 5 * size][-1]
    origin, scale = extent.start_ns // NS * NS, _UNITS[unit] * NS
    edges = [extent.start_ns, *(time for span in store.searched(ifo) for time in span)]
    gaps = np.array([*edges, extent.end_ns]).reshape(-1, 2)
    _shade(axes, (gaps - origin) / scale, GAP, "not searched")
    gates = np.array(store.gates(ifo), np.int64).reshape(-1, 2)
    _shade(axes, (gates - origin) / scale, GATE, "gated", bottom=0.95)
    scatter_triggers(axes, (rows["end_time_ns"] - origin) / scale, rows["snr"], rows["vetoed"])
    least = 0.95 * np.fmin.reduce(rows["snr"], initial=store.settings["snr_threshold"])
    most = np.fmax.reduce(rows["snr"], initial=2 * least)
    axes.set(yscale="log", ylim=(least, most * (most / least) ** 0.12))
    axes.set(xlim=(0, (extent.end_ns - origin) / scale), ylabel="SNR")
    axes.set_xlabel(f"{unit} from GPS {origin // NS}")
    axes.set_title(f"{literal(ifo)}: {count:,} triggers", loc="left")
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False, markerscale=2)


def _shade(axes: Axes, spans: Array, colour: str, label: str, bottom: float = 0) -> None:
    """Mark spans. The outline keeps those under a pixel wide in sight."""
    bars = [(start, end - start) for start, end in spans.tolist() if end > start]
    if bars:
        place = axes.get_xaxis_transform()
        axes.broken_barh(
            bars, (bottom, 1 - bottom), color=colour, label=label, transform=place, rasterized=True
        )
