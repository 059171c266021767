"""The kernels that Python calls: search groups of templates, or measure some at given times."""

import math
from typing import NamedTuple

from streamchisq.engine.bands import band_snrs, cut_holes, expect_power, meets_holes, split_bands
from streamchisq.engine.dechirp import dechirp, finish_dechirp, splice_window
from streamchisq.engine.limits import Screening, find_excess, set_limits
from streamchisq.engine.peaks import ANY_SLOT, MOST_PEAKS, find_peaks
from streamchisq.engine.product import filter_series, multiply
from streamchisq.engine.screen import begin_screen, screen
from streamchisq.engine.weights import weigh, weigh_cells, weigh_window
from streamchisq.engine.workspace import SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.grid import BAND_BINS, BLOCK_START, LEAD, LEAST_SHARE
from streamchisq.runtime.kernels import called, kernel, step
from streamchisq.runtime.lanes import LANES, load, splat, total
from streamchisq.templates.layout import BANDS, GROUP_ROWS, NARROWEST, SCREEN_FIRST, Filters

SERIES_START = BLOCK_START - LEAD
"""The time of the SNR series' first sample, in seconds after the window's second."""
_ROUGH = 0.98**2  # a peak's estimate, with the coarse norm, has at least this much of its SNR²


class Cuts(NamedTuple):
    """The settings that kernels need."""

    threshold: float
    screen: bool
    screening: Screening
    bands: Array
    """``[row]``: the number of bands wanted."""


@kernel
def search_groups(
    filters: Filters, groups: Array, frame: Frame, cuts: Cuts, work: Workspace, out: Array
) -> tuple[int, int]:
    """Write some groups' peaks in one block to ``out``, until it might overflow.

    Returns the number of groups that were searched, and of peaks.
    """
    count, reference, scale, ready = 0, -1, 0.0, 0
    begin_window(frame, work)
    work.excess[:] = 0
    if cuts.screening.heeds_bursts:
        find_excess(frame, work)
    for done, group in enumerate(groups):
        if count + GROUP_ROWS * MOST_PEAKS > len(out):
            return done, count
        if filters.group_reference[group] != reference:
            reference = filters.group_reference[group]
            scale, ready = begin_reference(filters, reference, frame, cuts.screening.bands, work)
        picks = pick(filters, group, cuts, scale, work)
        if picks and ready < BAND_BINS:
            finish_dechirp(filters, reference, frame, ready, work)
            ready = BAND_BINS
        count += _search_picks(filters, group, picks, frame, cuts, work, out[count:])
    return len(groups), count


@step
def begin_window(frame: Frame, work: Workspace) -> None:
    """Do the work that all references share."""
    splice_window(frame, work)
    weigh_window(frame, work)


@step
def begin_reference(
    filters: Filters, reference: int, frame: Frame, bands: int, work: Workspace
) -> tuple[float, int]:
    """Do the work that a reference's groups share, for a screen that has so many bands.

    Returns the scale of `begin_screen`, and the number of bins of the strain that are ready.
    """
    ready = BAND_BINS if bands == BANDS else SCREEN_FIRST + bands * NARROWEST
    dechirp(filters, reference, frame, ready, work)
    weigh_cells(filters, reference, frame, weigh(filters, reference, frame, work), work)
    return begin_screen(bands, work), ready


