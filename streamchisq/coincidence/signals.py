"""Events that are taken for signals, and the marks that they leave on the time around them.

A loud chirp also rings longer templates that cross its track. Their ends come many seconds
later, and in every detector alike, so they coincide more often than time slides can tell.
"""

from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.grid import REACH, STEP
from streamchisq.coincidence.slides import Event
from streamchisq.model.candidate import Candidate

SURE_SNR = 6.5
"""An event with this re-weighted SNR in two detectors is taken for a signal."""
SURE_FAR = 1e-3
"""So is one that is louder than all the background, once that bounds its rate to this."""
_ECHOING = 15.0  # the least ranking whose echoes stand out of the noise
_ECHO_BASE, _ECHO_SHARE = 8.0, 0.04  # the loudest echo: noise, and a share of the signal
_CELLS_PER_RANKING, _MOST_CELLS = 2, 60 * STEP


def is_sure(candidate: Candidate) -> bool:
    """Tell whether a candidate is to be kept out of the background."""
    if np.count_nonzero(candidate.triggers["newsnr"] >= SURE_SNR) > 1:
        return True
    return candidate.far_is_bound and candidate.far is not None and candidate.far <= SURE_FAR


class Signal(NamedTuple):
    """A sure candidate."""

    cell: int
    ranking: float

    @property
    def first(self) -> int:
        """The first cell that time slides leave out."""
        return self.cell - REACH

    @property
    def stop(self) -> int:
        """The cell after the last that they leave out."""
        return self.cell + 1 + min(max(int(self.ranking * _CELLS_PER_RANKING), REACH), _MOST_CELLS)

    def echoes_as(self, event: Event) -> bool:
        """Tell whether a later event is faint, and has a template that reaches back to this."""
        duration = float(event.triggers["template_duration"].max())
        return (
            self.ranking >= _ECHOING
            and event.ranking < _ECHO_BASE + _ECHO_SHARE * self.ranking
            and event.cell - self.cell <= duration * STEP + REACH
        )
