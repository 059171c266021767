"""The rankings that time slides have given, as a histogram of fixed size."""

from dataclasses import dataclass, field

import numpy as np

from streamchisq.model.arrays import Array, Floats

BINS = 4096
LEAST, BINS_PER_E = 4.0, 1000
"""Bin n starts at a ranking of ``LEAST`` × exp(n / ``BINS_PER_E``). The end bins are open."""


@dataclass
class Background:
    """What one set of observing detectors gives by chance."""

    counts: Array = field(default_factory=lambda: np.zeros(BINS, np.int64))
    cells: int = 0
    """The time that all slides cover together."""

    def add(self, rankings: Floats, cells: int) -> None:
        """Count the events of some more slid time."""
        self.counts = self.counts + np.bincount(_bins(rankings), minlength=BINS)
        self.cells += cells

    def louder(self, ranking: float) -> int:
        """Count the events at least as loud, and the slightly quieter ones in the same bin."""
        return int(self.counts[_bins(np.array(ranking)) :].sum())


def _bins(rankings: Floats) -> Array:
    return np.clip(np.log(rankings / LEAST) * BINS_PER_E, 0, BINS - 1).astype(np.int64)
