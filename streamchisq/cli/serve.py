"""Show a run's status page in a browser."""

import argparse
import signal
import time
from pathlib import Path

PORT = "9188"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder of a run")
    text = f"where to listen (default: port {PORT} on loopback)"
    parser.add_argument("--http", metavar="[HOST:]PORT", default=PORT, help=text)


def main(args: argparse.Namespace) -> None:
    """Serve the page until Ctrl-C or SIGTERM."""
    from streamchisq.monitoring.http import parse_address, serving
    from streamchisq.page.routes import page_routes
    from streamchisq.store.reader import StoreReader

    address = parse_address(args.http)
    if not args.out.is_dir() or any(args.out.iterdir()):  # a run may yet fill an empty folder
        StoreReader(args.out).close()
    stops: list[int] = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    try:
        with page_routes(args.out) as routes, serving(address, routes):
            while not stops:
                time.sleep(0.2)
    finally:
        signal.signal(signal.SIGTERM, previous)
