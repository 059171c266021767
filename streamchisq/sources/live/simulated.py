"""A simulated detector that keeps time with the clock."""

from threading import Event

from streamchisq.model.clock import LAST_GPS, NS, Span
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.sources.live.threaded import Blocks, ThreadedFeed
from streamchisq.sources.live.wall_clock import gps_now_ns


def simulated_feed(ifo: str) -> ThreadedFeed:
    """Give each second of design noise once it is past. The noise depends only on the time."""
    noise = Noise(ifo, design_spectrum(ifo))

    def blocks(position_ns: int | None, stop: Event) -> Blocks:
        start = (gps_now_ns() if position_ns is None else position_ns) // NS * NS
        for block in simulate([noise], Span(start, LAST_GPS * NS)):
            if stop.wait(max(block.span.end_ns - gps_now_ns(), 0) / NS):
                return
            yield block

    return ThreadedFeed(ifo, blocks, patience=1)
