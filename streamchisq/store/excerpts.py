"""A few samples of each detector's strain, by which a later run is known to have the same."""

from typing import NamedTuple, Self

import numpy as np

from streamchisq.model.strain import StrainBlock, is_data
from streamchisq.store import database, schema
from streamchisq.store.meta import read_meta, write_meta
from streamchisq.store.writer import StoreWriter

_LENGTH = 64
_TOLERANCE = 1e-3  # a copy in single precision, or in text, differs by less


class Excerpt(NamedTuple):
    """Consecutive samples, from number ``start`` since the GPS epoch."""

    start: int
    rate: int
    samples: list[float]

    @classmethod
    def of(cls, block: StrainBlock) -> Self | None:
        """Take a block's first samples of data, if it has enough in a row."""
        usable = is_data(block.samples)
        first = int(usable.argmax()) if len(usable) else 0
        if usable[first : first + _LENGTH].sum() < _LENGTH:
            return None
        return cls(int(block.start) + first, block.rate, block.samples[first:][:_LENGTH].tolist())

    def contradicts(self, block: StrainBlock) -> bool:
        """Tell whether a block has other data at this time and rate."""
        first = self.start - block.start
        if block.rate != self.rate or not 0 <= first <= len(block.samples) - len(self.samples):
            return False
        given = block.samples[first:][: len(self.samples)]
        apart = abs(given - self.samples) > _TOLERANCE * np.abs(self.samples).max()
        return bool((apart & is_data(given)).any())


def write_excerpt(store: StoreWriter, ifo: str, excerpt: Excerpt) -> None:
    """Keep a detector's excerpt, in place of any other."""
    with store.transaction():
        write_meta(store.connection, f"{ifo} excerpt", excerpt)


def read_excerpt(store: StoreWriter, ifo: str) -> Excerpt | None:
    """Return a detector's excerpt, if the store has one."""
    with database.decoding(store.folder / schema.DATABASE, "excerpt of strain"):
        values = read_meta(store.connection, f"{ifo} excerpt")
        return None if values is None else Excerpt(*values)
