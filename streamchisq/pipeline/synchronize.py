"""Keeping a replay's detectors abreast, so that coincidence never waits long for one."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamchisq.conditioning.conditioner import LONGEST_WARM_UP
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.network import Network

_LAST_WORDS = LONGEST_WARM_UP + 4  # seconds after its strain by which a detector has reported it
_STRIDE = 8  # seconds


def bring_up_to(time_ns: int, network: Network, spans: Mapping[str, Sequence[Span]]) -> None:
    """Move on each detector that has no strain at a time, before which no more will come.

    They enter a common gap in short strides, or the first would forget the strain of a candidate
    before the last had reported it.
    """
    last = time_ns // NS - 1
    reached = max((_position(search) for search in network.searches.values()), default=0) // NS
    for second in [*range(reached + _STRIDE, min(reached + _LAST_WORDS, last), _STRIDE), last]:
        for ifo in list(network.searches):
            _move_on(network, ifo, second, spans[ifo])


def _move_on(network: Network, ifo: str, second: int, spans: Sequence[Span]) -> None:
    search = network.searches[ifo]
    if not search.conditioner.started:
        network.skip(ifo, (second - 1) * NS)
    elif spans[-1].end_ns <= (second - 1) * NS:
        network.finish(ifo)
    elif _position(search) <= (second - 1) * NS:
        gap = StrainBlock(ifo, second * RATE, RATE, np.empty(0))
        network.take(ifo, search.conditioner.resample(gap))


def _position(search: DetectorSearch) -> int:
    return search.conditioner.resampler.position_ns
