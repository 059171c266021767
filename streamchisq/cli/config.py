"""A TOML file that gives a command's options."""

import argparse
import difflib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from streamchisq.cli.approximant import Rules
from streamchisq.model.errors import InputError

_MOST_BYTES = 1 << 20


def add_config_option(parser: argparse.ArgumentParser) -> None:
    """Let a command take its options from a file."""
    text = "a TOML file of these options; the command line overrules it"
    parser.add_argument("--config", metavar="FILE", type=Path, help=text)
    parser.set_defaults(config_parser=parser)


def with_config(parse: Callable[[], argparse.Namespace]) -> argparse.Namespace:
    """Parse a command line, and fill in from its ``--config`` whatever it does not give."""
    args = parse()
    if getattr(args, "config", None) is None:
        return args
    values = _read(args.config, args.config_parser)
    args.config_parser.set_defaults(**dict.fromkeys(values))
    args = parse()
    for name, value in values.items():
        if getattr(args, name) in (None, []):
            setattr(args, name, value)
    return args


def _read(path: Path, parser: argparse.ArgumentParser) -> dict[str, Any]:
    import tomllib

    from streamchisq.formats.opening import reading
    from streamchisq.formats.text import read_text

    actions = {
        max(action.option_strings, key=len, default=action.dest).lstrip("-"): action
        for action in parser._actions
        if action.dest not in ("help", "config")
    }
    values = {}
    with reading(path):
        try:  # a number keeps its digits, as on the command line
            table = tomllib.loads(read_text(path, _MOST_BYTES), parse_float=_digits)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"is not TOML: {error}") from None
        for key, value in table.items():
            action = actions.get(key.replace("_", "-"))
            if action is None:
                raise InputError(_unknown(key, value, actions))
            if action.dest in values:
                raise InputError(f"gives {key} twice")
            values[action.dest] = _converted(key, value, action)
    return values


def _digits(text: str) -> str:
    return text.replace("_", "")


def _unknown(key: str, value: object, names: Iterable[str]) -> str:
    if isinstance(value, dict):
        return f"has a table [{key}], but options go at the top, under no heading"
    near = difflib.get_close_matches(key.lower().replace("_", "-").lstrip("-"), list(names), 1)
    hint = f"did you mean {near[0]}?" if near else "the keys are the names that --help lists"
    return f"has an unknown key {key!r}; {hint}"


def _converted(key: str, value: object, action: argparse.Action) -> object:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false")
        return action.const if value else action.default
    if action.nargs == "*" or isinstance(action, argparse._AppendAction):
        return [_one(key, each, action) for each in (value if isinstance(value, list) else [value])]
    if isinstance(action, Rules) and isinstance(value, list):
        return " ".join(str(_one(key, each, action)) for each in value)
    if action.dest == "early_warning" and isinstance(value, list):
        return ",".join(str(_one(key, each, action)) for each in value) or None
    if isinstance(value, bool) and action.choices == ["yes", "no"]:
        return "yes" if value else "no"
    return _one(key, value, action)


def _one(key: str, value: object, action: argparse.Action) -> object:
    if isinstance(value, bool | list | dict):
        raise InputError(f"{key} must be a number or a text in quotes, not {value!r}")
    text = str(value)
    if "\0" in text or not text:
        raise InputError(f"{key} cannot be {text!r}")
    text = os.path.expanduser(text)  # noqa: PTH111
    try:
        converted = action.type(text) if callable(action.type) else text
    except (ValueError, argparse.ArgumentTypeError):
        kind = "a whole number" if action.type is int else "a number"
        raise InputError(f"{key} is {text!r}, but it must be {kind}") from None
    if action.choices and converted not in action.choices:
        raise InputError(f"{key} is {text!r}, but it must be one of {', '.join(action.choices)}")
    return converted
