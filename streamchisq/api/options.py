"""Keyword arguments as the options of ``streamchisq run``, which its own parser then reads."""

import argparse
import difflib
import os
import shlex
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from streamchisq.api.arguments import is_path, listed, plain, plain_time
from streamchisq.cli import live, run
from streamchisq.model.errors import InputError

_NOT_KEYWORDS = {"help", "strain", "output", "config"}
_JOINED = {"approximant": " ".join, "alert_command": shlex.join}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def run_arguments(options: Mapping[str, Any]) -> argparse.Namespace:
    """Return what ``run`` would make of these options, for a search of files."""
    parser = _Parser()
    run.configure(parser)
    actions = {
        name: action
        for action in parser._actions
        if action.dest not in _NOT_KEYWORDS
        for name in (action.dest, action.option_strings[-1].lstrip("-").replace("-", "_"))
    }
    words = ["STRAIN"]
    for name, value in options.items():
        if name not in actions:
            near = difflib.get_close_matches(name, [*actions, "out", "bank"], 1)
            hint = f"did you mean {near[0]}?" if near else "streamchisq run --help lists them"
            raise InputError(f"run_search has no option {name}; {hint}")
        if value is not None:
            words += _words(name, value, actions[name])
    args = parser.parse_args(words)
    live.source_of(args)  # refuses the options of a live search
    return args


def _words(name: str, value: Any, action: argparse.Action) -> list[str]:
    flag = action.option_strings[-1]
    if action.nargs == 0:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False")
        return [flag] * bool(value == (action.const if name == action.dest else True))
    if isinstance(value, bool) and "yes" in (action.choices or ()):
        value = "yes" if value else "no"
    texts = list(_texts(name, value))
    is_words = name == "alert_command" and isinstance(value, list | tuple)
    if not isinstance(action, argparse._AppendAction) and (len(texts) > 1 or is_words):
        texts = [_JOINED.get(name, ",".join)(texts)]
    return [f"{flag}={text}" for text in texts]


def _texts(name: str, value: Any) -> Iterator[str]:
    """Yield the words for one value, a list of them, or a dict of them by detector."""
    if isinstance(value, Mapping):
        for ifo, each in value.items():
            yield from (f"{ifo}:{text.removeprefix(f'{ifo}:')}" for text in _texts(name, each))
        return
    for each in listed(value):
        if is_path(each):
            yield os.path.expanduser(each)  # noqa: PTH111
            continue
        is_rate = hasattr(each, "unit") and each.unit.is_equivalent("Hz")
        number = plain(each, "Hz") if is_rate else plain_time(each)
        if np.ndim(number) or isinstance(number, bool):
            raise InputError(f"{name} must be a number, a text or a file, not {each!r:.40}")
        yield str(number)
