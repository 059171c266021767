"""Strain as the one-second frames of a live feed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS, Span, ns_to_sample
from streamchisq.model.strain import StrainBlock

STRAIN, STATE, QUALITY = "GDS-CALIB_STRAIN", "GDS-CALIB_STATE_VECTOR", "DMT-DQ_VECTOR"
STATUS_RATE = 16
OBSERVING = 0b111100011  # valid strain, meant to be observing, and no hardware injection


@dataclass(frozen=True)
class LiveFrame:
    """One GPS second of one detector."""

    ifo: str
    second: int
    strain: Floats
    """NaN where there is none."""
    quality: Array
    """1 where it is bad, else 0."""

    @property
    def name(self) -> str:
        """The name of its file."""
        return f"{self.ifo[0]}-{self.ifo}_llhoft-{self.second}-1.gwf"

    def write(self, path: Path) -> None:
        """Write it whole. The state is 0 for each sixteenth of the second that has no strain."""
        edges = np.arange(STATUS_RATE) * len(self.strain) // STATUS_RATE
        state = np.logical_or.reduceat(np.isfinite(self.strain), edges) * np.uint32(OBSERVING)
        channels = {STRAIN: self.strain, STATE: state, QUALITY: self.quality}
        span = Span(self.second * NS, (self.second + 1) * NS)
        write_gwf(path, span, {f"{self.ifo}:{name}": data for name, data in channels.items()})


def live_frames(blocks: Iterable[StrainBlock]) -> Iterator[LiveFrame]:
    """Cut one detector's blocks into frames. A second that no block touches has none."""
    frame = None
    for block in blocks:
        rate = block.rate
        for second in range(block.start // rate, -(-block.end // rate)):
            if frame and frame.second != second:
                yield frame
            if not frame or (frame.second, len(frame.strain)) != (second, rate):
                quality = np.zeros(STATUS_RATE, np.uint32)
                frame = LiveFrame(block.ifo, second, np.full(rate, np.nan), quality)
            _fill(frame, block)
    if frame:
        yield frame


def _fill(frame: LiveFrame, block: StrainBlock) -> None:
    origin = frame.second * block.rate
    first, stop = max(block.start, origin), min(block.end, origin + block.rate)
    frame.strain[first - origin : stop - origin] = block.samples[first - block.start :][
        : stop - first
    ]
    for span in block.bad_quality:
        edges = (ns_to_sample(time - frame.second * NS, STATUS_RATE) for time in span)
        frame.quality[slice(*(max(edge, 0) for edge in edges))] = 1
