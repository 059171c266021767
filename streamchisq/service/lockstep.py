"""Keeping a replay's detectors abreast, so that coincidence never waits long for one."""

import bisect
from collections.abc import Mapping, Sequence

import numpy as np

from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.service.network import Network


def bring_up_to(time_ns: int, network: Network, spans: Mapping[str, Sequence[Span]]) -> None:
    """Move on each detector that has no strain at a time, before which no more will come."""
    second = time_ns // NS - 1
    for ifo, search in list(network.searches.items()):
        begun = bisect.bisect(spans[ifo], second * NS, key=lambda span: span.start_ns)
        if not begun:
            network.skip(ifo, (second - 1) * NS)
        elif spans[ifo][begun - 1].end_ns > (second - 1) * NS:
            continue
        elif begun == len(spans[ifo]):
            network.finish(ifo)
        else:
            gap = StrainBlock(ifo, second * RATE, RATE, np.empty(0))
            network.take(ifo, search.conditioner.resample(gap))
