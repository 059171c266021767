"""A warning for a fixed PSD that does not describe the strain."""

import logging
import statistics

from streamchisq.conditioning.drift import filter_variance
from streamchisq.conditioning.ring import Ring
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE

log = logging.getLogger(__name__)

_SECONDS = 9
_MOST = 1.4  # in variance; a right PSD is well within this


class MisfitCheck:
    """Looks at a detector's first unbroken seconds."""

    def __init__(self, ifo: str) -> None:
        self.ifo = ifo
        self.variances: list[float] = []

    def add(self, white: Ring, start: int, weights: Floats) -> None:
        """Take two seconds of white strain, and the inverse of the PSD that whitened it."""
        if len(self.variances) == _SECONDS:
            return
        self.variances.append(filter_variance(white.read(start, start + 2 * RATE), weights))
        variance = statistics.median(self.variances)
        if len(self.variances) == _SECONDS and not 1 / _MOST < variance < _MOST:
            log.warning(
                "%s: for a neutron-star template, the strain starts %.2g times as loud as the "
                "fixed spectrum says; unless a loud signal is there, the spectrum does not fit, "
                "and without --psd or --asd the search measures its own",
                *(self.ifo, variance**0.5),
            )
