"""A made-up signal, so that a live search's first real one waits for no kernel to load."""

import numpy as np

from streamchisq.engine.preview import LOUD_SNR, Preview
from streamchisq.model.report import TRIGGER, Report
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.pipeline.previews import settled_ahead


class Rehearsal:
    """Tries what a candidate needs, and changes nothing that the pipeline will find."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._detectors = 0  # that took part

    def run(self) -> None:
        """Do so once one detector is searching, and once two are. Call it between transactions."""
        searches = self.pipeline.searches
        if self._detectors == 2:
            return
        if sum(each.conditioner.epoch is not None for each in searches.values()) <= self._detectors:
            return
        previews = {ifo: Preview(each) for ifo, each in searches.items()}
        spans = {ifo: each.span for ifo, each in previews.items() if each.span.seconds > 0}
        if len(spans) <= self._detectors:
            return
        first = previews[next(iter(spans))]
        template, time_ns = int(first.bank.filters.template_id.max()), first.span.start_ns
        first.measure(template, time_ns)
        made = np.zeros(1, TRIGGER)
        made["end_time_ns"], made["template_id"] = time_ns, template
        made["snr"] = made["newsnr"] = 2 * LOUD_SNR
        made["sigmasq"], made["chisq"], made["chisq_dof"] = 1e7, 30, 30
        reports = [
            Report(ifo, span, made if previews[ifo] is first else made[:0], (span,))
            for ifo, span in spans.items()
        ]
        positions = {ifo: each.conditioner.resampler.position_ns for ifo, each in searches.items()}
        settled_ahead(self.pipeline.candidates, previews, reports, positions)
        self._detectors = min(len(spans), 2)
