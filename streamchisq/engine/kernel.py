"""The kernels that Python calls: search groups of templates, or measure some at given times."""

import math
from typing import NamedTuple

from streamchisq.engine.bands import band_snrs, cut_holes, expect_power, meets_holes, split_bands
from streamchisq.engine.dechirp import dechirp, weigh
from streamchisq.engine.peaks import FIRST_TILE, STOP_TILE, multiply, peak_in, scan
from streamchisq.engine.screen import LEAST_SHARE, begin_screen, screen, set_limits
from streamchisq.engine.workspace import SAMPLES, Frame, Workspace
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.model.grid import BAND_BINS, BLOCK_START, LEAD
from streamchisq.runtime.fftw import transform
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import LANES, load, splat, total
from streamchisq.templates.layout import Filters

SERIES_START = BLOCK_START - LEAD
"""The time of the SNR series' first sample, in seconds after the window's second."""
_BETWEEN_SAMPLES = 0.8**2  # a peak's nearest sample keeps at least this much of its |z|²
_ROUGH = 0.98**2  # and the interpolated estimate, with the coarse norm, this much


class Cuts(NamedTuple):
    """The settings that kernels need."""

    threshold: float
    screen: bool
    bands: Array
    """``[row]``: the number of bands wanted."""


@kernel
def search_groups(
    filters: Filters, first: int, stop: int, frame: Frame, cuts: Cuts, work: Workspace, out: Array
) -> int:
    """Write the peaks of some groups in one block to ``out``, and return how many there are."""
    count = 0
    for group in range(first, stop):
        count = _search_group(filters, group, frame, cuts, work, out, count)
    return count


@step
def _search_group(
    filters: Filters, group: int, frame: Frame, cuts: Cuts, work: Workspace, out: Array, count: int
) -> int:
    reference = filters.group_reference[group]
    dechirp(filters, reference, frame, work)
    weigh(filters, reference, frame, work)
    scale = begin_screen(work)
    first, picked = filters.group_start[group], 0
    batches = (filters.group_start[group + 1] - first) // LANES
    for i in range(batches):
        batch = first // LANES + i
        set_limits(filters, batch, frame, cuts.threshold, scale, work.least_norm[i * LANES :], work)
        picked = screen(filters, batch, picked, work) if cuts.screen else (1 << LANES) - 1
        work.picked[i] = picked
    for i in range(batches * LANES):
        if work.picked[i // LANES] >> (i % LANES) & 1:
            limit = cuts.threshold**2 * work.least_norm[i]
            multiply(filters, first + i, work)
            if scan(_BETWEEN_SAMPLES * limit, work):
                count = _report(filters, reference, first + i, frame, cuts, limit, work, out, count)
    return count


@step
def _report(
    filters: Filters,
    reference: int,
    row: int,
    frame: Frame,
    cuts: Cuts,
    limit: float,
    work: Workspace,
    out: Array,
    count: int,
) -> int:
    """Measure each peak of one template, and write those over the threshold."""
    holes = meets_holes(filters, reference, frame)
    bands, sigmasq, whole = 0, 0.0, 0.0
    for tile in range(FIRST_TILE, STOP_TILE):
        if work.tile_loudness[tile] == 0:
            continue
        sample, loudness = peak_in(tile, work)
        if loudness <= _ROUGH * limit:
            continue
        time = SERIES_START + sample / SAMPLES
        if holes or not bands:
            whole = expect_power(filters, row, work)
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
    dechirp(filters, reference, frame, work)
    weigh(filters, reference, frame, work)
    multiply(filters, row, work)
    expect_power(filters, row, work)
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
    for i in range(len(rows)):
        reference, row = references[i], rows[i]
        if i == 0 or reference != references[i - 1]:
            dechirp(filters, reference, frame, work)
            weigh(filters, reference, frame, work)
        multiply(filters, row, work)
        transform(work.inverse, work.pairs_in, work.pairs_out, 0)
        left = whole = expect_power(filters, row, work)
        for j in range(times.shape[1]):
            if meets_holes(filters, reference, frame):
                left = _power_left(filters, reference, row, frame, times[i, j], work)
            if left > LEAST_SHARE * whole:
                sigmasq[i, j], scale = _at_one_mpc(left, filters, row, frame), left**-0.5
                first = round((times[i, j] - SERIES_START) * SAMPLES) - z.shape[2] // 2
                for k in range(z.shape[2]):
                    at = 2 * (first + k)
                    z[i, j, k] = complex(work.pairs_out[at], work.pairs_out[at + 1]) * scale


@step
def _power_left(
    filters: Filters, reference: int, row: int, frame: Frame, time: float, work: Workspace
) -> float:
    expect_power(filters, row, work)
    cut_holes(filters, reference, row, frame, time, work)
    left = splat(0)
    for k in range(0, BAND_BINS, LANES):
        left += load(work.power, k)
    return total(left)
