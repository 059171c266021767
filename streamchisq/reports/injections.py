"""Whether a run found the signals that it added to its strain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.reports import recovery
from streamchisq.reports.recovery import Recovery
from streamchisq.sources.segments import overlaps
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection

if TYPE_CHECKING:
    from streamchisq.simulation.chirps import Chirp

WINDOW_NS = NS // 10
"""A trigger may be this far from an injection's arrival, either way."""
FALSE_FIND = 1e-3
"""At most about this share of injections with no strength at all are found in Gaussian noise."""

_TRIALS_A_SECOND = 1000  # Rice's sqrt(2π) ρ σ_f, at an SNR of 6 and a bandwidth of 65 Hz


def least_snr(templates: int) -> float:
    """Return the SNR that noise passes in a window with a chance of about `FALSE_FIND`.

    It takes the templates as independent, so the true chance is smaller.

    >>> least_snr(1), least_snr(1000), least_snr(1_000_000)
    (4.9, 6.2, 7.2)
    """
    trials = templates * _TRIALS_A_SECOND * 2 * WINDOW_NS / NS
    return round(math.sqrt(2 * math.log(trials / FALSE_FIND)), 1)


def report_injections(out: Path, chirps: Sequence[Chirp]) -> str:
    """Save what became of each injection in a run's folder, and sum it up. None gives no text."""
    if not chirps:
        return ""
    with StoreReader(out) as store:
        least = max(least_snr(len(store.bank)), store.settings["snr_threshold"])
        rows = list(_recoveries(store, chirps, least))
    recovery.write_recoveries(out / recovery.FILE_NAME, rows)
    return (
        f"\nInjections. Found means a trigger within {WINDOW_NS / NS:g} s that has an SNR of "
        f"{least:g} or more and passes the veto.\n"
        f"{recovery.format_recoveries(rows)}Every injection: {out / recovery.FILE_NAME}\n"
    )


def _recoveries(store: StoreReader, chirps: Sequence[Chirp], least: float) -> Iterator[Recovery]:
    times = {ifo: (store.searched(ifo), store.gates(ifo)) for ifo in store.extents}
    for number, chirp in enumerate(chirps):
        masses = chirp.injection.mass1, chirp.injection.mass2
        for ifo, (searched, gates) in times.items():
            time = chirp.arrival_ns(ifo)
            row = Recovery(number, ifo, time, *masses, recovery.OUTSIDE)
            if overlaps(Span(time, time + 1), searched):
                gated = bool(overlaps(_window(time), gates))
                row = row._replace(gated=gated, expected_snr=_expected_snr(store, chirp, ifo))
                row = _with_trigger(store, row, least)
            yield row


def _expected_snr(store: StoreReader, chirp: Chirp, ifo: str) -> float | None:
    """Return the whole signal's optimal SNR against the PSD in use when it arrived."""
    spectrum = store.spectrum(ifo, chirp.arrival_ns(ifo))
    if spectrum is None:
        return None
    return round(chirp.snr(ifo, spectrum, RATE, store.settings["f_low"]), 3)


def _with_trigger(store: StoreReader, row: Recovery, least: float) -> Recovery:
    """Add the loudest trigger that passes the veto, or else the loudest that does not."""
    start, end = _window(row.arrival_ns)
    wanted = Selection(ifos=[row.ifo], start_ns=start, end_ns=end, min_snr=least)
    near = store.read(wanted.of_all(store.bank))
    if not len(near):
        return row._replace(status=recovery.MISSED)
    kept = near[near["vetoed"] == 0]
    status, pool = (recovery.FOUND, kept) if len(kept) else (recovery.VETOED, near)
    best = pool[pool["snr"].argmax()]
    return row._replace(
        status=status,
        snr=round(float(best["snr"]), 3),
        newsnr=round(float(best["newsnr"]), 3),
        template_id=int(best["template_id"]),
        time_error=round((int(best["end_time_ns"]) - row.arrival_ns) / NS, 6),
    )


def _window(time_ns: int) -> Span:
    return Span(time_ns - WINDOW_NS, time_ns + WINDOW_NS)
