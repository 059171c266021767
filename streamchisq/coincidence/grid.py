"""The division of time that the foreground and every time slide share.

Time is cut into cells, numbered from the GPS epoch. When every detector has reported a second,
one step looks at a view of `VIEW` cells that ends with that second::

    | REACH cells, decided before | STEP cells, decided now | AHEAD cells, decided next |
"""

from streamchisq.model.clock import NS

STEP = 10
"""Cells in a second."""
CELL_NS = NS // STEP
"""A cell's length, and the distance between time slides."""
REACH = 10
"""An event is the loudest within this many cells, as far as the view goes."""
AHEAD = 3
"""A second's last cells wait for the next second, which may hold the same signal's peak."""
VIEW = REACH + STEP + AHEAD
LONGEST_SLIDE = 1000
"""No detector is delayed by more cells than this."""
MEMORY = (LONGEST_SLIDE + VIEW) // STEP + 3
"""A step, and the one before it, depend on no more seconds than this."""


def first_decided(second: int) -> int:
    """Return the first cell that a second's step decides."""
    return second * STEP - AHEAD


def deciding_second(cell: int) -> int:
    """Return the second whose step decides a cell."""
    return (cell + AHEAD) // STEP
