"""Each cell's place in its detector's noise: the loudest cluster of triggers that reaches it."""

import numpy as np

from streamchisq.coincidence.grid import AHEAD, REACH
from streamchisq.coincidence.ranking.single import log_sum
from streamchisq.model.arrays import Array
from streamchisq.runtime.kernels import step

CELL = np.dtype(
    [
        ("total", "<f8"),  # ln of the sum of its triggers' odds
        ("best", "<f8"),  # ln of the greatest of them
        ("place", "<i8"),  # that trigger's, in `Held`
        ("score", "<f4"),  # as total, with the cell on each side
        ("region", "u1"),
        ("flagged", "u1"),
        ("is_peak", "u1"),
    ]
)
NOTHING = -1e30
"""The logarithm of no odds at all."""
EMPTY_CELL = np.array((NOTHING, NOTHING, -1, NOTHING, 0, 0, 0), CELL)


@step
def describe(cells: Array, first: int, transients: Array) -> None:
    """Fill in one detector's scores and `TRANSIENT` records, from a place in both arrays on.

    A glitch rings some templates up to a second late, and those triggers share its doubt.
    """
    for c in range(first, len(cells)):
        score = cells[c].total
        for near in c - 1, c + 1:
            if 0 <= near < len(cells):
                score = log_sum(score, cells[near].total)
        cells[c].score = score
    for c in range(first, len(cells)):
        peak = max(c - REACH, 0)
        for near in range(peak + 1, min(c + AHEAD, len(cells))):
            if cells[near].best > cells[peak].best:
                peak = near
        cells[c].is_peak = peak == c and cells[c].place >= 0
        own = transients[c]
        own.score, own.region, own.flagged = (
            max(cells[peak].score, cells[c].score),
            cells[peak].region,
            cells[peak].flagged,
        )