@called
def pick(filters: Filters, group: int, cuts: Cuts, scale: float, work: Workspace) -> int:
    """List in ``picked`` the rows of a group that need the full filter, and count them."""
    first, count = filters.group_start[group], 0
    for start in range(first, filters.group_start[group + 1], LANES):
        norms = work.least_norm[start - first :]
        set_limits(filters, start // LANES, cuts.threshold, cuts.screening, scale, norms, work)
        for row in range(start, start + LANES):
            if norms[row - start] > 0:
                slots = screen(filters, row, work) if cuts.screen else ANY_SLOT
                work.picked[count, 0], work.picked[count, 1] = row, slots
                count += slots != 0
    return count


@step
def _search_picks(
    filters: Filters, group: int, picks: int, frame: Frame, cuts: Cuts, work: Workspace, out: Array
) -> int:
    reference, count = filters.group_reference[group], 0
    for i in range(picks):
        row, slots = work.picked[i, 0], work.picked[i, 1]
        limit = _ROUGH * cuts.threshold**2 * work.least_norm[row - filters.group_start[group]]
        multiply(filters, row, work.picked[min(i + 1, picks - 1), 0], work)
        found = find_peaks(slots, limit, work)
        if found:
            peaks = work.peaks[:found]
            count += _report(filters, reference, row, frame, cuts, peaks, work, out[count:])
    return count


@step
def _report(
    filters: Filters,
    reference: int,
    row: int,
    frame: Frame,
    cuts: Cuts,
    peaks: Array,
    work: Workspace,
    out: Array,
) -> int:
    """Measure one template's peaks. Write and count those over the threshold."""
    holes = meets_holes(filters, reference, frame)
    count, bands, sigmasq, whole = 0, 0, 0.0, 0.0
    for sample in peaks:
        time = SERIES_START + sample / SAMPLES
        if holes or not bands:
            whole = expect_power(work)
            if holes:
                cut_holes(filters, reference, row, frame, time, work)
            bands, sigmasq = split_bands(cuts.bands[row], work)
        if bands < 2 or sigmasq < LEAST_SHARE * whole:
            continue
        z, chisq = band_snrs(sample, bands, sigmasq, work)
        snr = math.sqrt(z.real**2 + z.imag**2)
        if snr >= cuts.threshold:
            trigger = out[count]
            trigger.end_time_ns = frame.second * NS + round(time * NS)
            trigger.template_id = filters.template_id[row]
            trigger.template_duration = filters.duration[row]
            trigger.snr, trigger.coa_phase = snr, math.atan2(z.imag, z.real)
            trigger.chisq, trigger.chisq_dof = chisq, 2 * bands - 2
            trigger.sigmasq = _at_one_mpc(sigmasq, filters, row, frame)
            count += 1
    return count


@step
def _at_one_mpc(sigmasq: float, filters: Filters, row: int, frame: Frame) -> float:
    """Undo the scaling of the template and of the weights."""
    return 2 * sigmasq * filters.amplitude[row] ** 2 / frame.unit


@kernel
def measure(
    filters: Filters,
    reference: int,
    row: int,
    frame: Frame,
    time: float,
    wanted: int,
    work: Workspace,
) -> tuple[complex, float, int, float, float]:
    """Return z, χ², the number of bands, the norm and σ² at a time after the window's second.

    The bands and the product are left in the workspace.
    """
    begin_window(frame, work)
    dechirp(filters, reference, frame, len(work.strain[0]), work)
    weigh(filters, reference, frame, work)
    multiply(filters, row, row, work)
    expect_power(work)
    cut_holes(filters, reference, row, frame, time, work)
    bands, sigmasq = split_bands(wanted, work)
    if not bands:
        return 0j, 0.0, 0, 0.0, 0.0
    z, chisq = band_snrs((time - SERIES_START) * SAMPLES, bands, sigmasq, work)
    return z, chisq, bands, math.sqrt(sigmasq), _at_one_mpc(sigmasq, filters, row, frame)


@kernel
def cut_snippets(
    filters: Filters,
    references: Array,
    rows: Array,
    frame: Frame,
    times: Array,
    work: Workspace,
    z: Array,
    sigmasq: Array,
) -> None:
    """Fill in `Snippets`, around ``times[template, time]`` after the window's second."""
    begin_window(frame, work)
    for i in range(len(rows)):
        reference, row = references[i], rows[i]
        if i == 0 or reference != references[i - 1]:
            dechirp(filters, reference, frame, len(work.strain[0]), work)
            weigh(filters, reference, frame, work)
        multiply(filters, row, rows[min(i + 1, len(rows) - 1)], work)
        filter_series(work)
        left = whole = expect_power(work)
        for j in range(times.shape[1]):
            if meets_holes(filters, reference, frame):
                left = _power_left(filters, reference, row, frame, times[i, j], work)
            if left > LEAST_SHARE * whole:
                sigmasq[i, j], scale = _at_one_mpc(left, filters, row, frame), left**-0.5
                first = round((times[i, j] - SERIES_START) * SAMPLES) - z.shape[2] // 2
                for k in range(z.shape[2]):
                    real, imaginary = work.series[0, first + k], work.series[1, first + k]
                    z[i, j, k] = complex(real, imaginary) * scale


@step
def _power_left(
    filters: Filters, reference: int, row: int, frame: Frame, time: float, work: Workspace
) -> float:
    expect_power(work)
    cut_holes(filters, reference, row, frame, time, work)
    left = splat(0)
    for k in range(0, BAND_BINS, LANES):
        left += load(work.power, k)
    return total(left)
