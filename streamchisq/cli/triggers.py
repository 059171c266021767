"""List, filter and export the triggers of a run."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.formats.detectors import checked_detector
from streamchisq.model.clock import NS, parse_time
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.store.reader import StoreReader
    from streamchisq.store.selection import Selection

MAX_WINDOW = 600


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
    from streamchisq.model.rows import first
    from streamchisq.reports.export import export
    from streamchisq.reports.loudest import by_loudness, by_time, named_rank
    from streamchisq.store.reader import StoreReader

    _check_numbers(args)
    window = round(args.cluster * NS)
    with StoreReader(args.out) as store:
        selection = _selection(args, store)
        if args.sort == "time":
            chunks = by_time(store, selection, named_rank(store.settings["ranking"]), window)
            chunks = chunks if args.limit is None else first(chunks, args.limit)
        else:
            chunks = by_loudness(store, selection, named_rank(args.sort), window, args.limit)
        export(store, chunks, args.format, args.output, selection)


def _check_numbers(args: argparse.Namespace) -> None:
    if args.limit is not None and args.limit < 0:
        raise InputError(f"--limit is {args.limit}, but it cannot be negative")
    if not 0 <= args.cluster <= MAX_WINDOW:
        raise InputError(f"--cluster is {args.cluster:g}, but it must be from 0 to {MAX_WINDOW}")
    if math.isnan(args.min_snr) or math.isnan(args.min_newsnr):
        raise InputError("--min-snr and --min-newsnr must be numbers")


def _selection(args: argparse.Namespace, store: StoreReader) -> Selection:
    from streamchisq.store.selection import EVERYTHING, Selection

    ifos = args.ifo and [checked_detector("--ifo", ifo) for ifo in args.ifo]
    for ifo in ifos or ():
        if store.extents and ifo not in store.extents:
            raise InputError(f"{args.out} has no detector {ifo}; it has {', '.join(store.extents)}")
    for number in args.template_id or ():
        if not 0 <= number < len(store.bank):
            raise InputError(f"there is no template {number}; ids are 0 to {len(store.bank) - 1}")
    start = EVERYTHING.start_ns if args.start is None else parse_time(args.start)
    end = EVERYTHING.end_ns if args.end is None else parse_time(args.end)
    if end <= start:
        raise InputError(f"--end {args.end} is not after --start {args.start}")
    return Selection(
        ifos=ifos,
        start_ns=start,
        end_ns=end,
        min_snr=args.min_snr,
        min_newsnr=args.min_newsnr,
        vetoed=None if args.vetoed is None else args.vetoed == "yes",
        template_ids=args.template_id,
    )
