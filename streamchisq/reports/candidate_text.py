"""Candidates as CSV, JSON Lines and a table."""

import json
from collections.abc import Callable
from typing import Any

from streamchisq.formats.triggers.text import csv_cell, json_lines
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import format_gps
from streamchisq.model.rows import with_ifo
from streamchisq.store.alerts import Alert, read_alert
from streamchisq.store.candidates import Stored
from streamchisq.store.reader import StoreReader

COLUMNS = (
    *("end_time", "ifos", "observing", "template_id", *PARAMETERS),
    *("network_snr", "ranking", "far", "far_is_bound", "coinc_file"),
    *("far_is_extrapolated", "far_at_finding", "p_astro", "p_bns", "p_nsbh", "p_bbh"),
    *("source_class", "f_final", "source_time", "upload", "graceid"),
)
TABLE_HEADER = (
    "        end_time  ifos      network_snr  ranking  template    mass1    mass2  p_astro  "
    "class  false alarms\n"
)
_CLASSES = "BNS", "NSBH", "BBH"  # as in `Shares`
_UNITS = [("years", 365.25 * 86400), ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0)]


def csv_line(stored: Stored, bank: Bank, alert: Alert | None = None) -> str:
    """Return the `COLUMNS`. What a candidate lacks is empty."""
    cells = ("" if value is None else value for value in _values(stored, bank, alert))
    return (
        ",".join(csv_cell(cell) if isinstance(cell, str) else repr(cell) for cell in cells) + "\n"
    )


def json_line(stored: Stored, bank: Bank, alert: Alert | None = None) -> str:
    """Return an object with the `COLUMNS`, and the triggers as their own feed has them."""
    candidate = stored.candidate
    fields = ", ".join(  # a time keeps all its digits
        f'"{name}": {value if value and name.endswith("_time") else json.dumps(value)}'
        for name, value in zip(COLUMNS, _values(stored, bank, alert), strict=True)
    )
    triggers = ", ".join(
        json_lines(with_ifo(ifo, candidate.triggers[number : number + 1]), bank).rstrip()
        for number, ifo in enumerate(candidate.ifos)
    )
    return f'{{{fields}, "triggers": [{triggers}]}}\n'


def table_line(stored: Stored, bank: Bank, alert: Alert | None = None) -> str:
    """Return a line to go under ``TABLE_HEADER``."""
    candidate = stored.candidate
    row = candidate.template_id
    chance = "-" if candidate.p_astro is None else f"{candidate.p_astro:.2f}"
    notes = [rate_in_words(candidate), warning_in_words(candidate), upload_in_words(alert)]
    return (
        f"{format_gps(candidate.end_time_ns, 4):>16}  {','.join(candidate.ifos):<8} "
        f"{candidate.network_snr:12.2f} {candidate.ranking:8.2f} {row:9d} "
        f"{bank.mass1[row]:8.3f} {bank.mass2[row]:8.3f} {chance:>8}  "
        f"{source_class(candidate) or '-':<5}  {'; '.join(filter(None, notes))}\n"
    )


def rate_in_words(candidate: Candidate) -> str:
    """Say how often noise is this loud, as in "under 1 in 3.2 days"."""
    if candidate.far is None:
        return "not measured"
    wait = 1 / candidate.far
    unit, length = next((pair for pair in _UNITS if wait >= 2 * pair[1]), ("seconds", 1.0))
    hedge = "under " if candidate.far_is_bound else "about " * candidate.far_is_extrapolated
    return f"{hedge}1 in {wait / length:,.1f} {unit}"


def warning_in_words(candidate: Candidate) -> str:
    """Say where an early warning's template is cut. Any other candidate gives nothing."""
    return f"early warning at {candidate.f_final:g} Hz" if candidate.f_final else ""


def upload_in_words(alert: Alert | None) -> str:
    """Say how far an upload has come, if there is one."""
    if not (alert and alert.upload):
        return ""
    return f"sent as {alert.graceid}" if alert.graceid else f"upload {alert.upload}"


def source_class(candidate: Candidate) -> str | None:
    """Name the likeliest kind of source, if there is a source."""
    shares = candidate.shares
    return _CLASSES[shares.index(max(shares))] if shares else None


def class_probabilities(candidate: Candidate) -> dict[str, float] | None:
    """Return the probability of each kind of source and of noise, by GraceDB's names."""
    if candidate.p_astro is None or not candidate.shares:
        return None
    parts = [candidate.p_astro * share for share in candidate.shares]
    return dict(zip(_CLASSES, parts, strict=True)) | {"Terrestrial": 1 - candidate.p_astro}


def candidate_line(store: StoreReader, stored: Stored, form: str) -> str:
    """Return a line in one of the `FORMATS`, with the state of the candidate's upload."""
    return FORMATS[form][1](stored, store.bank, read_alert(store, stored.coinc_file))


FORMATS: dict[str, tuple[str, Callable[..., str]]] = {
    "table": (TABLE_HEADER, table_line),
    "csv": (",".join(COLUMNS) + "\n", csv_line),
    "jsonl": ("", json_line),
}
"""Each format's heading, and the function that writes a line."""


def _values(stored: Stored, bank: Bank, alert: Alert | None) -> list[Any]:
    candidate = stored.candidate
    return [
        format_gps(candidate.end_time_ns),
        ",".join(candidate.ifos),
        ",".join(candidate.observing),
        candidate.template_id,
        *(float(getattr(bank, name)[candidate.template_id]) for name in PARAMETERS),
        round(candidate.network_snr, 6),
        round(candidate.ranking, 6),
        candidate.far,
        int(candidate.far_is_bound),
        stored.coinc_file,
        int(candidate.far_is_extrapolated),
        candidate.far_at_finding,
        *_probabilities(candidate),
        source_class(candidate),
        candidate.f_final or None,
        None if candidate.source_ns is None else format_gps(candidate.source_ns),
        alert and alert.upload,
        alert and alert.graceid,
    ]


def _probabilities(candidate: Candidate) -> list[float | None]:
    """Return ``p_astro``, and its parts for each kind of source."""
    if candidate.p_astro is None:
        return [None] * 4
    parts = [candidate.p_astro * share for share in candidate.shares or ()]
    return [*(round(each, 6) for each in [candidate.p_astro, *parts]), *[None] * (3 - len(parts))]
