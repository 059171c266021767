"""What a run is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.sources.quality import Channels
from streamchisq.store.inputs import CHANNELS, Inputs
from streamchisq.store.writer import StoreWriter

if TYPE_CHECKING:
    from streamchisq.simulation.chirps import Chirp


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
    thin_below: float | None = None
    """The re-weighted SNR under which most triggers are deleted, once coincidence is done."""

    def __post_init__(self) -> None:
        if self.thin_below is not None and not 1 <= self.thin_below <= 1e6:
            raise InputError(f"--thin-below is {self.thin_below:g}, but it must be from 1 to 1e6")

    def open_store(self) -> StoreWriter:
        """Make the store, or take up the one that the same job left."""
        return StoreWriter(self.out, self.bank, self.settings, self.spectra, self._inputs())

    def _inputs(self) -> Inputs:
        injections = [_row(chirp.injection) for chirp in self.chirps]
        return {
            **{f"{ifo} segments": spans for ifo, spans in self.segments.items()},
            **{f"{ifo} gates": spans for ifo, spans in self.gates.items() if spans},
            **{f"{ifo} {CHANNELS}": each.rows for ifo, each in self.channels.items()},
            **({"injections": injections} if injections else {}),
        }


def _row(injection: Injection) -> list[object]:
    """List an injection's values, but for unused ones that the first stores did not have."""
    return [x for name, x in vars(injection).items() if x or name not in ("f_final", "options")]
