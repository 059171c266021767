"""Count and plot the signals that several searches found, against the false-alarm rate.

TIMES is a CSV file with a header, whose first column has the signals' GPS times. Each LIST is
NAME=FILE: a search's candidates as CSV, with the columns ``end_time`` and ``far``.
"""

import argparse
import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamchisq.model.arrays import Floats
from streamchisq.reports.plots.style import plain_log_ticks, save

MONTH, WINDOW = 30 * 86400, 0.25


def lowest_rates(times: Floats, path: Path) -> Floats:
    """Return the false alarms a month of the best candidate near each signal."""
    rows = [row for row in csv.DictReader(path.read_text().splitlines()) if row["far"]]
    found, far = np.array([(float(row["end_time"]), float(row["far"])) for row in rows]).T
    return MONTH * np.array([far[abs(found - time) < WINDOW].min(initial=np.inf) for time in times])


def print_p_astro(times: Floats, path: Path) -> None:
    """Set the number of true signals beside the sum of ``p_astro``, if the file has that."""
    rows = [row for row in csv.DictReader(path.read_text().splitlines()) if row.get("p_astro")]
    chances = np.array([float(row["p_astro"]) for row in rows])
    real = np.array([abs(times - float(row["end_time"])).min() < WINDOW for row in rows], bool)
    for low, high in pairwise([0, 0.3, 0.5, 0.7, 0.9, 0.99, np.inf] if rows else []):
        own = (chances >= low) & (chances < high)
        counts = (
            f"{own.sum()} candidates, {chances[own].sum():.1f} expected, {real[own].sum()} true"
        )
        print(f"  p_astro from {low}: {counts}")


def main() -> None:
    """Draw a panel for each set of signals."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--set", nargs="+", action="append", required=True, help="TITLE TIMES LIST...")
    add("-o", "--output", type=Path, default=Path("sensitivity.png"))
    args = parser.parse_args()
    figure = Figure(figsize=(4.6 * len(args.set), 3.6), layout="constrained")
    grid, panels = np.geomspace(1, 1000, 200), figure.subplots(1, len(args.set), squeeze=False)[0]
    for axes, (title, path, *lists) in zip(panels, args.set, strict=True):
        times = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)
        for name, file in (each.split("=", 1) for each in lists):
            rates = np.sort(lowest_rates(times, Path(file)))
            print(title, name, *rates.searchsorted([100, 10, 1], "right"), sep=", ")
            print_p_astro(times, Path(file))
            axes.plot(grid, rates.searchsorted(grid, "right"), label=name)
        axes.set(title=title, xscale="log", xlim=(1000, 1), ylim=(0, None))
        axes.set(xlabel="false alarms a month", ylabel=f"signals found, of {len(times)}")
        plain_log_ticks(axes.xaxis)
        axes.legend(frameon=False, loc="lower left")
    save(figure, args.output)


if __name__ == "__main__":
    main()
