"""Made-up candidates, and an `Alerter` that has no strain to measure them in."""

import time
from types import SimpleNamespace

import numpy as np

from streamchisq.model.alerts import Alerts
from streamchisq.model.candidate import TRANSIENT, Candidate, Finding, Shares
from streamchisq.model.report import Report
from streamchisq.model.settings import Settings
from streamchisq.pipeline.alerting import Alerter
from streamchisq.simulation.design import design_spectrum
from streamchisq.store.alerts import Step, read_alert
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from tests.live import IFOS, PATIENCE
from tests.store.samples import BANK, report, span


def candidate(seconds, snr=10, **more):
    triggers = report("H1", 0, 2).triggers
    triggers["end_time_ns"] = [span(0, seconds + delay).end_ns for delay in (0, 0.003)]
    triggers["template_id"], triggers["snr"] = 0, snr
    judged = {"ranking": 12, "far": 1e-6, "p_astro": 0.8, "shares": Shares(0.75, 0.25, 0)}
    judged["finding"] = Finding(12, 1e-6, np.zeros(2, TRANSIENT), is_signal=True)
    return Candidate(ifos=IFOS, observing=IFOS, triggers=triggers, **judged | more)


class Desk:
    """A store and its alerter. No picture is drawn, which would take a process each."""

    def __init__(self, folder, **options):
        self.store, self.alerter = StoreWriter(folder, BANK, Settings()), None
        for ifo in IFOS:
            self.store.add(Report(ifo, span(0, 1), spectrum=design_spectrum(ifo)))
        self.restart(**options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()

    def restart(self, **options):
        if self.alerter:
            self.alerter.close()
        search = SimpleNamespace(measure=lambda *_: None, reached_ns=span(0, 1).end_ns)
        self.alerter = Alerter(self.store, BANK, dict.fromkeys(IFOS, search), Alerts(**options))
        self.alerter._agenda.wanted -= {Step.DRAW}

    def add(self, *candidates):
        with self.store.transaction():
            for each in candidates:
                self.alerter.add(each)

    def send(self, *candidates):
        """Add candidates, wait until nothing is due, and return all the alerts."""
        self.add(*candidates)
        self.until(lambda: not self.alerter._agenda.pending)
        return self.alerts()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE / 8
        while not condition():
            assert time.monotonic() < deadline
            self.alerter.poll()
            time.sleep(0.005)

    def alerts(self):
        with StoreReader(self.store.folder) as reader:
            return [read_alert(reader, file) for _, file in read_candidates(reader)]
