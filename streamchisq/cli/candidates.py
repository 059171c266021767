"""List the candidates of a run, or follow them as they come."""

import argparse
import sys
import time
from pathlib import Path

from streamchisq.model.errors import InputError

POLL_SECONDS = 0.004


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("out", metavar="OUT", type=Path, help="the folder of a run")
    add("--max-far", metavar="HZ", type=float, help="only those with at most this false-alarm rate")
    add("--follow", action="store_true", help="go on printing new ones until interrupted")
    add("--format", choices=["table", "csv", "jsonl"], help="default: table, or to follow, jsonl")


def main(args: argparse.Namespace) -> None:
    """Print the candidates in order of time."""
    from streamchisq.reports.candidate_text import FORMATS, candidate_line
    from streamchisq.reports.preview_feed import PreviewFeed
    from streamchisq.store.candidates import Follower
    from streamchisq.store.reader import StoreReader

    if args.max_far is not None and not args.max_far > 0:
        raise InputError(f"--max-far is {args.max_far:g}, but it must be above 0")
    form = args.format or ("jsonl" if args.follow else "table")
    with_previews = args.follow and form == "jsonl"
    with StoreReader(args.out) as store:
        follower, previews = Follower(store, args.max_far), PreviewFeed(store, args.max_far)
        sys.stdout.write(FORMATS[form][0])
        while True:
            version = store.version
            sys.stdout.writelines(previews.lines() if with_previews else ())
            for stored in follower.new():
                sys.stdout.write(candidate_line(store, stored, form))
            if not args.follow:
                return
            sys.stdout.flush()
            while store.version == version:
                time.sleep(POLL_SECONDS)
