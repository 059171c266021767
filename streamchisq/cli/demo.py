"""Simulate chirps and glitches, search for them, and show the veto and the candidates."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.model.clock import NS, format_gps
from streamchisq.model.settings import Settings

if TYPE_CHECKING:
    from streamchisq.store.reader import StoreReader


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        default=Path("streamchisq-demo"),
        help="the folder for the results (default: %(default)s)",
    )


def main(args: argparse.Namespace) -> None:
    """Run the demonstration."""
    from streamchisq.offline.demo import IFOS, demo_bank, demo_transients, search_demo
    from streamchisq.pipeline.job import Job
    from streamchisq.reports.plots.chisq import plot_chisq
    from streamchisq.reports.summary import best_candidates
    from streamchisq.simulation.glitches import Glitch
    from streamchisq.store.reader import StoreReader

    transients = demo_transients()
    search_demo(Job(args.output, demo_bank(), Settings(), IFOS), transients)
    put_in = []
    for item in transients:
        if isinstance(item, Glitch):
            put_in.append((item.time_ns, item.ifo, f"{item.kind} glitch"))
        else:
            label = f"chirp, {item.injection.mass1:g} + {item.injection.mass2:g} Msun"
            put_in += [(item.arrival_ns(ifo), ifo, label) for ifo in IFOS]
    picture = args.output / "chisq.png"
    with StoreReader(args.output) as store:
        print(f"{'put in':<24} ifo         end_time      snr  chisq/dof  verdict")
        for time_ns, ifo, label in sorted(put_in):
            print(f"{label:<24} {ifo:<3} {_verdict(store, ifo, time_ns)}")
        plot_chisq(store, picture)
        candidates = best_candidates(store)
    print(f"\nChi-squared against SNR, with the veto's threshold: {picture}")
    print(f"Every trigger: streamchisq triggers {args.output}")
    print(f"Each alert's coinc.xml: {args.output / 'candidates'}")
    print(candidates, end="")


def _verdict(store: StoreReader, ifo: str, time_ns: int) -> str:
    """Describe the trigger of the highest SNR near a time."""
    from streamchisq.store.selection import Selection

    rows = store.read(Selection(ifos=[ifo], start_ns=time_ns - NS // 4, end_ns=time_ns + NS // 4))
    if not len(rows):
        return "no trigger"
    row = rows[rows["snr"].argmax()]
    numbers = f"{row['snr']:8.1f} {row['chisq'] / row['chisq_dof']:10.2f}"
    verdict = "vetoed" if row["vetoed"] else "kept"
    return f"{format_gps(row['end_time_ns'], 4):>16} {numbers}  {verdict}"
