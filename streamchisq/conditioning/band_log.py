"""Saying which band is searched, and warning if a filter has narrowed it."""

import logging

import numpy as np

from streamchisq.model.arrays import Array, runs
from streamchisq.model.grid import BINS, FREQUENCIES

log = logging.getLogger(__name__)

_NARROWED, _MOVED = 0.01, 0.1  # shares of the band, on a logarithmic scale
_ANTI_ALIASING = 0.8  # of the highest frequency; a filter above this is only to be expected
_LINE = 8  # bins; a stretch that is no wider is not listed beside others


class BandLog:
    """Logs a detector's band when it starts, and again if a new PSD moves it far."""

    def __init__(self, ifo: str, f_low: float) -> None:
        self.ifo, self.f_low = ifo, f_low
        self.said = np.zeros(BINS, bool)

    def note(self, usable: Array, f_high: float, *, found: bool, again: bool) -> None:
        """Take the usable bins, which were ``found`` from the PSD's shape or else were given."""
        inside = (self.f_low <= FREQUENCIES) & (_ANTI_ALIASING * f_high >= FREQUENCIES)
        widths = inside / np.maximum(FREQUENCIES, 1)
        if again and widths @ (usable != self.said) <= _MOVED * widths.sum():
            return
        self.said, every = usable, runs(usable)
        wide = [(start, stop) for start, stop in every if stop - start > _LINE] or every
        bands = ", ".join(f"{FREQUENCIES[a]:g} to {FREQUENCIES[b - 1]:g}" for a, b in wide)
        if found and widths @ ~usable > _NARROWED * widths.sum():
            text = "%s: the PSD shows that the strain was filtered, so the usable band is %s Hz"
            log.warning(text, self.ifo, bands)
        else:
            log.info("%s: the usable band is %s Hz", self.ifo, bands)
