"""The exact filter as Python calls it: on the screen's peaks, or at any one time."""

import math

from streamchisq.early.exact import Scratch, band_snrs, climb, correlate, split_bands
from streamchisq.early.layout import Rows, Shapes
from streamchisq.early.low_band import Window
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS
from streamchisq.model.grid import LEAST_SHARE
from streamchisq.runtime.kernels import kernel, step
from streamchisq.runtime.lanes import LANES

_STRIDE = 0.1  # over a template's band in Hz: the longest step towards a peak, in seconds


@kernel
def confirm(
    rows: Rows,
    shapes: Shapes,
    window: Window,
    peaks: tuple[Array, Floats],
    threshold: float,
    wanted: Array,
    work: Scratch,
    out: Array,
) -> int:
    """Write the peaks that pass the threshold to ``out``, and return how many there are.

    ``peaks`` are rows and rough times, and ``wanted`` is each row's number of bands.
    """
    found = 0
    for row, time in zip(peaks[0], peaks[1]):  # noqa: B905, as numba has no strict
        first, count, whole = correlate(rows, shapes, row, window, time, work)
        left = work.power[-(-count // LANES)]
        shift, loudness = climb(count, _STRIDE * work.seconds / count, work)
        if left <= LEAST_SHARE * whole or loudness < 0.99 * threshold**2 * left:
            continue
        bands = split_bands(count, wanted[row], work)
        z, chisq = band_snrs(first, bands, shift, math.sqrt(left), work)
        if bands > 1 and abs(z) >= threshold:
            trigger = out[found]
            trigger.end_time_ns = window.second * NS + round((time + shift) * NS)
            trigger.template_id, trigger.f_final = row, rows.f_final[row]
            trigger.template_duration = rows.duration[row]
            trigger.snr, trigger.coa_phase = abs(z), math.atan2(z.imag, z.real)
            trigger.chisq, trigger.chisq_dof = chisq, 2 * bands - 2
            trigger.sigmasq = _at_one_mpc(left, shapes, row, window, work)
            found += 1
    return found


@kernel
def measure(
    rows: Rows, shapes: Shapes, row: int, window: Window, time: float, wanted: int, work: Scratch
) -> tuple[complex, float, int, int, float, float]:
    """Return z, χ², the number of bands, the first bin, the norm and σ² for an end at a time.

    The bands and the product are left in ``work``.
    """
    first, count, _ = correlate(rows, shapes, row, window, time, work)
    left = work.power[-(-count // LANES)]
    if left <= 0:
        return 0j, 0.0, 0, first, 0.0, 0.0
    bands = split_bands(count, wanted, work)
    z, chisq = band_snrs(first, bands, 0.0, math.sqrt(left), work)
    return z, chisq, bands, first, math.sqrt(left), _at_one_mpc(left, shapes, row, window, work)


@step
def _at_one_mpc(power: float, shapes: Shapes, row: int, window: Window, work: Scratch) -> float:
    """Undo the scaling of the template, the weights and the FFT."""
    return 8 * power * (shapes.amplitude[row, 0] / work.seconds) ** 2 / window.unit
