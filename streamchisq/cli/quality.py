"""The options for state and data-quality channels."""

from __future__ import annotations

import argparse
import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from streamchisq.cli.options import by_detector, split_detector
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.sources.quality import Channels, Check

STATE_MASK = "3"  # the strain is valid, and the detector is meant to be observing
GWOSC_CHANNEL = "DQmask"
MAX_PADDING = 1  # second; a trigger any earlier may have been reported already
_OPTIONS = [
    ("--state-channel", "NAME", "strain is dropped where this fails its mask"),
    ("--state-mask", "MASK", f"(default: {STATE_MASK})"),
    ("--dq-channel", "NAME", "triggers are marked where this fails its mask"),
    ("--dq-mask", "MASK", "such as 6=0"),
    ("--dq-threshold", "X", "in place of a mask: mark where it is X or less, as for iDQ's FAP"),
    ("--dq-ok-channel", "NAME", "nothing is marked where this is 0, as for iDQ's OK"),
    ("--dq-padding", "SECONDS", f"widen each mark by this, up to {MAX_PADDING} (default: 0)"),
]
NAMES = [flag[2:].replace("-", "_") for flag, _, _ in _OPTIONS]
"""The options, as they are named once parsed."""
DETAILS = ("dq_threshold", "dq_ok_channel", "dq_padding")
"""Those that only refine --dq-channel. Commands that cannot use them still accept them."""


def add_quality_options(parser: argparse.ArgumentParser) -> None:
    """Add a channel and a mask for the state, and for data quality."""
    group = parser.add_argument_group(
        "state and data quality",
        "A MASK is BITS that must be set, or BITS=VALUE. "
        "With no channel, it is for the DQmask of GWOSC's files.",
    )
    for name, metavar, text in _OPTIONS:
        group.add_argument(name, metavar=f"[H1:]{metavar}", action="append", default=[], help=text)


def read_channels(
    args: argparse.Namespace, strain: Mapping[str, str], files: bool = False
) -> dict[str, Channels]:
    """Join each detector's strain channel to its checks."""
    from streamchisq.sources.quality import Channels, Check, Mask

    ifos = list(strain)
    states, qualities = (_checks(args, kind, ifos, files) for kind in ("state", "dq"))
    oks = _for_channels(args, "dq-ok-channel", qualities, ifos)
    paddings = _for_channels(args, "dq-padding", qualities, ifos)
    return {
        ifo: Channels(
            ifo,
            name,
            states.get(ifo),
            qualities.get(ifo),
            Check(f"{ifo}:{oks[ifo]}", Mask(1, 0)) if ifo in oks else None,
            round(NS * _number("--dq-padding", paddings.get(ifo, "0"), 0, MAX_PADDING)),
        )
        for ifo, name in strain.items()
    }


def _checks(args: argparse.Namespace, kind: str, ifos: list[str], files: bool) -> dict[str, Check]:
    from streamchisq.sources.quality import Check, Mask, Threshold

    names = _one_each(f"--{kind}-channel", getattr(args, f"{kind}_channel"), ifos)
    if files and not names:
        masked = _one_each(f"--{kind}-mask", getattr(args, f"{kind}_mask"), ifos)
        names = dict.fromkeys(masked, GWOSC_CHANNEL)
    texts = _for_channels(args, f"{kind}-mask", names, ifos)
    limits = _for_channels(args, "dq-threshold", names, ifos) if kind == "dq" else {}
    checks = {}
    for ifo, name in names.items():
        if kind == "dq" and (ifo in texts) == (ifo in limits):
            both = "; not both, so write each as H1:VALUE" * (ifo in texts)
            raise InputError(
                f"--dq-channel needs a --dq-mask for {ifo}, such as 6=0, or a --dq-threshold{both}"
            )
        if ifo in limits:
            checks[ifo] = Check(f"{ifo}:{name}", Threshold(_number("--dq-threshold", limits[ifo])))
            continue
        try:
            checks[ifo] = Check(f"{ifo}:{name}", Mask.parse(texts.get(ifo, STATE_MASK)))
        except InputError as error:
            raise InputError(f"--{kind}-mask: {error}") from None
    return checks


def _for_channels(
    args: argparse.Namespace, option: str, having: Collection[str], ifos: Sequence[str]
) -> dict[str, str]:
    """Return an option's value for each detector that has the channel which it is about."""
    values = getattr(args, option.replace("-", "_"))
    each = _one_each(f"--{option}", values, ifos)
    for ifo in [split_detector(value)[0] for value in values]:
        if not having or (ifo and ifo not in having):
            kind = option.partition("-")[0]
            raise InputError(f"--{option} needs a --{kind}-channel for {ifo or ifos[0]}")
    return {ifo: value for ifo, value in each.items() if ifo in having}


def _number(option: str, text: str, least: float = -1e30, most: float = 1e30) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not least <= number <= most:
        raise InputError(
            f"{option} is {text!r}, but it must be a number from {least:g} to {most:g}"
        )
    return number


def _one_each(option: str, values: Sequence[str], ifos: Sequence[str]) -> dict[str, str]:
    """Give each detector the value that names it, or else the one that names none."""
    named = [split_detector(value)[0] for value in values]
    if len(set(named)) < len(named):
        raise InputError(f"{option} is given twice for one detector; write each as H1:VALUE")
    bare_first = sorted(values, key=lambda value: split_detector(value)[0] is not None)
    return dict(by_detector(option, bare_first, ifos))
