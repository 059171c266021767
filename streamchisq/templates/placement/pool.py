"""The templates that a proposal is compared with."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.templates.placement.sketches import Sketch, Sketcher

_ROUNDS = (1, 4, 16, 48)  # how many of the nearest have been tried after each round


class Pool:
    """Sketches, tried nearest first in a `Sketcher.chart`.

    Only a true match counts as cover. A poor chart costs time and spare templates, not holes.
    """

    def __init__(self, sketcher: Sketcher, chart: Floats, sketches: Sequence[Sketch]) -> None:
        self._sketcher, self._chart = sketcher, chart
        self._sketches = list(sketches)
        self._points = np.reshape([each.delays for each in sketches], (-1, len(chart))) @ chart
        self._half_squares = (self._points**2).sum(axis=1) / 2

    def add(self, sketch: Sketch) -> None:
        """Take in a new template."""
        point = sketch.delays @ self._chart
        self._sketches.append(sketch)
        self._points = np.vstack([self._points, point])
        self._half_squares = np.append(self._half_squares, point @ point / 2)

    def covers(self, sketch: Sketch, minimal_match: float) -> bool:
        """Tell whether one of the nearest templates matches a proposal well enough."""
        rounds = _nearest_first(self._half_squares - self._points @ (sketch.delays @ self._chart))
        others = (np.array([self._sketches[row].whitened for row in rows]) for rows in rounds)
        return any(self._sketcher.best_match(sketch.whitened, o) >= minimal_match for o in others)


def _nearest_first(distances: Floats) -> Iterator[list[int]]:
    """Yield ever more rows at a time. The nearest is mostly enough, and needs no sorting."""
    if not (count := min(len(distances), _ROUNDS[-1])):
        return
    yield [int(distances.argmin())]
    nearest = distances.argpartition(count - 1)[:count]
    rows = nearest[distances[nearest].argsort()].tolist()
    yield from (rows[first:last] for first, last in pairwise(_ROUNDS) if first < count)
