"""What an alert says: one template, and what each detector saw of it."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.ranking.agreement import TIMING_SLACK
from streamchisq.coincidence.ranking.sky import views
from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.grid import BIN_WIDTH, BINS, F_HIGH
from streamchisq.model.spectrum import Spectrum

SERIES_RATE = BINS * BIN_WIDTH


class Single(NamedTuple):
    """One detector's part: its trigger, or else the peak of its SNR series."""

    time_ns: int
    z: complex
    sigmasq: float
    chisq: float | None
    """Reduced. None marks a detector with no trigger."""
    chisq_dof: int
    series: Complexes | None = None
    """An odd number of complex SNRs at `SERIES_RATE`, the middle one at ``time_ns``."""

    @classmethod
    def of_trigger(cls, trigger: Array) -> "Single":
        """Take one ``TRIGGER`` record."""
        z, dof = cmath.rect(trigger["snr"], trigger["coa_phase"]), int(trigger["chisq_dof"])
        reduced = float(trigger["chisq"]) / max(dof, 1)
        return cls(int(trigger["end_time_ns"]), z, float(trigger["sigmasq"]), reduced, dof)


@dataclass(frozen=True, kw_only=True)
class Event:
    """The contents of a ``coinc.xml``. Its mappings are by detector, but for the template."""

    template: Mapping[str, float]
    """By the names of the ``sngl_inspiral`` columns."""
    singles: Mapping[str, Single]
    spectra: Mapping[str, Spectrum]
    channels: Mapping[str, str]
    far: float | None
    ranking: float
    program: str
    source_ns: int | None = None
    """As in `Candidate`."""

    @property
    def trigger_times(self) -> dict[str, int]:
        """The time in each detector that has a trigger."""
        return {ifo: each.time_ns for ifo, each in self.singles.items() if each.chisq is not None}

    @property
    def end_time_ns(self) -> int:
        """The time of the earliest trigger."""
        return min(self.trigger_times.values())

    @property
    def snr(self) -> float:
        """Every detector's SNR, added in squares."""
        return math.hypot(*(abs(each.z) for each in self.singles.values()))


def template_of(bank: Bank, row: int, duration: float, f_final: float = 0.0) -> dict[str, float]:
    """Return `Event.template` for a bank's row, which may be cut at ``f_final``."""
    from streamchisq.formats.ligolw.writer import template_columns  # LALSuite is slow to import

    columns = {name: each.item() for name, each in template_columns(bank, np.array([row])).items()}
    end = f_final or columns["f_final"] or F_HIGH
    return columns | {"f_final": end, "template_duration": duration}


def within_reach(ifo: str, times: Floats, triggers: Mapping[str, float]) -> Array:
    """Tell at which times a signal may reach a detector, given when it reached the others."""
    beyond = np.max(
        [abs(times - time) - views(other, ifo).crossing for other, time in triggers.items()], axis=0
    )
    return beyond <= max(beyond.min(), 0) + TIMING_SLACK


def highest(power: Array, allowed: Array) -> float:
    """Return the place, between samples, of the highest value among those allowed."""
    top = int(np.where(allowed, power, -1).argmax())
    if not 0 < top < len(power) - 1:
        return top
    early, late = power[top - 1] - power[top], power[top + 1] - power[top]
    return top + 0.5 * (early - late) / (early + late) if max(early, late) < 0 else top
