"""Write strain files, or a simulation, into a folder as live frames."""

from __future__ import annotations

import argparse
import heapq
import logging
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import options, quality
from streamchisq.model.clock import LAST_LAL_SECOND, NS, Span
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.model.strain import StrainBlock
    from streamchisq.simulation.playback import Playback

log = logging.getLogger(__name__)


Streams = dict[str, Iterable["StrainBlock"]]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("strain", metavar="STRAIN", nargs="*", help="as for run (default: simulate H1 and L1)")
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="gets DIR/H1, ...")
    add("--speed", metavar="X", type=float, default=1, help="times real time; inf for no waiting")
    add("--keep", metavar="N", type=int, default=300, help="frames kept (default: 300; 0: all)")
    for name, text in [("late", "come 3 s late"), ("missing", "never come"), ("broken", "are cut")]:
        add(f"--{name}", metavar="SHARE", type=float, default=0, help=f"of frames that {text}")
    add("--seed", metavar="N", type=int, default=0, help="of the faults and the simulation")
    options.add_strain_options(parser)
    quality.add_quality_options(parser)


def main(args: argparse.Namespace) -> None:
    """Write the frames."""
    from streamchisq.simulation.live_frames import STATE, STRAIN, live_frames

    playback, start = _playback(args), None
    if args.strain:
        streams = _from_files(args)
    else:
        streams, start = _simulated(args)
    args.output.mkdir(parents=True, exist_ok=True)
    channels = " ".join(f"--channel {ifo}:{STRAIN}" for ifo in streams)
    log.info("follow with: run --watch %s %s --state-channel %s", args.output, channels, STATE)
    frames = heapq.merge(*map(live_frames, streams.values()), key=lambda frame: frame.second)
    log.info("wrote %d frames", playback.play(frames, args.output, start))


def _playback(args: argparse.Namespace) -> Playback:
    from streamchisq.simulation.playback import Playback

    faults = {name: getattr(args, name) for name in ("late", "missing", "broken")}
    if not args.speed >= 1e-3:
        raise InputError(f"--speed is {args.speed:g}, but it must be 0.001 or more")
    for name in ("keep", "seed", *faults):
        if not getattr(args, name) >= 0:
            raise InputError(f"--{name} is {getattr(args, name):g}, but it must be 0 or more")
    if sum(faults.values()) > 1:
        raise InputError(
            "--late, --missing and --broken are shares, which must add up to 1 or less"
        )
    if args.output.exists() and not args.output.is_dir():
        raise InputError(f"{args.output} is a file, but the output must be a folder")
    return Playback(speed=args.speed, keep=args.keep, seed=args.seed, **faults)


def _from_files(args: argparse.Namespace) -> Streams:
    from streamchisq.sources.file_quality import judged_blocks
    from streamchisq.sources.files import StrainFiles

    files = options.open_files(args, args.strain)
    if max(files.spans(ifo)[-1].end_ns for ifo in files.ifos) > LAST_LAL_SECOND * NS:
        raise InputError(f"a frame cannot hold a time after GPS {LAST_LAL_SECOND}")
    channels = quality.read_channels(args, dict.fromkeys(files.ifos, ""), files=True)
    return {
        ifo: judged_blocks(StrainFiles({ifo: files.parts[ifo]}), channels) for ifo in files.ifos
    }


def _simulated(args: argparse.Namespace) -> tuple[Streams, float | None]:
    """Return the streams, and by `time.time` their start if it is the present."""
    from streamchisq.simulation.endless import IFOS, endless_strain
    from streamchisq.sources.live.wall_clock import gps_now_ns

    for name in "channel", "ifo", "first_sample", "sample_rate", *quality.NAMES:
        if getattr(args, name) not in (None, []):
            text = f"--{name.replace('_', '-')} is for strain files, and none are given"
            if name not in quality.DETAILS:
                raise InputError(text)
            log.warning("%s", text)
    now, (start, end) = gps_now_ns(), options.read_span(args)
    span = Span((start or now) // NS * NS, min(end, LAST_LAL_SECOND * NS))
    if span.seconds <= 0:
        raise InputError(f"the simulation would start at GPS {span.start_ns // NS}, after its end")
    streams: Streams = {ifo: endless_strain(ifo, span, args.seed) for ifo in IFOS}
    return streams, None if start else time.time() - now % NS / NS
