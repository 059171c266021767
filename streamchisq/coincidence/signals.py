"""Events that are taken for signals, and the marks that they leave on the time around them.

A loud chirp also rings longer templates that cross its track. Their ends come many seconds
later, and in every detector alike, so they coincide more often than time slides can tell.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from streamchisq.coincidence.background import Rate
from streamchisq.coincidence.grid import REACH, STEP
from streamchisq.coincidence.slides import Event
from streamchisq.model.arrays import Array

SURE_SNR, SURE_RANKING = 6.5, 8.5
"""An event with this re-weighted SNR in two detectors, and this ranking, is taken for a signal."""
SURE_FAR = 1e-3
"""So is one that is louder than all the time slides, once they bound its rate to this."""
_ECHOING = 15.0  # the least loudness whose echoes stand out of the noise
_ECHO_BASE, _ECHO_SHARE = 8.0, 0.04  # the loudest echo: noise, and a share of the signal
_CELLS_PER_LOUDNESS, _MOST_CELLS = 2, 60 * STEP


def is_sure(event: Event, rate: Rate | None) -> bool:
    """Tell whether an event is to be kept out of the background and the noise model."""
    loud = np.count_nonzero(event.triggers["newsnr"] >= SURE_SNR)
    if loud > 1 and event.ranking >= SURE_RANKING:
        return True
    return rate is not None and rate.is_bound and rate.far <= SURE_FAR


class Signal(NamedTuple):
    """A sure candidate."""

    cell: int
    loudness: float
    """Its re-weighted SNRs, added in squares."""

    @classmethod
    def of(cls, cell: int, triggers: Array) -> Self:
        """Describe the event that has these triggers."""
        return cls(cell, math.hypot(*triggers["newsnr"].tolist()))

    @property
    def first(self) -> int:
        """The first cell that time slides leave out."""
        return self.cell - REACH

    @property
    def stop(self) -> int:
        """The cell after the last that they leave out."""
        after = int(self.loudness * _CELLS_PER_LOUDNESS)
        return self.cell + 1 + min(max(after, REACH), _MOST_CELLS)

    def echoes_as(self, event: Event) -> bool:
        """Tell whether a later event is faint, and has a template that reaches back to this."""
        duration = float(event.triggers["template_duration"].max())
        faint = _ECHO_BASE + _ECHO_SHARE * self.loudness
        return (
            self.loudness >= _ECHOING
            and Signal.of(event.cell, event.triggers).loudness < faint
            and event.cell - self.cell <= duration * STEP + REACH
        )
