"""The error that a user can mend."""

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and the cause."""


def missing_extra(user: str, needed: str, extra: str) -> InputError:
    """Return the error for something that needs a package which is not installed."""
    return InputError(f"{user} needs {needed}: in streamchisq's clone, pip install '.[{extra}]'")


def choose(setting: str, name: str, choices: Mapping[str, T]) -> T:
    """Look up a setting's value by name, or say which names there are."""
    if name not in choices:
        raise InputError(f"{setting} is {name!r}, but it must be one of {', '.join(choices)}")
    return choices[name]
