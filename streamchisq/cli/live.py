"""The live side of ``streamchisq run``: its options, and its daemon."""

from __future__ import annotations

import argparse
import dataclasses
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import alerts, inputs, options, quality
from streamchisq.cli.feeds import feed, strain_channels
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.daemon.loop import Daemon, Operation

STDIN = "-"
TIMEOUT = 10.0
_LAST_LINES_SECONDS = 2.0  # how long a stopping search waits for the reader of --jsonl

# Options that only some sources have a use for.
_ONLY_FOR = {
    "sample_type": ["standard input"],
    **{name: ["files", "standard input"] for name in ("ifo", "first_sample", "sample_rate")},
    **{name: ["files", "--watch", "--arrakis"] for name in ("channel", *quality.NAMES)},
    **{
        name: ["--watch", "--arrakis", "--simulate", "standard input"]
        for name in ("timeout", "retain_days", "http", "no_preview")
    },
}


def add_live_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for live sources, and for a search that keeps running."""
    add = parser.add_argument_group("live search").add_argument
    text = "follow the frames in a folder, or in its subfolders H1, L1, ..."
    add("--watch", metavar="[H1:]DIR", action="append", default=[], help=text)
    add("--arrakis", metavar="URL", help="follow an Arrakis server")
    text = "follow a simulated detector (may be repeated)"
    add("--simulate", metavar="IFO", action="append", default=[], help=text)
    add("--sample-type", choices=["float64", "float32"], help="of STRAIN - (default: float64)")
    text = f"how long late strain is waited for (default: {TIMEOUT:g})"
    add("--timeout", metavar="SECONDS", type=float, help=text)
    add("--retain-days", metavar="X", type=float, help="delete older results (default: never)")
    text = "serve the status page, /healthz and /metrics (default host: loopback)"
    add("--http", metavar="[HOST:]PORT", help=text)
    text = "report only final triggers and candidates, about a second later"
    add("--no-preview", action="store_true", default=None, help=text)


def source_of(args: argparse.Namespace) -> str:
    """Name the one source that the options give, and refuse those that it has no use for."""
    given = {
        "files": any(path != STDIN for path in args.strain),
        "standard input": STDIN in args.strain,
        **{f"--{name}": getattr(args, name) for name in ("watch", "arrakis", "simulate")},
    }
    sources = [name for name, value in given.items() if value]
    if not sources:
        raise InputError(
            "give strain: files, - for standard input, --watch, --arrakis or --simulate"
        )
    if len(sources) > 1:
        raise InputError(f"give one source of strain, not {' and '.join(sources)}")
    for name, users in _ONLY_FOR.items():
        if getattr(args, name) not in (None, []) and sources[0] not in users:
            option = name.replace("_", "-")
            raise InputError(f"--{option} is for {', '.join(users)}; not for {sources[0]}")
    return sources[0]


def live_daemon(args: argparse.Namespace) -> Daemon:
    """Set up the search of a live source."""
    from streamchisq.daemon.loop import Daemon

    operation = _operation(args)
    channels = quality.read_channels(args, strain_channels(args))
    feeds = [feed(args, channels, ifo, operation.timeout) for ifo in channels]
    out = args.output or Path(f"streamchisq-{''.join(channels)}-live")
    job = dataclasses.replace(inputs.read_job(args, list(channels), out), channels=channels)
    job = alerts.naming_channels(job, {ifo: each.strain for ifo, each in channels.items()})
    return Daemon(job, feeds, operation)


def follow(daemon: Daemon, jsonl: bool) -> None:
    """Search until the source ends or SIGTERM comes."""
    from streamchisq.daemon.line_feed import LineFeed
    from streamchisq.formats.triggers.feed import JsonFeed

    text_of = JsonFeed(daemon.job.bank)
    lines = LineFeed(sys.stdout.fileno(), "--jsonl") if jsonl else None

    def show(text: str) -> None:
        if lines:
            lines.write(text)
            daemon.status.dropped = lines.dropped

    try:
        daemon.run(
            [lambda report: show(text_of.final(report))] if lines else [],
            lambda: signal.signal(signal.SIGTERM, lambda *_: daemon.stop()),
            [lambda ifo, triggers: show(text_of.preview(ifo, triggers))] if lines else [],
        )
        while lines and not daemon.stopping and not lines.flush(0.1):
            pass
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if lines:
            lines.flush(_LAST_LINES_SECONDS)


def _operation(args: argparse.Namespace) -> Operation:
    from streamchisq.daemon.loop import Operation
    from streamchisq.monitoring.http import parse_address

    timeout = TIMEOUT if args.timeout is None else args.timeout
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout is {timeout:g}, but it must be above 0 and up to 3600")
    days = args.retain_days
    if days is not None and not 0 < days <= 36500:
        raise InputError(f"--retain-days is {days:g}, but it must be above 0 and up to 36500")
    return Operation(
        timeout=timeout,
        span=options.read_span(args),
        retain_ns=None if days is None else max(round(days * 86400), 1) * NS,
        http=None if args.http is None else parse_address(args.http),
        preview=not args.no_preview,
    )
