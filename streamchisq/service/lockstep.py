"""Keeping a replay's detectors abreast, so that coincidence never waits long for one."""

import bisect
from collections.abc import Mapping, Sequence

import numpy as np

from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.model.strain import StrainBlock
from streamchisq.service.pipeline import Pipeline


def bring_up_to(time_ns: int, pipeline: Pipeline, spans: Mapping[str, Sequence[Span]]) -> None:
    """Move on each detector that has no strain at a time, before which no more will come."""
    second = time_ns // NS - 1
    for ifo, search in list(pipeline.searches.items()):
        begun = bisect.bisect(spans[ifo], second * NS, key=lambda span: span.start_ns)
        if not begun:
            pipeline.skip(ifo, (second - 1) * NS)
        elif spans[ifo][begun - 1].end_ns > (second - 1) * NS:
            continue
        elif begun == len(spans[ifo]):
            pipeline.finish(ifo)
        else:
            gap = StrainBlock(ifo, second * RATE, RATE, np.empty(0))
            pipeline.take(ifo, search.conditioner.resample(gap))
