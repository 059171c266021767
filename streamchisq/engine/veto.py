"""The χ² veto and the re-weighted SNR, for many triggers at once."""

import math

import numpy as np

from streamchisq.engine.workspace import MAX_CHISQ_BINS
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import choose
from streamchisq.model.settings import Settings
from streamchisq.runtime.kernels import kernel
from streamchisq.stats.bounds import general_kappa_bound
from streamchisq.stats.thresholds import THRESHOLDS

_RATIO, _STEPS = 1.02, 360  # the table's SNRs are the powers of _RATIO, from 1 to over 1000
_UNSURE = 2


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
        if not len(triggers) or not _judge_by_table(triggers, self.table):
            return
        unsure = np.flatnonzero(triggers["vetoed"] == _UNSURE)
        snr, chisq, dof = (triggers[name][unsure] for name in ("snr", "chisq", "chisq_dof"))
        if new_rows := {row for row in (dof // 2).tolist() if not self.table[row, 0]}:
            for row in new_rows:
                steps = self.threshold(_RATIO ** np.arange(_STEPS), 2 * row)
                self.table[row] = np.append(steps, np.inf)
            self.judge(triggers)
        else:
            limits = self.threshold(snr.astype(float), dof.astype(float))
            triggers["vetoed"][unsure] = chisq > limits


@kernel
def _judge_by_table(triggers: Array, table: Floats) -> int:
    """Do as `stats.reweighted_snr` does, and veto what the table can. Count those left unsure."""
    unsure = 0
    for each in triggers:
        snr, limits = float(each.snr), table[each.chisq_dof // 2]
        reduced = max(float(each.chisq) / each.chisq_dof, 1.0)
        each.newsnr = snr * ((1 + reduced**3) / 2) ** (-1 / 6)
        below = min(max(int(math.log(snr) / math.log(_RATIO)), 0), _STEPS - 1)
        each.vetoed = each.chisq > limits[below]
        if not limits[0] or limits[below] < each.chisq <= limits[below + 1]:
            each.vetoed, unsure = _UNSURE, unsure + 1
    return unsure
