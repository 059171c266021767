"""A prepared bank, as the kernels read it.

Templates that follow nearly the same track in time and frequency share a *reference*: an
all-pass filter that takes that track's delay out of the strain. What is left of each template
is under a second long, and so is one spectrum on the engine's grid.
"""

from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.grid import BAND, BAND_BINS, FREQUENCIES
from streamchisq.runtime.lanes import LANES

TILT = (np.maximum(FREQUENCIES, 1) / 100) ** (-7 / 6)
"""An inspiral's amplitude. It is moved from the templates to the strain, so that they are flat
enough for integers."""
FULL_SCALE = 126 * 256
"""A template's largest value as a 16-bit integer. 12 bits are kept in the screen's band, and 8
outside it."""
TILE_SCALE = 1 << 14
"""A gain of 1 in a reference's tiles and top."""
SCREEN_FIRST, SCREEN_BINS = 32, 1024
"""The screen takes the bins from 16 to 528 Hz."""
BANDS, NARROWEST = 4, 256
"""Or fewer: its band b has 256 (b + 1) bins, and ends at 144, 272, 400 or 528 Hz."""
LOW_BINS, CROSSOVER = 512, (208.0, 240.0)
"""Between these frequencies a reference's pieces hand over to its top, unless its templates are
still too long there. The pieces then fill only the low bins."""
CELL_EDGES = np.unique(
    np.r_[
        np.geomspace(16, SCREEN_FIRST, 5),
        np.geomspace(SCREEN_FIRST, SCREEN_FIRST + SCREEN_BINS, 55),
        SCREEN_FIRST + NARROWEST * np.arange(1, BANDS),
        np.geomspace(SCREEN_FIRST + SCREEN_BINS, BAND_BINS, 7),
    ].round()
).astype(np.int64)
"""Coarse bands, in bins, over which a template's power is nearly constant."""
CELLS = len(CELL_EDGES) - 1
NODES = 32
"""A template's track is kept at this many frequencies."""
MOST_DELAY, LEAST_DELAY = 0.55, -0.2
"""A template runs no further ahead of its reference, or behind it, in seconds."""
GROUP_ROWS = 32 * LANES
"""A reference with more templates is split into several groups, to share out among threads."""


def typical_whitening(frequencies: Array) -> Floats:
    """Return roughly 1 / ASD, for judging a template before any noise is known."""
    return 1 / (1 + (40 / np.maximum(frequencies, 1)) ** 3)


TYPICAL_CHIRP = TILT[:BAND_BINS] * typical_whitening(BAND)
"""The amplitude of a whitened inspiral in each bin."""


class Filters(NamedTuple):
    """Every array of a prepared bank. Rows come in groups, each padded to a multiple of 16."""

    group_start: Array
    """``[group + 1]``: each group's first row."""
    group_reference: Array
    """``[group]``"""
    tile_start: Array
    """``[reference, 16 bins + 1]``: the first of the tiles that cover these bins."""
    tile_piece: Array
    """``[tile]``: how many half seconds back the tile's piece of the reference lies."""
    tiles: Array
    """``[tile, real or imaginary, 16]``, int16: the pieces' spectra, where they are not zero."""
    reference_top: Array
    """``[reference, real or imaginary, bin]``, int16: the part that is too short to need pieces."""
    reference_delay: Array
    """``[reference, bin + 1]``: seconds before t = 0 at which the track enters each bin."""
    node_of_bin: Array
    """``[bin + 1]``: where each bin's lower edge lies among the nodes."""
    template_id: Array
    """``[row]``: -1 for padding."""
    amplitude: Array
    """``[row]``: h(f) at 1 Mpc is amplitude × spectrum × TILT × the reference."""
    duration: Array
    """``[row]``: in seconds."""
    extra_delay: Array
    """``[row, node]``: the template's delay less its reference's."""
    screen: Array
    """``[row, bin]``, int16: the screen's band.

    Each word is the real part of a value. Shifted up by 8 bits, it is the imaginary part.
    """
    fine: Array
    """``[row, bin]``, int8: what to add to that real part, and shifted up by 4, to the other."""
    outer: Array
    """``[row, bin]``, int16: such words for the bins below that band, and then above it."""
    cell_power: Array
    """``[16 rows, cell, 16]``: the mean of |spectrum|² in each cell, one template a lane."""

    @property
    def reach(self) -> float:
        """How many seconds of past strain the filters read."""
        return float(self.tile_piece.max(initial=0)) / 2 + 2

    def reference_of(self, row: int) -> int:
        """Return the number of a row's reference."""
        return int(self.references_of(np.array(row)))

    def references_of(self, rows: Array) -> Array:
        """Do as `reference_of` does, for many rows."""
        return self.group_reference[self.groups_of(rows)]

    def groups_of(self, rows: Array) -> Array:
        """Return the number of each row's group."""
        return np.searchsorted(self.group_start, rows, "right") - 1

    def rows_of(self, template_ids: Array) -> Array:
        """Find templates' rows, with -1 for those that were skipped."""
        rows = np.full(max(self.template_id.max(), np.max(template_ids, initial=0)) + 2, -1)
        rows[self.template_id] = np.arange(len(self.template_id))
        return rows[template_ids]
