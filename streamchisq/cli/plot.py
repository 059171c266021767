"""Draw a run: chi-squared against SNR, triggers against time, and the noise."""

import argparse
import logging
from pathlib import Path

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder of a run")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="a .png, .pdf or .svg file (default: OUT/summary.png)",
    )


def main(args: argparse.Namespace) -> None:
    """Save the picture."""
    from streamchisq.reports.plots.style import picture_format, save
    from streamchisq.reports.plots.summary import summary_figure
    from streamchisq.store.reader import StoreReader

    path = args.output or args.out / "summary.png"
    picture_format(path)
    with StoreReader(args.out) as store:
        save(summary_figure(store), path)
    log.info("wrote %s", path)
