"""The windows after a history's own, made from the strain so far with the future taken as zero."""

import copy

from streamchisq.conditioning.conditioner import Conditioner
from streamchisq.conditioning.history import UNFINISHED, History
from streamchisq.conditioning.resample import LAG
from streamchisq.model.grid import RATE


def glimpse(conditioner: Conditioner, last: int) -> History | None:
    """Return a history that reaches the window of the second ``last``, if there is one to search.

    It shares the rings of the conditioner's own, whose next steps write over all that is put
    there. Nothing else of the conditioner changes.
    """
    epoch, resampler = conditioner.epoch, conditioner.resampler
    ahead = copy.copy(conditioner.history)
    if epoch is None or conditioner.queue or resampler.index != ahead.second + 2:
        return None
    whitener, first, end = epoch.whitener, 2 * ahead.second + 1, resampler.index * RATE - LAG
    if resampler.filled:
        second, whitener = resampler.peek(), whitener.copy()
        if second.f_high != epoch.f_high:
            return None
        conditioner.whiten(whitener, epoch, second)
        known, first = end + resampler.filled * RATE // resampler.rate, first + 2 - UNFINISHED
        holes = [(start, stop) for start, stop in whitener.holes(second) if start < known]
        ahead.missing, end = list(ahead.missing), end + RATE
        ahead.add_holes(holes)
    ahead.write_frames(range(first, 2 * last + 1), whitener.overwhitened, end)
    weights, size = ahead.weights, len(ahead.weights)
    for row in range(ahead.second + 2, last + 2):
        weights[row % size] = weights[(row - 1) % size]
    ahead.second = last
    return ahead
