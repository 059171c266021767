"""Give the sensitive distance of a run with injections, and draw those found and missed."""

import argparse
import logging
from pathlib import Path

from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("out", metavar="OUT", type=Path, help="the folder of a run with --inject")
    text = "the injections, if the strain held them already"
    add("--inject", metavar="FILE", type=Path, help=text)
    text = "a .png, .pdf or .svg file (default: OUT/sensitivity.png)"
    add("-o", "--output", metavar="FILE", type=Path, help=text)


def main(args: argparse.Namespace) -> None:
    """Print the table, and save the picture."""
    from streamchisq.formats.injections import read_injections as read_file
    from streamchisq.reports.plots.sensitivity import sensitivity_figure
    from streamchisq.reports.plots.style import picture_format, save
    from streamchisq.reports.sensitivity import measure, table
    from streamchisq.store.injections import injection_rows, read_injections
    from streamchisq.store.reader import StoreReader

    path = args.output or args.out / "sensitivity.png"
    picture_format(path)
    with StoreReader(args.out) as store:
        rows = injection_rows(read_file(args.inject)) if args.inject else read_injections(store)
        if not len(rows):
            raise InputError(f"{args.out} holds no injections; name their file with --inject")
        sensitivity = measure(store, rows)
    print(table(sensitivity), end="")
    save(sensitivity_figure(sensitivity), path)
    log.info("wrote %s", path)
