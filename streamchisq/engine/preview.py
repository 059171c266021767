"""A first look at a detector's newest strain, a second before its search is final."""

import numpy as np

from streamchisq.conditioning.glimpse import glimpse
from streamchisq.engine.clustering import merge
from streamchisq.engine.filterbank import Measurement
from streamchisq.engine.frames import frame_of, window_of
from streamchisq.engine.search import DetectorSearch
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS, Span, sample_to_ns
from streamchisq.model.grid import RATE
from streamchisq.model.report import Report, Snippets

LOUD_SNR = 6.5
"""A preview looks for triggers with this re-weighted SNR, which is far cheaper than for all."""
LOOK_AHEAD_NS = NS // 8
"""It leaves out the end times that are closer than this to the end of the strain."""


def loud(triggers: Array) -> Array:
    """Return the triggers that a preview is after."""
    kept = (triggers["newsnr"] >= LOUD_SNR) & (triggers["vetoed"] == 0)
    return take(triggers, np.flatnonzero(kept))


class Preview:
    """The time that a search has yet to report. It holds until the search takes more strain.

    Attributes
    ----------
    span
        The end times that it covers. It is empty if there is nothing to search.
    """

    def __init__(self, search: DetectorSearch) -> None:
        self.search, self.bank, conditioner = search, search.bank, search.conditioner
        start, end = search.reached_ns, conditioner.resampler.position_ns - LOOK_AHEAD_NS
        last = window_of(end - 1)
        history = glimpse(conditioner, last) if search.resume_ns <= start < end else None
        self.span = Span(start, end if history else start)
        self._frames: dict[int, Frame] = {}
        self._gaps: list[Span] = []
        if history:
            seconds = range(conditioner.history.second + 1, last + 1)
            self._frames = {second: frame_of(history, second) for second in seconds}
            self._gaps = [Span(*(sample_to_ns(n, RATE) for n in each)) for each in history.missing]

    def loud_triggers(self, since_ns: int) -> Array:
        """Search the whole bank for the `loud` triggers from a time on."""
        frames = [frame for second, frame in self._frames.items() if second >= window_of(since_ns)]
        peaks = [(frame, self.bank.loud_peaks(frame, LOUD_SNR)) for frame in frames]
        return loud(self._judged(peaks, since_ns))

    def report(self, template_ids: Array) -> Report:
        """Search some templates' groups down to the threshold, as the final report will."""
        peaks = [(each, self.bank.peaks_near(each, template_ids)) for each in self._frames.values()]
        start, end = self.span
        end = min([end, *(gap.start_ns for gap in self._gaps if gap.end_ns >= end)])
        searched = (Span(start, end),) if start < end else ()
        return Report(self.search.conditioner.ifo, self.span, self._judged(peaks, start), searched)

    def measure(self, template_id: int, time_ns: int, f_final: float = 0.0) -> Measurement | None:
        """Do as `DetectorSearch.measure` does, in this time too."""
        if f_final or not (frame := self._frames.get(window_of(time_ns))):
            return self.search.measure(template_id, time_ns, f_final)
        found = self.bank.measure(frame, template_id, time_ns)
        return found if len(found.shares) > 1 else None

    def snippets(
        self, second: int, template_ids: Array, times_ns: Array, half: int
    ) -> Snippets | None:
        """Do as `DetectorSearch.snippets` does, in this time too."""
        if not (frame := self._frames.get(second)):
            return self.search.snippets(second, template_ids, times_ns, half)
        found = self.bank.snippets(frame, template_ids, times_ns, half)
        found.sigmasq[times_ns >= self.span.end_ns] = 0
        return found

    def _judged(self, peaks: list[tuple[Frame, Array]], since_ns: int) -> Array:
        triggers = self.search.held
        for frame, found in peaks:
            self.bank.add_burst_snrs(found, frame)
            triggers = merge(triggers, self.search.whole(found))
        times = triggers["end_time_ns"]
        kept = (times >= max(since_ns, self.span.start_ns)) & (times < self.span.end_ns)
        for start, end in self._gaps:
            kept &= (times < start) | (times >= end)
        flags = self.search.conditioner.ledger.flags
        return self.search.judged(take(triggers, kept), flags.bad_quality)
