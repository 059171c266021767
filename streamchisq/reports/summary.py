"""What a run says when it ends."""

import heapq
import math
from pathlib import Path

from streamchisq.formats.messages import counted
from streamchisq.formats.triggers.table import format_table
from streamchisq.model.errors import InputError
from streamchisq.model.report import NO_PSD
from streamchisq.reports.candidate_text import TABLE_HEADER, candidate_line
from streamchisq.reports.loudest import loudest_events, named_rank
from streamchisq.store.candidates import Stored, read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.thinning import thinned_below

EVENTS = 8


def summary(out: Path) -> str:
    """Return each detector's totals and a table of the loudest events, or say why there is none."""
    with StoreReader(out) as store:
        if complaint := nothing_searched(store):
            raise InputError(complaint)
        seconds = {ifo: sum(s.seconds for s in store.searched(ifo)) for ifo in store.extents}
        lines = [
            f"{ifo}: {searched:.10g} s searched, {counted(len(store.gates(ifo)), 'gate')}, "
            f"{counted(store.count(ifo), 'trigger')}"
            + (f", and {early:,} of cut templates\n" if (early := store.count_early(ifo)) else "\n")
            for ifo, searched in seconds.items()
        ]
        if below := thinned_below(store):
            lines.append(
                f"Those are what was kept by thinning below a re-weighted SNR of {below:g}.\n"
            )
        rank = named_rank(store.settings["ranking"])
        loudest = loudest_events(store, EVENTS, Selection(vetoed=False).of_all(store.bank), rank)
        table = format_table(loudest, store.bank) if len(loudest) else "none\n"
        table += best_candidates(store)
    return f"{''.join(lines)}\nThe loudest events that pass the veto:\n{table}\nResults: {out}\n"


def best_candidates(store: StoreReader) -> str:
    """Return a table of the most significant candidates, in order of time, if there are any."""
    best = heapq.nsmallest(EVENTS, read_candidates(store), key=_significance)
    best.sort(key=lambda stored: stored.candidate.end_time_ns)
    lines = "".join(candidate_line(store, stored, "table") for stored in best)
    return f"\nThe best candidates:\n{TABLE_HEADER}{lines}" if best else ""


def nothing_searched(store: StoreReader) -> str | None:
    """Say so, with the cause, if a run has searched no time at all."""
    if any(store.searched(ifo) for ifo in store.extents):
        return None
    return f"no strain could be searched: {_why_none(store)}"


def _why_none(store: StoreReader) -> str:
    reasons = sorted({reason for ifo in store.extents for _, reason in store.skipped(ifo)})
    if reasons and NO_PSD not in reasons:
        return "; ".join(reasons)
    return "a PSD needs 8 s without a gap. Give more strain, or a spectrum with --psd or --asd"


def _significance(stored: Stored) -> tuple[float, float]:
    """Put bounds first: theirs is the rate that the background allowed, not their own."""
    candidate = stored.candidate
    return 0 if candidate.far_is_bound else candidate.far or math.inf, -candidate.ranking
