"""The χ² veto and the re-weighted SNR, for many triggers at once."""

import math

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import choose
from streamchisq.model.settings import Settings
from streamchisq.runtime.kernels import kernel, step
from streamchisq.stats.bounds import general_kappa_bound

_UNSURE = 2
_MOST_TAIL = 0.1  # with no greater a false dismissal, the threshold is over the mean
_MOST_NONCENTRALITY = 1e5
_NEGLIGIBLE = 1e-17


class Veto:
    """Judges triggers by the exact threshold, but computes it for few of them.

    A χ² is over the non-central threshold if its tail is under the false dismissal, and that is
    far quicker to find out.
    """

    def __init__(self, settings: Settings) -> None:
        self.name, self.false_dismissal = settings.threshold, float(settings.false_dismissal)
        self.kappa = float(general_kappa_bound(settings.mismatch))
        self._by_tail = self.name == "noncentral" and self.false_dismissal <= _MOST_TAIL
        if not self._by_tail:
            self.threshold(np.zeros(1), 2)  # refuses an unknown name

    def threshold(self, snr: Array, dof: Array | int) -> Floats:
        """Return the χ² above which a trigger is vetoed."""
        from streamchisq.stats.thresholds import THRESHOLDS  # SciPy is slow to import

        rule = choose("threshold", self.name, THRESHOLDS)
        return rule(snr, dof, self.kappa, self.false_dismissal)

    def judge(self, triggers: Array) -> None:
        """Fill in ``vetoed`` and ``newsnr``."""
        if len(triggers) and _judge(triggers, self._by_tail, self.kappa, self.false_dismissal):
            unsure = np.flatnonzero(triggers["vetoed"] == _UNSURE)
            snr, chisq, dof = (triggers[name][unsure] for name in ("snr", "chisq", "chisq_dof"))
            limits = self.threshold(snr.astype(float), dof.astype(float))
            triggers["vetoed"][unsure] = chisq > limits


@kernel
def _judge(triggers: Array, by_tail: bool, kappa: float, false_dismissal: float) -> int:
    """Do as `stats.reweighted_snr` does, and veto by the tail. Count those left unsure.

    No more than exp(-t) of the distribution lies beyond its mean + σ √(2t) + 2t (Birgé, 2001).
    """
    unsure, t = 0, -math.log(false_dismissal)
    for each in triggers:
        snr, chisq, dof = np.float64(each.snr), np.float64(each.chisq), each.chisq_dof
        each.newsnr = snr * ((1 + max(chisq / dof, 1.0) ** 3) / 2) ** (-1 / 6)
        noncentrality = kappa * snr**2
        mean, variance = dof + noncentrality, 2 * dof + 4 * noncentrality
        if by_tail and not mean < chisq < mean + math.sqrt(2 * t * variance) + 2 * t:
            each.vetoed = chisq > mean
        elif by_tail and noncentrality <= _MOST_NONCENTRALITY:
            each.vetoed = _tail(chisq / 2, dof // 2, noncentrality / 2) < false_dismissal
        else:
            each.vetoed, unsure = _UNSURE, unsure + 1
    return unsure


@step
def _tail(x: float, n: int, h: float) -> float:
    """Return the chance of a χ² over 2x, with 2n degrees of freedom and non-centrality 2h.

    It is the chance that i < n + j, for Poisson counts i and j with means x and h.
    """
    j = max(int(h - 12 * math.sqrt(h)), 0)
    chance_j, chance_i = _poisson(j, h), _poisson(n + j, x)
    below, term = 0.0, chance_i
    for i in range(n + j, 0, -1):
        term *= i / x
        below += term
        if term < _NEGLIGIBLE * below:
            break
    tail = 0.0
    while chance_j > _NEGLIGIBLE * tail:
        tail += chance_j * below
        below, j = below + chance_i, j + 1
        chance_j, chance_i = chance_j * (h / j), chance_i * (x / (n + j))
    return tail


@step
def _poisson(count: int, mean: float) -> float:
    return math.exp((count * math.log(mean) if count else 0) - mean - math.lgamma(count + 1.0))
