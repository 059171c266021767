"""Several detectors' searches, joined to one store."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span
from streamchisq.model.report import Report
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock
from streamchisq.outputs.store.writer import StoreWriter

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

    def open_store(self) -> StoreWriter:
        """Make the store, or take up the one that the same job left."""
        return StoreWriter(self.out, self.bank, self.settings, self.spectra)


class Pipeline:
    """Searches blocks of any detector, stores each report, and then tells the listeners of it.

    It reports nothing that the store already holds.
    """

    def __init__(
        self, job: Job, bank: FilterBank, store: StoreWriter, listeners: Iterable[Listener] = ()
    ) -> None:
        self.store, self.listeners = store, list(listeners)
        done = store.positions
        self.searches = {
            ifo: DetectorSearch(
                bank, ifo, job.spectra.get(ifo), job.gates.get(ifo, ()), done.get(ifo, 0)
            )
            for ifo in job.ifos
        }

    def push(self, block: StrainBlock) -> None:
        """Search a detector's next block."""
        self._record(self.searches[block.ifo].push(block))

    def finish(self, ifo: str) -> None:
        """End a detector's stream."""
        self._record(self.searches.pop(ifo).finish())

    def _record(self, reports: Iterable[Report]) -> None:
        for report in reports:
            self.store.add(report)
            for listener in self.listeners:
                listener(report)
