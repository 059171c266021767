"""A warning for samples that are not strain as a detector gives it: whitened, or scaled."""

import logging

import numpy as np

from streamchisq.conditioning.periodograms import kaiser, periodogram
from streamchisq.conditioning.resample import Second
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import BINS, RATE
from streamchisq.model.spectrum import PYCBC_SCALE

log = logging.getLogger(__name__)

_SECONDS = 7
_LEAST, _MOST = 1e-26, 1e-19  # per √Hz; the least noise of every detector, built or planned
_FLAT = 3.0  # the most that the parts of a white spectrum differ in power
_CONSTANT = 1e-4  # the resampler leaves less ripple than this
_PART_BINS = 24  # in the lowest part; each further one reaches twice as high


class UnitsCheck:
    """Looks at the spectrum of a detector's first unbroken seconds."""

    def __init__(self, ifo: str) -> None:
        self.ifo = ifo
        self.periodograms: list[Floats] = []
        self.noise_free = False  # a second was constant, so there is no noise to judge

    def add(self, second: Second, weights: Floats) -> None:
        """Take the next second. ``weights`` is above zero in the usable band."""
        if len(self.periodograms) == _SECONDS or not second.unbroken:
            return
        self.periodograms.append(periodogram(second.samples, kaiser(RATE))[: BINS // 2])
        self.noise_free |= bool(np.ptp(second.samples) < _CONSTANT * abs(second.samples[0]))
        if len(self.periodograms) == _SECONDS and not self.noise_free:
            self._judge(np.array(self.periodograms)[:, weights[::2] > 0])

    def _judge(self, power: Floats) -> None:
        edges = _PART_BINS * 2 ** np.arange(5)
        parts = np.split(power, edges[edges + _PART_BINS < power.shape[1]], axis=1)
        levels = [float(np.median(part)) / np.log(2) for part in parts]
        asd = min(levels) ** 0.5
        if _LEAST < asd < _MOST:
            return
        if max(levels) < _FLAT * min(levels):
            cause = (
                "and its spectrum is flat, so it seems to be whitened or scaled; if it is whitened,"
                " the templates do not fit it and SNR and χ² are wrong, so give the raw strain"
            )
        else:
            likely = ", perhaps by PyCBC's 2**69" if _LEAST < asd / PYCBC_SCALE < _MOST else ""
            cause = (
                f"so it seems to be scaled{likely}; sigmasq, distances, injections and a fixed "
                "spectrum all take it for unscaled and unwhitened strain"
            )
        text = "%s: the strain's noise is %.2g per √Hz, where a detector's is about 1e-23, %s"
        log.warning(text, self.ifo, asd, cause)
