"""The bank that a search uses when it is given none. ``docs/banks.md`` says how it is made."""

from pathlib import Path

import numpy as np

from streamchisq.formats.banks import read_bank
from streamchisq.model.bank import PARAMETERS, Bank

_PARTS = ("black_holes.csv", "other_sources.csv.gz")


def built_in_banks() -> list[Bank]:
    """Return every bank that has been built in, the present one last.

    Each begins with the one before it, so that a ``template_id`` keeps its meaning.
    """
    parts = [read_bank(Path(__file__).with_name(name)) for name in _PARTS]
    rows = np.hstack([[getattr(part, name) for name in PARAMETERS] for part in parts])
    return [Bank(*rows[:, :stop]) for stop in np.cumsum([len(part) for part in parts])]
