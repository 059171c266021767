"""The χ² veto and the re-weighted SNR, for many triggers at once."""

import numpy as np

from streamchisq.engine.workspace import MAX_CHISQ_BINS
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import choose
from streamchisq.model.settings import Settings
from streamchisq.stats.bounds import general_kappa_bound
from streamchisq.stats.ranking import reweighted_snr
from streamchisq.stats.thresholds import THRESHOLDS

_RATIO, _STEPS = 1.02, 360  # the table's SNRs are the powers of _RATIO, from 1 to over 1000


class Veto:
    """Judges triggers by the exact threshold, but computes it for few of them.

    The threshold rises with SNR, so a table brackets it. Only a χ² inside the bracket needs more.
    """

    def __init__(self, settings: Settings) -> None:
        self.rule = choose("threshold", settings.threshold, THRESHOLDS)
        self.kappa = general_kappa_bound(settings.mismatch)
        self.false_dismissal = settings.false_dismissal
        self.table = np.zeros((MAX_CHISQ_BINS, _STEPS + 1))  # by dof / 2; filled as needed

    def threshold(self, snr: Array, dof: Array | int) -> Floats:
        """Return the χ² above which a trigger is vetoed."""
        return self.rule(snr, dof, self.kappa, self.false_dismissal)

    def judge(self, triggers: Array) -> None:
        """Fill in ``vetoed`` and ``newsnr``."""
        if not len(triggers):
            return
        snr, chisq, dof = (triggers[name].astype(float) for name in ("snr", "chisq", "chisq_dof"))
        rows = triggers["chisq_dof"] // 2
        for row in np.unique(rows[self.table[rows, 0] == 0]):
            self.table[row] = np.append(
                self.threshold(_RATIO ** np.arange(_STEPS), 2 * row), np.inf
            )
        below = np.minimum(np.log(snr) / np.log(_RATIO), _STEPS - 1).astype(int)
        vetoed = chisq > self.table[rows, below]
        close = np.flatnonzero(vetoed & (chisq <= self.table[rows, below + 1]))
        if len(close):
            vetoed[close] = chisq[close] > self.threshold(snr[close], dof[close])
        triggers["vetoed"], triggers["newsnr"] = vetoed, reweighted_snr(snr, chisq, dof)
