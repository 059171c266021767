"""Search strain for the templates of a bank."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import options
from streamchisq.model.clock import NS

if TYPE_CHECKING:
    from streamchisq.service.pipeline import Job, Listener


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("strain", metavar="STRAIN", nargs="+", help="files, folders, patterns or LAL caches")
    add("--bank", type=Path, required=True, help="the templates")
    add(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        help="the folder for the results (default: streamchisq-DETECTORS-GPS)",
    )
    add("--threads", metavar="N", type=int, help="(default: all cores)")
    add("--jsonl", action="store_true", help="print each trigger as a line of JSON")
    options.add_strain_options(parser)
    options.add_search_options(parser)


def main(args: argparse.Namespace) -> None:
    """Search, and then print the loudest events."""
    from streamchisq.formats.banks import read_bank
    from streamchisq.outputs.summary import summary
    from streamchisq.service.pipeline import Job
    from streamchisq.service.replay import replay

    settings = options.read_settings(args)
    files = options.open_files(args, args.strain)
    spans = {ifo: files.spans(ifo) for ifo in files.ifos}
    start = min(spans[ifo][0].start_ns for ifo in files.ifos) // NS
    job = Job(
        out=args.output or Path(f"streamchisq-{''.join(files.ifos)}-{start}"),
        bank=read_bank(args.bank),
        settings=settings,
        ifos=files.ifos,
        spectra=options.read_spectra(args, files.ifos),
        threads=args.threads,
    )
    files.require_usable()
    replay(job, files.blocks(), spans, [_json_printer(job)] if args.jsonl else [])
    print(summary(job.out), end="", file=sys.stderr if args.jsonl else sys.stdout)


def _json_printer(job: Job) -> Listener:
    from streamchisq.outputs.rows import with_ifo
    from streamchisq.outputs.text import json_lines

    return lambda report: print(
        json_lines(with_ifo(report.ifo, report.triggers), job.bank), end="", flush=True
    )
