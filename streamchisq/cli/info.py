"""Say what files, or the folder of a run, hold."""

import argparse
from pathlib import Path

from streamchisq.model.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("paths", metavar="FILE", nargs="+", type=Path, help="a file or a folder")


def main(args: argparse.Namespace) -> None:
    """Describe each file. One that cannot be read does not keep the others from being."""
    from streamchisq.reports.info.input_files import describe
    from streamchisq.reports.info.run_folder import describe_run, is_run

    faults = []
    for path in args.paths:
        try:
            kind, lines = describe_run(path) if is_run(path) else describe(path)
        except InputError as error:
            faults.append(str(error))
        else:
            print(f"{path}: {kind}", *lines, sep="\n  ", flush=True)
    if faults:
        raise InputError("; ".join(faults))
