"""The search inside this process, a second at a time: from resampling to storing."""

import contextlib
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from workloads import START

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.simulation.transients import Transient

RATE = 4096
FILL = 192  # seconds, by which every template's track lies in the stream


class LiveSearch:
    """A search of Gaussian noise, fed one second at a time."""

    def __init__(self, pipeline: Pipeline, blocks: Iterator[StrainBlock]) -> None:
        self.pipeline, self.blocks = pipeline, blocks
        self.triggers = np.empty(0)
        pipeline.listeners.append(self._keep)

    def _keep(self, report: Report) -> None:
        self.triggers = report.triggers

    def second(self) -> float:
        """Search the next second, and return how long that took."""
        block = next(self.blocks)
        began = time.perf_counter()
        self.pipeline.push(block)
        return time.perf_counter() - began


@contextlib.contextmanager
def live(bank: Bank, transients: Sequence[Transient] = ()) -> Iterator[LiveSearch]:
    """Start a search on default settings, and take it past its start."""
    span = Span(START * NS, (START + 86_400) * NS)
    blocks = simulate([Noise("H1", design_spectrum("H1"), RATE)], span, transients)
    FilterBank.prepare(bank, Settings()).close()  # on all cores
    with tempfile.TemporaryDirectory() as folder:
        job = Job(Path(folder), bank, Settings(), ["H1"])
        with FilterBank.prepare(bank, job.settings, 1) as filters, job.open_store() as store:
            search = LiveSearch(Pipeline(job, filters, store), blocks)
            for _ in range(FILL):
                search.second()
            yield search
