"""Choosing as many triggers as a picture can show."""

from collections.abc import Callable

import numpy as np

from streamchisq.model.arrays import Array, Floats, join, take


class Thinned:
    """One row for each cell of a grid about as fine as the pixels.

    Every outlier stays, and memory is bounded by the area that the points cover.

    Parameters
    ----------
    no_rows
        An empty array of the rows' type.
    place
        Gives rows' two coordinates, in cells.
    """

    def __init__(self, no_rows: Array, place: Callable[[Array], tuple[Floats, Floats]]) -> None:
        self.rows = no_rows
        self._place = place
        self._cells = np.empty(0, np.int64)

    def add(self, rows: Array) -> None:
        """Keep the rows that fall in new cells. Vetoed rows have cells of their own."""
        x, y = (np.floor(np.nan_to_num(v).clip(-1e8, 1e8)).astype(int) for v in self._place(rows))
        cells, index = np.unique((x << 32) + 2 * y + (rows["vetoed"] > 0), return_index=True)
        places = np.searchsorted(self._cells, cells)
        new = places == np.searchsorted(self._cells, cells, side="right")
        self._cells = np.insert(self._cells, places[new], cells[new])
        self.rows = join([self.rows, take(rows, index[new])])


def log_cells(values: Array, per_decade: float) -> Floats:
    """Return places on a logarithmic axis."""
    return per_decade * np.log10(np.maximum(values.astype(float), 1e-3))
