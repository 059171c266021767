"""Triggers as a table for people to read."""

import numpy as np

from streamchisq.formats.triggers.derived import cuts, effective_distance, reduced_chisq
from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.clock import format_gps

TABLE_HEADER = (
    "ifo         end_time      snr  chisq/dof   newsnr  vetoed  template"
    "    mass1    mass2  spin1z  spin2z   eff_Mpc\n"
)


def format_table(rows: Array, bank: Bank) -> str:
    """Return a heading and a line for each row."""
    return TABLE_HEADER + table_lines(rows, bank)


def table_lines(rows: Array, bank: Bank) -> str:
    """Return a line for each row, to go under ``TABLE_HEADER``."""
    ids, reduced = rows["template_id"], reduced_chisq(rows)
    columns = [
        rows["ifo"],
        np.array([format_gps(time, 4) for time in rows["end_time_ns"]]),
        *(rows["snr"], reduced, rows["newsnr"], np.where(rows["vetoed"], "yes", "no")),
        *(ids, bank.mass1[ids], bank.mass2[ids], bank.spin1z[ids], bank.spin2z[ids]),
        effective_distance(rows),
    ]
    line = "%-3s %16s %8.2f %10.2f %8.2f %7s %9d %8.3f %8.3f %7.2f %7.2f %9.1f%s\n"
    columns.append(np.array([f"  cut at {f:g} Hz" if f else "" for f in cuts(rows, bank).tolist()]))
    return "".join(map(line.__mod__, zip(*(column.tolist() for column in columns), strict=True)))
