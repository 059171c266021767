"""The options that say what to do about a significant candidate."""

import argparse
import shlex
import shutil

from streamchisq.model.alerts import Alerts
from streamchisq.model.errors import InputError


def add_alert_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for each field of `Alerts`."""
    add = parser.add_argument_group("alerts").add_argument
    add(
        "--alert-far",
        metavar="HZ",
        type=float,
        default=Alerts.far,
        help="write a coinc.xml for each candidate with at most this false-alarm rate; "
        "0 for none (default: %(default)s)",
    )
    add(
        "--alert-command",
        metavar="COMMAND",
        help="run this, with no shell, with each coinc.xml as its last argument",
    )
    add(
        "--alert-program",
        metavar="NAME",
        default=Alerts.program,
        help="the program that coinc.xml names; BAYESTAR needs pycbc (default: %(default)s)",
    )


def read_alerts(args: argparse.Namespace) -> Alerts:
    """Gather the options. A command that could never start is refused now."""
    try:
        command = tuple(shlex.split(args.alert_command or ""))
    except ValueError as error:
        raise InputError(f"--alert-command cannot be split into words: {error}") from None
    if command and ("\0" in args.alert_command or not shutil.which(command[0])):
        raise InputError(f"--alert-command: {command[0]!r} is not a program that can be run")
    return Alerts(far=args.alert_far, command=command, program=args.alert_program)
