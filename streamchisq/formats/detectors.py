"""Recognise a detector in a column's heading, a channel or a file's name."""

import re

from streamchisq.model.errors import InputError

_SITES = {
    "H1": "hanford|lho",
    "L1": "livingston|llo",
    "V1": "virgo",
    "K1": "kagra",
    "G1": "geo|geo600",
}
_NAME = "[A-Z][0-9]"
_PREFIX = re.compile(f"({_NAME}):")


def is_detector(name: str) -> bool:
    """Tell whether a name is a capital letter and a digit."""
    return bool(re.fullmatch(_NAME, name))


def checked_detector(option: str, name: str) -> str:
    """Return the detector that an option gives, in capitals, or refuse it."""
    if not is_detector(name.upper()):
        raise InputError(f"{option} {name!r} is not a detector's name, such as H1")
    return name.upper()


def of_channel(channel: str) -> str | None:
    """Return the detector in a name such as ``H1:GDS-CALIB_STRAIN``."""
    found = _PREFIX.match(channel)
    return found[1] if found else None


def mentioned(text: str) -> str | None:
    """Return the detector that some words mention, if they mention just one.

    >>> mentioned("LIGO_Livingston_PSD"), mentioned("h1_asd"), mentioned("H1 and L1")
    ('L1', 'H1', None)
    """
    words = re.split("[^a-z0-9]+", text.lower())
    found = {word.upper() for word in words if re.fullmatch("h[12]|[lvkgi]1|e[0-3]", word)}
    found |= {ifo for ifo, site in _SITES.items() if set(site.split("|")) & set(words)}
    return found.pop() if len(found) == 1 else None
