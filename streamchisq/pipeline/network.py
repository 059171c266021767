"""A search for each of a job's detectors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from streamchisq.conditioning.conditioner import Intake
from streamchisq.engine.filterbank import FilterBank, Peaks
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.preparation import prepare_early
from streamchisq.simulation.transients import Adder
from streamchisq.sources.segments import parts_within


class Network(ABC):
    """Searches blocks of any detector. A subclass says what becomes of the reports.

    ``done`` gives the time before which each detector reports nothing. `DetectorSearch`
    explains ``peaks`` and ``lagging``.
    """

    warns_early = True
    """Whether it searches the job's cut templates too."""

    def __init__(
        self,
        job: Job,
        bank: FilterBank,
        done: Mapping[str, int],
        peaks: Peaks | None,
        lagging: bool = False,
    ) -> None:
        self.segments, self.adder = job.segments, Adder(job.chirps)
        self.early = early = prepare_early(job) if self.warns_early else None
        if early:
            from streamchisq.early.search import EarlySearch  # slow to import
        self.searches = {
            ifo: DetectorSearch(
                bank,
                ifo,
                job.spectra.get(ifo),
                job.gates.get(ifo, ()),
                done.get(ifo, 0),
                peaks,
                EarlySearch(early, job.bank, job.settings) if early else None,
                lagging,
            )
            for ifo in job.ifos
        }

    def push(self, block: StrainBlock) -> None:
        """Search a detector's next block, within its segments and with the injections added."""
        segments = self.segments.get(block.ifo)
        for part in [block] if segments is None else parts_within(block, segments):
            self._record(self.searches[block.ifo].push(self.adder.into_data(part)))

    def take(self, ifo: str, intake: Intake) -> None:
        """Search a detector's next block, which its conditioner has already resampled."""
        self._record(self.searches[ifo].take(intake))

    def finish(self, ifo: str) -> None:
        """End a detector's stream."""
        self._record(self.searches.pop(ifo).finish())
        self.skip(ifo)

    @abstractmethod
    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """Note that a detector has nothing before a time, or by default, nothing more."""

    @abstractmethod
    def _record(self, reports: Iterable[Report]) -> None:
        """Exhaust the reports."""
