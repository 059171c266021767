"""The feeds that a live search's options name."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import options
from streamchisq.formats.detectors import checked_detector, of_channel
from streamchisq.model.clock import ns_to_sample, parse_time
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.sources.live.feed import Feed
    from streamchisq.sources.quality import Channels


def strain_channels(args: argparse.Namespace) -> dict[str, str]:
    """Return each detector's strain channel, which is empty if the source has no names."""
    if args.strain:
        needs = {"--ifo": args.ifo, "--sample-rate": args.sample_rate}
        needs["--first-sample"] = args.first_sample
        if missing := [option for option, value in needs.items() if value is None]:
            raise InputError(f"raw samples on standard input need {' and '.join(missing)}")
        return {checked_detector("--ifo", args.ifo): ""}
    if args.simulate:
        return dict.fromkeys(
            sorted(checked_detector("--simulate", ifo) for ifo in args.simulate), ""
        )
    names: dict[str, str] = {}
    for name in sorted(set(args.channel)):
        if (ifo := of_channel(name)) is None:
            raise InputError(f"--channel {name} must start with its detector, as in H1:{name}")
        if names.setdefault(ifo, name) != name:
            raise InputError(f"--channel gives {ifo} both {names[ifo]} and {name}")
    if not names:
        raise InputError("give each detector's strain, as in --channel H1:GDS-CALIB_STRAIN")
    return names


def feed(args: argparse.Namespace, channels: dict[str, Channels], ifo: str, timeout: float) -> Feed:
    """Return one detector's feed, not yet open."""
    if args.watch:
        from streamchisq.sources.live.folder import FolderFeed

        pairs = options.by_detector("--watch", args.watch, list(channels))
        if not (folders := [Path(path).expanduser() for name, path in pairs if name == ifo]):
            raise InputError(f"{ifo} has no folder; add --watch {ifo}:DIR")
        return FolderFeed(channels[ifo], folders, timeout)
    if args.arrakis:
        from streamchisq.sources.live.arrakis import arrakis_feed

        return arrakis_feed(args.arrakis, channels[ifo], timeout)
    if args.simulate:
        from streamchisq.sources.live.simulated import simulated_feed

        return simulated_feed(ifo)
    return _standard_input(args, ifo)


def _standard_input(args: argparse.Namespace, ifo: str) -> Feed:
    from streamchisq.model.strain import checked_rate
    from streamchisq.sources.live.pipe import pipe_feed

    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("STRAIN - reads raw samples, so standard input must be a pipe or a file")
    rate = checked_rate(args.sample_rate)
    start = ns_to_sample(parse_time(args.first_sample), rate)
    return pipe_feed(sys.stdin.fileno(), ifo, start, rate, args.sample_type or "float64")
