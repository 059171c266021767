"""Provisional triggers and candidates, for a live search that has caught up with its strain."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from streamchisq.coincidence.grid import AHEAD, CELL_NS, REACH
from streamchisq.engine.preview import LOUD_SNR, Preview, loud
from streamchisq.model.arrays import Array
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS
from streamchisq.model.report import TRIGGER, Report, Snippets, joined
from streamchisq.pipeline.pipeline import Pipeline

PreviewListener = Callable[[str, Array], None]
"""Takes a detector's name, and some of its provisional triggers."""

INTERVAL_NS = NS // 4
"""However short its blocks are, a detector has at most one preview for so much strain."""
_MOST_TEMPLATES = 32  # a signal can ring the whole bank, but its odds lie in the best few groups
_UNDECIDED_NS = AHEAD * CELL_NS


class Previewer:
    """Looks ahead of a pipeline, and changes nothing that the pipeline will find."""

    def __init__(self, pipeline: Pipeline, listeners: Iterable[PreviewListener]) -> None:
        self.pipeline, self.listeners = pipeline, list(listeners)
        self._positions = dict.fromkeys(pipeline.searches, 0)  # of each one's last preview
        self._shown = dict.fromkeys(pipeline.searches, 0)  # and the end of its span
        self._loud = joined([])  # the triggers that may be part of a candidate to come
        self._decided_ns = self._candidate_ns = 0
        self._rehearsed = False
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
            is_loud = len(self._loud) and self._loud["end_time_ns"].min() < decided_ns
            if is_loud or not self._rehearsed:
                every = {ifo: previews.get(ifo) or Preview(each) for ifo, each in searches.items()}
                (self._coincide if is_loud else self._rehearse)(every)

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

    def _rehearse(self, previews: Mapping[str, Preview]) -> None:
        """Try a made-up trigger, or the first signal would wait for kernels to load or compile."""
        searched = [each for each in previews.values() if each.span.seconds > 0]
        if len(searched) < min(len(previews), 2):
            return
        made = np.zeros(1, TRIGGER)
        made["end_time_ns"] = searched[0].span.start_ns
        made["template_id"] = searched[0].bank.filters.template_id.max()
        made["snr"] = made["newsnr"] = 2 * LOUD_SNR
        made["sigmasq"], made["chisq"], made["chisq_dof"] = 1e7, 30, 30
        first, *others = (each.report(made["template_id"]) for each in searched)
        self._settle(previews, [replace(first, triggers=made), *others])
        self._rehearsed = True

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
        """Let a copy of the finder take its next steps."""

        def series(ifo: str, *arguments: Any) -> Snippets | None:
            return (previews.get(ifo) or recorder.searches[ifo]).snippets(*arguments)

        recorder = self.pipeline.candidates
        finder = recorder.finder.fork(series)
        for report in reports:
            finder.inbox.add(report)
        for ifo, preview in previews.items():
            if not preview.search.conditioner.queue:
                finder.inbox.advance(ifo, -(-self._positions[ifo] // NS) * NS)
        return finder.settle()
