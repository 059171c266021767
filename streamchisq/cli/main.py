"""The ``streamchisq`` command.

Each subcommand is a module of this package. Its docstring is its help, ``configure(parser)``
adds its options, and ``main(args)`` does its work and may return an exit status. Every module
is imported at each start, so heavy imports belong inside its ``main``.
"""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from streamchisq.cli.approximant import with_rules_joined
from streamchisq.cli.config import with_config
from streamchisq.model.errors import InputError
from streamchisq.model.version import VERSION

COMMANDS = (
    "demo",
    "run",
    "triggers",
    "candidates",
    "sensitivity",
    "plot",
    "serve",
    "inspect",
    "info",
    "bank",
    "simulate",
    "replay",
    "threshold",
)

BAD_INPUT = 2
INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 128 + signal.SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    try:
        status = _run(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        _discard_stdout()
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return INTERRUPTED
    except (InputError, OSError) as error:
        print(f"streamchisq: error: {_one_line(error)}", file=sys.stderr)
        _settle_stdout()
        return BAD_INPUT
    return status


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="streamchisq",
        description="A streaming matched-filter search for gravitational waves, "
        "with Allen's chi-squared test.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"streamchisq {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"streamchisq.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.configure(command)
        command.set_defaults(command_main=module.main)
    return parser


def _run(argv: Sequence[str] | None) -> int:
    try:
        words = with_rules_joined(sys.argv[1:] if argv is None else argv)
        args = with_config(partial(build_parser().parse_args, words))
    except SystemExit as stop:  # --help, --version or a usage error, already printed
        return int(stop.code or 0)
    with _log_to_stderr():
        return args.command_main(args) or 0


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    logger = logging.getLogger("streamchisq")
    handler, level = logging.StreamHandler(sys.stderr), logger.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _one_line(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(text.splitlines())


def _settle_stdout() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        _discard_stdout()


def _discard_stdout() -> None:
    """Keep Python from complaining, as it exits, of output that it cannot flush."""
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
