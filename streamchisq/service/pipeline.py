"""Several detectors' searches, joined to one store."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.conditioning.conditioner import Intake
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span
from streamchisq.model.report import Report
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock
from streamchisq.outputs.store.inputs import Inputs
from streamchisq.outputs.store.writer import StoreWriter
from streamchisq.service.candidates import CandidateRecorder
from streamchisq.sources.quality import Channels
from streamchisq.sources.segments import parts_within
from streamchisq.sources.simulation.transients import Adder

if TYPE_CHECKING:
    from streamchisq.sources.simulation.chirps import Chirp

Listener = Callable[[Report], None]


@dataclass(frozen=True)
class Job:
    """What a run searches for, and where its results go."""

    out: Path
    bank: Bank
    settings: Settings
    ifos: Sequence[str]
    spectra: Mapping[str, Spectrum] = field(default_factory=dict)
    """Fixed PSDs by detector."""
    gates: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    threads: int | None = None
    segments: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    """The only strain to use, sorted and merged. A detector that is not here uses all of its."""
    chirps: Sequence["Chirp"] = ()
    """Signals to add to the strain."""
    channels: Mapping[str, Channels] = field(default_factory=dict)
    """The channels and masks that the strain was read with, where they were chosen."""
    alerts: Alerts = field(default_factory=Alerts)
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers are to run the filters."""

    def open_store(self) -> StoreWriter:
        """Make the store, or take up the one that the same job left."""
        return StoreWriter(self.out, self.bank, self.settings, self.spectra, self._inputs())

    def _inputs(self) -> Inputs:
        injections = [vars(chirp.injection).values() for chirp in self.chirps]
        return {
            **{f"{ifo} segments": spans for ifo, spans in self.segments.items()},
            **{f"{ifo} gates": spans for ifo, spans in self.gates.items() if spans},
            **{f"{ifo} channels and masks": each.rows for ifo, each in self.channels.items()},
            **({"injections": injections} if injections else {}),
        }


class Pipeline:
    """Searches blocks of any detector, stores each report, and then tells the listeners of it.

    It reports nothing that the store already holds.
    """

    def __init__(
        self, job: Job, bank: FilterBank, store: StoreWriter, listeners: Iterable[Listener] = ()
    ) -> None:
        self.store, self.listeners = store, list(listeners)
        self._begin(job, bank, store.positions)
        self.candidates = CandidateRecorder(store, job.bank, self.searches, job.alerts)

    def _begin(self, job: Job, bank: FilterBank, done: Mapping[str, int]) -> None:
        self.segments, self.adder = job.segments, Adder(job.chirps)
        self.searches = {
            ifo: DetectorSearch(
                bank, ifo, job.spectra.get(ifo), job.gates.get(ifo, ()), done.get(ifo, 0)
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

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """Keep coincidence from waiting for a detector before a time, or by default, ever."""
        self.candidates.skip(ifo, until_ns)

    def _record(self, reports: Iterable[Report]) -> None:
        for report in reports:
            self.candidates.add(report)
            for listener in self.listeners:
                listener(report)
