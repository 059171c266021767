"""Templates that the search has to leave out, and what it says of them."""

from collections.abc import Iterable
from typing import NamedTuple

from streamchisq.formats.messages import counted, listing


class Skip(NamedTuple):
    """One template that cannot be filtered."""

    template_id: int
    cause: str
    """The same words for every template with this kind of fault, to follow "templates"."""
    detail: str = ""
    """A sentence on this template, with advice."""


NO_POWER = "with no power in the band"
UNMADE = "on which the model fails"


def skip_warnings(skips: Iterable[Skip]) -> list[str]:
    """Return a line for each kind of fault."""
    kinds: dict[str, list[Skip]] = {}
    for skip in sorted(skips):
        kinds.setdefault(skip.cause, []).append(skip)
    return [
        f"skipping {counted(len(same), 'template')} {cause}: "
        + listing((str(skip.template_id) for skip in same), 10)
        + (same[0].detail and f"; {same[0].detail}")
        for cause, same in kinds.items()
    ]
