"""Provisional triggers and candidates, for a live search that has caught up with its strain."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from streamchisq.coincidence.grid import AHEAD, CELL_NS, REACH
from streamchisq.engine.preview import LOUD_SNR, Preview, loud
from streamchisq.model.arrays import Array
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS
from streamchisq.model.report import Report, Snippets, joined
from streamchisq.pipeline.candidates import CandidateRecorder
from streamchisq.pipeline.pipeline import Pipeline

PreviewListener = Callable[[str, Array], None]
"""Takes a detector's name, and some of its provisional triggers."""

INTERVAL_NS = NS // 4
"""However short its blocks are, a detector has at most one preview for so much strain."""
_MOST_TEMPLATES = 32  # a signal can ring the whole bank, but its odds lie in the best few groups
_UNDECIDED_NS = AHEAD * CELL_NS
_RECALLED_SECONDS = 4  # of SNR series: all that the foreground of those steps can see


class Previewer:
    """Looks ahead of a pipeline, and changes nothing that the pipeline will find."""

    def __init__(self, pipeline: Pipeline, listeners: Iterable[PreviewListener]) -> None:
        self.pipeline, self.listeners = pipeline, list(listeners)
        self._positions = dict.fromkeys(pipeline.searches, 0)  # of each one's last preview
        self._shown = dict.fromkeys(pipeline.searches, 0)  # and the end of its span
        self._loud = joined([])  # the triggers that may be part of a candidate to come
        self._decided_ns = self._candidate_ns = 0
        pipeline.listeners.append(self._note)

    def look(self) -> None:
        """Make known what is loud in the strain since last time. Call it between transactions."""
        searches, previews = self.pipeline.searches, {}
        for ifo, search in searches.items():
            position = search.conditioner.resampler.position_ns
            if position // INTERVAL_NS > self._positions[ifo] // INTERVAL_NS:
                previews[ifo] = preview = Preview(search)
                self._show(ifo, preview.loud_triggers(self._shown[ifo]))
                self._positions[ifo], self._shown[ifo] = position, preview.span.end_ns
        decided_ns = min((self._positions[ifo] for ifo in searches), default=0) - _UNDECIDED_NS
        if decided_ns > self._decided_ns:
            self._forget(self._decided_ns - _UNDECIDED_NS)
            self._decided_ns = decided_ns
            if len(self._loud) and self._loud["end_time_ns"].min() < decided_ns:
                every = {ifo: previews.get(ifo) or Preview(each) for ifo, each in searches.items()}
                self._coincide(every)

    def _note(self, report: Report) -> None:
        """Take a final report, whose last cells coincidence has yet to decide."""
        self._forget(self.pipeline.candidates.finder.state.decided * CELL_NS - _UNDECIDED_NS)
        if np.fmax.reduce(report.triggers["newsnr"], initial=0) >= LOUD_SNR:
            self._keep(loud(report.triggers))

    def _show(self, ifo: str, triggers: Array) -> None:
        self._keep(triggers)
        for listener in self.listeners if len(triggers) else ():
            listener(ifo, triggers)

    def _keep(self, triggers: Array) -> None:
        if len(triggers):
            self._loud = joined([self._loud, triggers])

    def _forget(self, before_ns: int) -> None:
        if len(self._loud):
            self._loud = self._loud[self._loud["end_time_ns"] >= before_ns]

    def _coincide(self, previews: Mapping[str, Preview]) -> None:
        """Search near the loudest triggers in every detector, and pass on new candidates."""
        loudest = np.argsort(-self._loud["newsnr"], kind="stable")[:_MOST_TEMPLATES]
        recorder, templates = self.pipeline.candidates, self._loud["template_id"][loudest]
        for candidate in self._settle(previews, [p.report(templates) for p in previews.values()]):
            if self._candidate_ns + REACH * CELL_NS < candidate.end_time_ns < self._decided_ns:
                self._candidate_ns = candidate.end_time_ns
                if linked := recorder.finders.sources.linked(candidate):
                    recorder.alerter.preview(linked, {**recorder.searches, **previews})
        recorder.alerter.poll()

    def _settle(self, previews: Mapping[str, Preview], reports: list[Report]) -> list[Candidate]:
        """Most of a step's time goes on sliding a loud trigger along the others' past SNR series.

        No such series is worth as much as a second loud trigger, so a clear signal does without.
        """
        settle = partial(
            settled_ahead, self.pipeline.candidates, previews, reports, self._positions
        )
        if sum(len(loud(report.triggers)) > 0 for report in reports) > 1:
            found = settle(self._decided_ns // NS - _RECALLED_SECONDS)
            if found and all(map(_is_clear, found)):
                return found
        return settle()


def settled_ahead(
    recorder: CandidateRecorder,
    previews: Mapping[str, Preview],
    reports: Iterable[Report],
    positions: Mapping[str, int],
    first_second: int = 0,
) -> list[Candidate]:
    """Let a copy of the finder take its next steps, with the SNR series from a second on."""

    def series(ifo: str, second: int, *arguments: Any) -> Snippets | None:
        search = previews.get(ifo) or recorder.searches[ifo]
        return search.snippets(second, *arguments) if second >= first_second else None

    finder = recorder.finder.fork(series)
    for report in reports:
        finder.inbox.add(report)
    for ifo, preview in previews.items():
        if not preview.search.conditioner.queue:
            finder.inbox.advance(ifo, -(-positions[ifo] // NS) * NS)
    return finder.settle()


def _is_clear(candidate: Candidate) -> bool:
    """Tell whether it is loud in two detectors, and louder than all the time slides."""
    return candidate.far_is_bound and len(loud(candidate.triggers)) > 1
