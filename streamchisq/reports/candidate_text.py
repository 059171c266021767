"""Candidates as CSV, JSON Lines and a table."""

import json
from collections.abc import Callable
from typing import Any

from streamchisq.formats.triggers.text import csv_cell, json_lines
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import format_gps
from streamchisq.model.rows import with_ifo
from streamchisq.store.candidates import Stored

COLUMNS = (
    *("end_time", "ifos", "observing", "template_id", *PARAMETERS),
    *("network_snr", "ranking", "far", "far_is_bound", "coinc_file"),
    *("far_is_extrapolated", "far_at_finding", "p_astro", "p_bns", "p_nsbh", "p_bbh"),
)
TABLE_HEADER = (
    "        end_time  ifos      network_snr  ranking  template    mass1    mass2  p_astro  "
    "false alarms\n"
)
_UNITS = [("years", 365.25 * 86400), ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0)]


def csv_line(stored: Stored, bank: Bank) -> str:
    """Return the `COLUMNS`. What a candidate lacks is empty."""
    cells = ("" if value is None else value for value in _values(stored, bank))
    return (
        ",".join(csv_cell(cell) if isinstance(cell, str) else repr(cell) for cell in cells) + "\n"
    )


def json_line(stored: Stored, bank: Bank) -> str:
    """Return an object with the `COLUMNS`, and the triggers as their own feed has them."""
    candidate = stored.candidate
    time, *values = _values(stored, bank)
    fields = json.dumps(dict(zip(COLUMNS[1:], values, strict=True)))[1:-1]
    triggers = ", ".join(
        json_lines(with_ifo(ifo, candidate.triggers[number : number + 1]), bank).rstrip()
        for number, ifo in enumerate(candidate.ifos)
    )
    return f'{{"end_time": {time}, {fields}, "triggers": [{triggers}]}}\n'


def table_line(stored: Stored, bank: Bank) -> str:
    """Return a line to go under ``TABLE_HEADER``."""
    candidate = stored.candidate
    row = candidate.template_id
    chance = "-" if candidate.p_astro is None else f"{candidate.p_astro:.2f}"
    return (
        f"{format_gps(candidate.end_time_ns, 4):>16}  {','.join(candidate.ifos):<8} "
        f"{candidate.network_snr:12.2f} {candidate.ranking:8.2f} {row:9d} "
        f"{bank.mass1[row]:8.3f} {bank.mass2[row]:8.3f} {chance:>8}  {rate_in_words(candidate)}\n"
    )


def rate_in_words(candidate: Candidate) -> str:
    """Say how often noise is this loud, as in "under 1 in 3.2 days"."""
    if candidate.far is None:
        return "not measured"
    wait = 1 / candidate.far
    unit, length = next((pair for pair in _UNITS if wait >= 2 * pair[1]), ("seconds", 1.0))
    hedge = "under " if candidate.far_is_bound else "about " * candidate.far_is_extrapolated
    return f"{hedge}1 in {wait / length:,.1f} {unit}"


FORMATS: dict[str, tuple[str, Callable[[Stored, Bank], str]]] = {
    "table": (TABLE_HEADER, table_line),
    "csv": (",".join(COLUMNS) + "\n", csv_line),
    "jsonl": ("", json_line),
}
"""Each format's heading, and the function that writes a line."""


def _values(stored: Stored, bank: Bank) -> list[Any]:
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
    ]


def _probabilities(candidate: Candidate) -> list[float | None]:
    """Return ``p_astro``, and its parts for each kind of source."""
    if candidate.p_astro is None:
        return [None] * 4
    parts = [candidate.p_astro * share for share in candidate.shares or ()]
    return [*(round(each, 6) for each in [candidate.p_astro, *parts]), *[None] * (3 - len(parts))]
