"""Cut templates, prepared as the kernels read them.

Inside the search, a cut template is timed by its *end*, which is a little after it passes its
cut. Its merger comes its *lead* later. So its peaks fall in the blocks that whole templates have.
"""

from typing import NamedTuple

from streamchisq.model.arrays import Array
from streamchisq.model.grid import FRAME_START

RATE = 256
"""The strain's low band has this many samples a second."""
TERMS = 12
"""A template's phase and amplitude are polynomials in ln f, with this many terms."""
FRAME_SECONDS = 4
"""The length of the screen's frames. There is one for each window."""
FRAME_END = FRAME_START + 2
"""A window's strain ends this long after its second. What has yet to come is zero."""
FRAME_BINS = FRAME_SECONDS * RATE // 2
MARGIN = 16
"""The exact filter takes this many seconds on each side of the longest template."""


class Shapes(NamedTuple):
    """Templates as polynomials in u = (ln f − ``centre``) × ``scale``, the lowest term first."""

    centre: Array
    scale: Array
    phase: Array
    """``[row, term]``: in turns, for a merger at t = 0."""
    sweep: Array
    """``[row, term]``: f times the seconds that are left until the merger."""
    amplitude: Array
    """``[row, term]``: at 1 Mpc."""


class Rows(NamedTuple):
    """A value for each cut template. They are in order of cut, and then of length."""

    template_id: Array
    f_start: Array
    f_final: Array
    cut: Array
    """Cuts are numbered from the lowest. Each has its own coincidence."""
    lead_ns: Array
    duration: Array
    """The seconds from ``f_start`` to ``f_final``."""
    wait: Array
    """The seconds from there to its end. A sharp cut in frequency rings on in time."""


class Pieces(NamedTuple):
    """The screen's templates, 16 to a batch, cut into pieces that lie a second apart.

    A *cell* is one frequency bin of one piece. Only those near the batch's tracks are kept.
    """

    rows: Array
    """``[batch, lane]``: -1 for padding."""
    rate: Array
    """``[batch]``: the samples a second of its SNR series."""
    norm: Array
    """``[batch, lane]``: σ² over the sum of the cells' weighted power."""
    start: Array
    """``[batch + 1]``: its first cell."""
    cells: Array
    """``[cell, 3]``, int16: the piece, the frame's bin, and its place in the FFT's input."""
    values: Array
    """``[cell, real or imaginary, lane]``, int8."""
