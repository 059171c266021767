"""The mergers that early warnings foretell. This is cheap enough to be asked for every second."""

from pathlib import Path
from typing import Any

from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS, format_gps
from streamchisq.model.errors import InputError
from streamchisq.reports.candidate_text import rate_in_words
from streamchisq.sources.live.wall_clock import gps_now_ns
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

_SHOWN_NS = 30 * NS  # after the merger
_LIVE_NS = 60 * NS  # strain that is further behind the clock is a replay, with a time of its own


def countdowns(out: Path) -> list[dict[str, Any]]:
    """Return each source's latest early warning that was an alert, as values that JSON can hold."""
    try:
        with StoreReader(out) as store:
            if not store.extents:
                return []
            now_ns = _now_ns(max(extent.end_ns for extent in store.extents.values()))
            found = [each for each, file in read_candidates(store, now_ns - _SHOWN_NS) if file]
    except InputError:  # the view says what is wrong
        return []
    warnings = sorted((each for each in found if each.f_final), key=lambda each: each.f_final)
    merged = {each.source_ns for each in found if not each.f_final}
    latest = {each.source_ns or each.end_time_ns: each for each in warnings}
    return [_countdown(each, now_ns, source in merged) for source, each in latest.items()]


def _now_ns(reported_ns: int) -> int:
    clock_ns = gps_now_ns()
    return clock_ns if 0 <= clock_ns - reported_ns < _LIVE_NS else reported_ns + NS


def _countdown(warning: Candidate, now_ns: int, merged: bool) -> dict[str, Any]:
    return {
        "left": (warning.end_time_ns - now_ns) / NS,
        "merged": merged,
        "time": format_gps(warning.end_time_ns, 2),
        "cut": f"{warning.f_final:g}",
        "snr": f"{warning.network_snr:.1f}",
        "rate": rate_in_words(warning),
    }
