"""Which triggers to read."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.clock import LAST_GPS, NS


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Conditions that a trigger must all meet. The defaults let every whole template's through."""

    ifos: Collection[str] | None = None
    start_ns: int = -LAST_GPS * NS
    end_ns: int = 2 * LAST_GPS * NS
    """The time after the last one wanted."""
    min_snr: float = -np.inf
    min_newsnr: float = -np.inf
    vetoed: bool | None = None
    template_ids: Collection[int] | None = None
    early: bool | None = False
    """Whether to take the triggers of early warnings in place of the others, or None for both."""
    bank: Bank | None = field(default=None, compare=False)
    """If given, a cut template counts only at the cut that this bank gives it."""

    def of_all(self, bank: Bank) -> "Selection":
        """Take in the bank's own cut templates too, whose triggers are those of early warnings."""
        return replace(self, early=None, bank=bank) if (bank.f_final > 0).any() else self

    def mask(self, triggers: Array) -> Array:
        """Tell which of one detector's triggers meet the conditions."""
        times = triggers["end_time_ns"]
        keep = (times >= self.start_ns) & (times < self.end_ns)
        for name, least in [("snr", self.min_snr), ("newsnr", self.min_newsnr)]:
            if least > -np.inf:
                keep &= triggers[name] >= np.float64(least)
        if self.vetoed is not None:
            keep &= (triggers["vetoed"] != 0) == self.vetoed
        if self.template_ids is not None:
            keep &= np.isin(triggers["template_id"], list(self.template_ids))
        if self.bank is not None:
            keep &= as_in_bank(triggers, self.bank)
        return keep


def as_in_bank(triggers: Array, bank: Bank) -> Array:
    """Tell which triggers are of the bank's own templates, not cut by ``--early-warning``."""
    own = bank.f_final[triggers["template_id"]].astype(np.float32)
    return (triggers["f_final"] == 0) | (triggers["f_final"] == own)


EVERYTHING = Selection()
