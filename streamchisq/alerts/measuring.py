"""A candidate in every detector that observed it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from streamchisq.alerts.event import SERIES_RATE, Single, highest, within_reach
from streamchisq.engine.filterbank import Measurement
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS


class Measurer(Protocol):
    """One detector's search, or its preview."""

    def measure(self, template_id: int, time_ns: int, f_final: float, /) -> Measurement | None:
        """Measure a template at a time, or return None if there is no strain for it."""


class Measured(NamedTuple):
    """A measurement, and the time of the middle of its series."""

    time_ns: int
    found: Measurement


def measure(candidate: Candidate, searches: Mapping[str, Measurer]) -> dict[str, Measured]:
    """Measure each detector at its trigger, or else at its highest SNR that light allows."""
    times = dict(zip(candidate.ifos, candidate.triggers["end_time_ns"].tolist(), strict=True))

    def at(ifo: str, time_ns: int) -> Measured | None:
        found = searches[ifo].measure(candidate.template_id, time_ns, candidate.f_final)
        return Measured(time_ns, found) if found else None

    measured = {}
    for ifo in candidate.observing:
        if first := at(ifo, times.get(ifo, sum(times.values()) // len(times))):
            peak = None if ifo in times else at(ifo, _peak_ns(ifo, first, times))
            measured[ifo] = peak or first
    return measured


def singles_of(candidate: Candidate, measured: Mapping[str, Measured]) -> dict[str, Single]:
    """Return each detector's part of an alert, in order of name.

    BAYESTAR wants a series for every detector or for none, so all are left out if a detector
    with a trigger lacks one.
    """
    singles = dict(zip(candidate.ifos, map(Single.of_trigger, candidate.triggers), strict=True))
    if measured.keys() >= singles.keys():
        for ifo, (time_ns, found) in measured.items():
            quiet = Single(time_ns, found.z, found.sigmasq, None, 2 * len(found.shares) - 2)
            singles[ifo] = singles.get(ifo, quiet)._replace(series=found.series)
    return dict(sorted(singles.items()))


def _peak_ns(ifo: str, around: Measured, triggers: Mapping[str, int]) -> int:
    series, rate = around.found.series, SERIES_RATE
    middle = len(series) // 2
    others = {other: (time - around.time_ns) / NS for other, time in triggers.items()}
    allowed = within_reach(ifo, (np.arange(len(series)) - middle) / rate, others)
    return around.time_ns + round((highest(abs(series) ** 2, allowed) - middle) / rate * NS)
