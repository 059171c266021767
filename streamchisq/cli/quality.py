"""The options for state and data-quality channels."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from streamchisq.cli.options import by_detector, split_detector
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.sources.quality import Channels, Check

STATE_MASK = "3"  # the strain is valid, and the detector is meant to be observing
GWOSC_CHANNEL = "DQmask"


def add_quality_options(parser: argparse.ArgumentParser) -> None:
    """Add a channel and a mask for the state, and for data quality."""
    group = parser.add_argument_group(
        "state and data quality",
        "A MASK is BITS that must be set, or BITS=VALUE. "
        "With no channel, it is for the DQmask of GWOSC's files.",
    )
    for name, metavar, text in [
        ("--state-channel", "NAME", "strain is dropped where this fails its mask"),
        ("--state-mask", "MASK", f"(default: {STATE_MASK})"),
        ("--dq-channel", "NAME", "triggers are marked where this fails its mask"),
        ("--dq-mask", "MASK", "such as 6=0"),
    ]:
        group.add_argument(name, metavar=f"[H1:]{metavar}", action="append", default=[], help=text)


def read_channels(
    args: argparse.Namespace, strain: Mapping[str, str], files: bool = False
) -> dict[str, Channels]:
    """Join each detector's strain channel to its checks."""
    from streamchisq.sources.quality import Channels

    states = _checks("state", args.state_channel, args.state_mask, list(strain), files)
    qualities = _checks("dq", args.dq_channel, args.dq_mask, list(strain), files)
    return {
        ifo: Channels(ifo, name, states.get(ifo), qualities.get(ifo))
        for ifo, name in strain.items()
    }


def _checks(
    kind: str, channels: Sequence[str], masks: Sequence[str], ifos: Sequence[str], files: bool
) -> dict[str, Check]:
    from streamchisq.sources.quality import Check, Mask

    names = _one_each(f"--{kind}-channel", channels, ifos)
    texts = _one_each(f"--{kind}-mask", masks, ifos)
    if files and not names:
        names = dict.fromkeys(texts, GWOSC_CHANNEL)
    for ifo in [split_detector(mask)[0] for mask in masks]:
        if not names or (ifo and ifo not in names):
            raise InputError(f"--{kind}-mask needs a --{kind}-channel for {ifo or ifos[0]}")
    checks = {}
    for ifo, name in names.items():
        if kind == "dq" and ifo not in texts:
            raise InputError(f"--dq-channel needs a --dq-mask for {ifo}, such as 6=0")
        try:
            checks[ifo] = Check(f"{ifo}:{name}", Mask.parse(texts.get(ifo, STATE_MASK)))
        except InputError as error:
            raise InputError(f"--{kind}-mask: {error}") from None
    return checks


def _one_each(option: str, values: Sequence[str], ifos: Sequence[str]) -> dict[str, str]:
    """Give each detector the value that names it, or else the one that names none."""
    named = [split_detector(value)[0] for value in values]
    if len(set(named)) < len(named):
        raise InputError(f"{option} is given twice for one detector; write each as H1:VALUE")
    bare_first = sorted(values, key=lambda value: split_detector(value)[0] is not None)
    return dict(by_detector(option, bare_first, ifos))
