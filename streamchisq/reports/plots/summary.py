"""A whole run on one page."""

from matplotlib.figure import Figure

from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.reports.plots.chisq import chisq_points, draw_chisq
from streamchisq.reports.plots.spectra import draw_spectra
from streamchisq.reports.plots.timeline import draw_timeline, timeline_points
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection


def summary_figure(store: StoreReader, height: float = 1) -> Figure:
    """Draw χ² against SNR, the spectra, and each detector's triggers against time.

    ``height`` is a multiple of the usual one.
    """
    if not store.extents:
        raise InputError(f"{store.folder} has nothing to draw yet: no strain has been searched")
    spans = list(store.extents.values())
    starts, ends = zip(*([span for span in spans if span.seconds] or spans), strict=True)
    extent = Span(min(starts), max(ends))
    heights = [4.5] + [2.4] * len(store.extents)
    figure = Figure(figsize=(12, height * sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    chisq = chisq_points(store)
    for place, ifo in enumerate(store.extents, start=1):
        timeline, count = timeline_points(store, extent), 0
        for rows in store.triggers(Selection(ifos=[ifo]).of_all(store.bank)):
            chisq.add(rows)
            timeline.add(rows)
            count += len(rows)
        draw_timeline(figure.add_subplot(grid[place, :]), store, ifo, timeline.rows, count, extent)
    draw_chisq(figure.add_subplot(grid[0, 0]), chisq.rows, store.settings)
    draw_spectra(figure.add_subplot(grid[0, 1]), store)
    return figure
