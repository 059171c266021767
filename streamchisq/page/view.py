"""What the page shows of a store. Nothing here reads more of it as it grows."""

import base64
import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS, Span, format_gps
from streamchisq.model.errors import InputError
from streamchisq.page.bns_range import neutron_star_range
from streamchisq.reports.candidate_text import (
    rate_in_words,
    source_class,
    upload_in_words,
    warning_in_words,
)
from streamchisq.reports.plots.candidate import candidate_figure
from streamchisq.reports.plots.style import DPI
from streamchisq.reports.plots.summary import summary_figure
from streamchisq.store import schema
from streamchisq.store.alerts import SKY_PICTURE, alerts_of
from streamchisq.store.candidates import latest_candidates, read_bands
from streamchisq.store.reader import StoreReader

RECENT_MINUTES = 30
_RANKED = 1000  # the latest candidates, of which the best are listed: about a day's, in noise
_ROWS = 8


class Viewer:
    """Reads and draws a run, finished or not."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._extents: dict[str, Span] = {}
        self._picture: str | None = None

    def view(self) -> dict[str, Any]:
        """Return the detectors, the candidates and the picture, as values that JSON can hold."""
        view = {"minutes": RECENT_MINUTES, "detectors": {}, "best": [], "latest": []}
        if self._out.is_dir() and not (self._out / schema.DATABASE).exists():
            return view
        with StoreReader(self._out) as store:
            if not store.extents:
                return view
            end_ns = max(extent.end_ns for extent in store.extents.values())
            store.narrow((end_ns // NS - 60 * RECENT_MINUTES) * NS)
            detectors = {ifo: _detector(store, ifo) for ifo in store.extents}
            return (
                view | _candidates(store) | {"detectors": detectors, "picture": self._draw(store)}
            )

    def bands(self, end_time_ns: int) -> bytes:
        """Return a PNG of a candidate's band SNRs."""
        with StoreReader(self._out) as store:
            bands, f_low = read_bands(store, end_time_ns), store.settings["f_low"]
        if not bands:
            raise InputError(f"no band SNRs are stored for GPS {format_gps(end_time_ns, 3)}")
        return _png(candidate_figure(bands, f_low))

    def _draw(self, store: StoreReader) -> str | None:
        if store.extents != self._extents:
            text = base64.b64encode(_png(summary_figure(store, height=0.8))).decode()
            self._extents, self._picture = store.extents, f"data:image/png;base64,{text}"
        return self._picture


def _detector(store: StoreReader, ifo: str) -> dict[str, Any]:
    end_ns, spectrum = store.extents[ifo].end_ns, store.spectrum(ifo)
    reasons = [reason for span, reason in store.skipped(ifo) if span.end_ns == end_ns]
    return {
        "state": "not searched" if reasons else "searched",
        "reason": "".join(reasons),
        "position": end_ns / NS,
        "range": spectrum and neutron_star_range(spectrum, store.settings["f_low"]),
    }


def _candidates(store: StoreReader) -> dict[str, Any]:
    latest = latest_candidates(store, _RANKED)
    best = sorted(latest, key=lambda candidate: -candidate.ranking)
    return {
        name: [_candidate(each, store.bank) | _follow_up(each, store) for each in listed[:_ROWS]]
        for name, listed in [("best", best), ("latest", latest)]
    }


def _candidate(candidate: Candidate, bank: Bank) -> dict[str, Any]:
    row = candidate.template_id
    return {
        "id": str(candidate.end_time_ns),  # too long for JavaScript's numbers
        "time": format_gps(candidate.end_time_ns, 3),
        "ifos": " ".join(candidate.ifos),
        "snr": f"{candidate.network_snr:.1f}",
        "ranking": f"{candidate.ranking:.1f}",
        "masses": f"{bank.mass1[row]:.3g} + {bank.mass2[row]:.3g}",
        "rate": rate_in_words(candidate),
        "bound": candidate.far_is_bound,
        "p_astro": "" if candidate.p_astro is None else f"{candidate.p_astro:.2f}",
        "kind": source_class(candidate) or "",
        "warning": warning_in_words(candidate),
    }


def _follow_up(candidate: Candidate, store: StoreReader) -> dict[str, Any]:
    first, better = [*alerts_of(store, candidate), None, None][:2]
    mapped = (
        each.file
        for each in (better, first)
        if each and each.beside(store.folder, SKY_PICTURE).exists()
    )
    return {
        "upload": upload_in_words(first),
        "optimized": better and f"{better.snr:.1f} {upload_in_words(better)}".strip(),
        "sky": next(mapped, None),
    }


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DPI)
    return file.getvalue()
