"""What became of injections, as a table for people and as a file."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.clock import format_gps

FILE_NAME = "injection-results.csv"
FOUND, VETOED, MISSED, OUTSIDE = "found", "vetoed", "missed", "outside"

_MOST_LINES = 20


class Recovery(NamedTuple):
    """One injection in one detector. What does not apply is None."""

    injection: int
    """The row of the injection file, from 0."""
    ifo: str
    arrival_ns: int
    mass1: float
    mass2: float
    status: str
    gated: bool = False
    expected_snr: float | None = None
    snr: float | None = None
    newsnr: float | None = None
    template_id: int | None = None
    time_error: float | None = None
    """The trigger's time less the arrival's, in seconds."""


def write_recoveries(path: Path, rows: Sequence[Recovery]) -> None:
    """Write a CSV file with a line for each row."""
    with atomic_path(path) as draft, draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(name.replace("arrival_ns", "end_time") for name in Recovery._fields)
        for row in rows:
            cells = row._asdict() | {"arrival_ns": format_gps(row.arrival_ns)}
            writer.writerow((cells | {"gated": int(row.gated)}).values())


def format_recoveries(rows: Sequence[Recovery]) -> str:
    """Return each detector's totals, and the first rows that lie in the time searched."""
    lines = []
    for ifo in sorted({row.ifo for row in rows}):
        count = Counter(row.status for row in rows if row.ifo == ifo)
        totals = ", ".join(f"{count[status]:,} {status}" for status in (FOUND, VETOED, MISSED))
        lines.append(f"{ifo}: {totals}, {count[OUTSIDE]:,} outside the time searched")
    if inside := [row for row in rows if row.status != OUTSIDE]:
        lines.append("injection ifo         end_time    mass1    mass2  expected      snr  status")
        lines += map(_line, inside[:_MOST_LINES])
    if len(inside) > _MOST_LINES:
        lines.append(f"and {len(inside) - _MOST_LINES:,} more")
    return "\n".join(lines) + "\n"


def _line(row: Recovery) -> str:
    expected, snr = ("-" if x is None else f"{x:.2f}" for x in (row.expected_snr, row.snr))
    return (
        f"{row.injection:9d} {row.ifo:<3} {format_gps(row.arrival_ns, 4):>16} {row.mass1:8.3f} "
        f"{row.mass2:8.3f} {expected:>9} {snr:>8}  {row.status}{' (gated)' * row.gated}"
    )
