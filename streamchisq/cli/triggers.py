"""List, filter and export the triggers of a run."""

import argparse
import dataclasses
import math
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder of a run")
    add = parser.add_argument_group("filters").add_argument
    add("--ifo", action="append", help="only this detector (may be repeated)")
    add("--start", metavar="TIME", help="only from this GPS or UTC time")
    add("--end", metavar="TIME", help="only before this time")
    add("--min-snr", metavar="X", type=float, default=-math.inf, help="least SNR")
    add("--min-newsnr", metavar="X", type=float, default=-math.inf, help="least re-weighted SNR")
    add("--vetoed", choices=["yes", "no"], help="only vetoed, or only kept, triggers")
    add("--template-id", metavar="N", type=int, action="append", help="(may be repeated)")
    add = parser.add_argument_group("listing").add_argument
    add(
        "--sort",
        choices=["time", "snr", "newsnr", "tama"],
        default="time",
        help="earliest (default) or loudest first",
    )
    add(
        "--cluster",
        metavar="SECONDS",
        type=float,
        default=0,
        help="drop triggers with a louder one this near in the same detector, "
        "by the statistic of --sort, or else the run's ranking",
    )
    add("--limit", metavar="N", type=int, help="stop after N rows")
    add(
        "--format",
        choices=["table", "csv", "jsonl", "hdf", "pycbc", "xml"],
        help="default: by the ending of FILE, or table; pycbc is one detector's hdf, "
        "for pycbc_coinc_mergetrigs",
    )
    add("-o", "--output", metavar="FILE", type=Path, help="default: standard output")


def main(args: argparse.Namespace) -> None:
    """Write the triggers."""
    from streamchisq.reports.export import export
    from streamchisq.reports.listing import Listing
    from streamchisq.store.reader import StoreReader

    values = {field.name: getattr(args, field.name) for field in dataclasses.fields(Listing)}
    values["vetoed"] = None if args.vetoed is None else args.vetoed == "yes"
    listing = Listing(**values)
    with StoreReader(args.out) as store:
        export(store, listing.chunks(store), args.format, args.output, listing.selection(store))
