"""The option that names a waveform model, or gives PyCBC's rules for one."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

OPTION = "--approximant"

_OPEN = re.compile(r".*:(?!\s*else\s*$)[^:A-Z]+")  # the last rule has a condition
_RULE = re.compile(r"[A-Z]\w+(:.+)?")


class Rules(argparse.Action):
    """Keeps the last value, but adds it to rules that leave some templates open."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        """Take one value."""
        before = getattr(namespace, self.dest) or ""
        setattr(namespace, self.dest, f"{before} {values}" if _OPEN.fullmatch(before) else values)


def add_approximant_option(group: argparse._ActionsContainer, default: str) -> None:
    """Add the option, with the words that say what holds without it."""
    text = f"waveform model, or rules like 'SPAtmplt:mtotal<4 IMRPhenomD' (default: {default})"
    group.add_argument(OPTION, metavar="NAME", action=Rules, help=text)


def with_rules_joined(words: Sequence[str]) -> list[str]:
    """Make one word of rules that are given as several, as PyCBC takes them."""
    joined: list[str] = []
    for word in words:
        follows = joined[-2:-1] == [OPTION] and _OPEN.fullmatch(joined[-1])
        if follows and _RULE.fullmatch(word) and not Path(word).exists():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined
