"""Search strain for the templates of a bank."""

from __future__ import annotations

import argparse
import dataclasses
import gc
import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import alerts, config, inputs, live, options, quality
from streamchisq.model.clock import NS

if TYPE_CHECKING:
    from streamchisq.pipeline.job import Job
    from streamchisq.pipeline.pipeline import Listener
    from streamchisq.sources.files import StrainFiles

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    text = "files, folders, patterns, LAL caches or an event's name; or - for standard input"
    add("strain", metavar="STRAIN", nargs="*", help=text)
    add(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        help="the folder for the results (default: streamchisq-DETECTORS-GPS, or -live)",
    )
    add("--threads", metavar="N", type=int, help="(default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run the filters on this Dask scheduler's workers")
    add("--jsonl", action="store_true", help="print each trigger as a line of JSON")
    text = "rank against the noise model and background of this finished run"
    add("--background", metavar="OTHER", type=Path, help=text)
    text = "under this re-weighted SNR, keep only each cluster's loudest and all near a candidate"
    add("--thin-below", metavar="SNR", type=float, help=f"{text} (default: keep every trigger)")
    options.add_early_warning_option(parser)
    config.add_config_option(parser)
    options.add_strain_options(parser)
    live.add_live_options(parser)
    quality.add_quality_options(parser)
    inputs.add_input_options(parser)
    options.add_search_options(parser)
    alerts.add_alert_options(parser)


def main(args: argparse.Namespace) -> None:
    """Search files or follow a live source, and at its end print the loudest events."""
    source = live.source_of(args)
    _import_for_good("streamchisq.pipeline.pipeline")
    if source == "files":
        _search_files(args)
        return
    daemon = live.live_daemon(args)
    _borrow_background(daemon.job, args.background)
    live.follow(daemon, args.jsonl)
    if not daemon.stopping:
        _print_summary(daemon.job, args.jsonl)
        if daemon.operation.retain_ns:
            log.info("this summary takes what --retain-days has deleted as never searched")


def _import_for_good(name: str) -> None:
    """Keep the garbage collector off the libraries' many objects: now, later and at the exit."""
    if name not in sys.modules and gc.isenabled():
        gc.disable()
        import_module(name)
        gc.freeze()
        gc.enable()


def _search_files(args: argparse.Namespace) -> None:
    files = options.open_files(args, args.strain)
    start = min(files.spans(ifo)[0].start_ns for ifo in files.ifos) // NS
    out = args.output or Path(f"streamchisq-{''.join(files.ifos)}-{start}")
    job = search_files(args, inputs.read_job(args, files.ifos, out), files)
    _print_summary(job, args.jsonl)


def search_files(args: argparse.Namespace, job: Job, files: StrainFiles) -> Job:
    """Search strain that is open. Return the job with the detectors and channels that it had."""
    from streamchisq.offline.replay import replay
    from streamchisq.sources.file_quality import judged_blocks
    from streamchisq.sources.silence import with_zeros_as_data

    channels = quality.read_channels(args, dict.fromkeys(files.ifos, ""), files=True)
    files = files.within(job.segments)
    checked = {ifo: channels[ifo] for ifo in files.ifos if channels[ifo].checks}
    job = dataclasses.replace(job, ifos=files.ifos, channels=checked)
    job = alerts.naming_channels(job, {i: files.parts[i][0].track.channel for i in files.ifos})
    files = with_zeros_as_data(files, job.spectra, injecting=bool(job.chirps))
    files.require_usable()
    spans = {ifo: files.spans(ifo) for ifo in files.ifos}
    blocks = judged_blocks(files, channels) if checked else files.blocks()
    _borrow_background(job, args.background)
    try:
        replay(job, blocks, spans, [_json_printer(job)] if args.jsonl else [])
    except KeyboardInterrupt:
        log.info("stopped; the same command carries on from here")
        raise
    return job


def _borrow_background(job: Job, other: Path | None) -> None:
    if other is not None:
        from streamchisq.pipeline.backgrounds import borrow

        borrow(job, other)


def _print_summary(job: Job, jsonl: bool) -> None:
    from streamchisq.reports.injections import report_injections
    from streamchisq.reports.summary import summary

    text = summary(job.out) + report_injections(job.out, job.chirps)
    print(text, end="", file=sys.stderr if jsonl else sys.stdout)


def _json_printer(job: Job) -> Listener:
    from streamchisq.formats.triggers.feed import JsonFeed

    feed = JsonFeed(job.bank)
    return lambda report: print(feed.final(report), end="", flush=True)
