"""The options that say what to do about a significant candidate."""

from __future__ import annotations

import argparse
import dataclasses
import shlex
import shutil
from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING

from streamchisq.model.alerts import Alerts, GraceDB
from streamchisq.model.errors import InputError, missing_extra

if TYPE_CHECKING:
    from streamchisq.pipeline.job import Job

_NAMES = ("group", "pipeline", "search")


def add_alert_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `read_alerts` gathers."""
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
    text = "give up an upload, and any live follow-up, of an older alert (default: %(default)g)"
    add("--alert-max-age", metavar="SECONDS", type=float, default=Alerts.max_age, help=text)
    text = "give the best template nearby as a second alert (default: yes, with --gracedb)"
    add("--optimize-snr", choices=["yes", "no"], help=text)
    add("--sky-maps", action="store_true", help="make each alert's sky map, with BAYESTAR")
    add("--gracedb", metavar="URL", help="upload alerts to the GraceDB server that has this API")
    for name in _NAMES:
        text = f"the {name} that events are filed under (default: {getattr(GraceDB, name)})"
        add(f"--gracedb-{name}", metavar="NAME", help=text)
    text = f"how long an answer is waited for (default: {GraceDB.timeout:g})"
    add("--gracedb-timeout", metavar="SECONDS", type=float, help=text)


def read_alerts(args: argparse.Namespace) -> Alerts:
    """Gather the options. A command that could never start is refused now."""
    try:
        command = tuple(shlex.split(args.alert_command or ""))
    except ValueError as error:
        raise InputError(f"--alert-command cannot be split into words: {error}") from None
    if command and ("\0" in args.alert_command or not shutil.which(command[0])):
        raise InputError(f"--alert-command: {command[0]!r} is not a program that can be run")
    if args.sky_maps:
        _require("--sky-maps", "ligo.skymap", "skymap")
    gracedb = _read_gracedb(args)
    return Alerts(
        far=args.alert_far,
        command=command,
        program=args.alert_program,
        gracedb=gracedb,
        max_age=args.alert_max_age,
        optimize=bool(gracedb) if args.optimize_snr is None else args.optimize_snr == "yes",
        sky_maps=args.sky_maps,
        offline=any(path != "-" for path in args.strain),
    )


def naming_channels(job: Job, names: Mapping[str, str]) -> Job:
    """Return a job whose alerts name each detector's strain channel."""
    return dataclasses.replace(job, alerts=dataclasses.replace(job.alerts, channels=names))


def _read_gracedb(args: argparse.Namespace) -> GraceDB | None:
    values = {name: getattr(args, f"gracedb_{name}") for name in (*_NAMES, "timeout")}
    given = {name: value for name, value in values.items() if value is not None}
    if args.gracedb is None:
        for name in given:
            raise InputError(f"--gracedb-{name} needs --gracedb URL; there is no default server")
        return None
    _require("--gracedb", "ligo.gracedb", "gracedb")
    return GraceDB(url=args.gracedb.strip().rstrip("/") + "/", **given)


def _require(option: str, module: str, extra: str) -> None:
    if not (find_spec(module.partition(".")[0]) and find_spec(module)):
        raise missing_extra(option, module, extra)
