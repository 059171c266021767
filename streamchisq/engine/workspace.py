"""What a kernel is given besides the bank: one window, and one thread's scratch memory."""

from typing import Annotated, Any, NamedTuple, Protocol, cast

import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.grid import BAND_BINS, BINS, LEAD
from streamchisq.runtime.lanes import LANES, LINE, aligned_zeros
from streamchisq.templates.layout import BANDS, CELLS, GROUP_ROWS, SCREEN_BINS

SAMPLES = BINS // 2
"""The SNR series has this many samples a second."""
BLOCK = round(LEAD * SAMPLES)
"""The first sample of a window's block in its SNR series."""
SLOT, SLOTS, POINTS = 8, SAMPLES // 8, 32
"""Peaks are sought in slots of so many samples, of which a block has so many, at so many times."""
MAX_CHISQ_BINS = 256
TILES = BAND_BINS // LANES
PLANE = BINS + LANES
"""The room for a transform's real or imaginary parts. The padding spreads them over the cache."""
SCREEN_PLANE = SCREEN_BINS + 2 * LANES
"""The same for the screen."""
OUTPUTS = 9
"""Of every 16 samples that the screen's last pass gives, only these fall in the block or by it."""


class Frame(NamedTuple):
    """One window of one detector. `History` describes its arrays."""

    second: int
    frames: Array
    weights: Array
    holes: Array
    tilt: Array
    """``[bin]``: TILT in the usable band, and zero outside it."""
    unit: float


class Workspace(Protocol):
    """Scratch arrays, each with its type and shape.

    They are the fields of one record, which kernels hand on as one address. A tuple of arrays
    would be copied at every call, which takes as long as a short FFT.
    """

    series: Annotated[Array, "f4", 2, PLANE]
    """``[real or imaginary, bin or sample]``: where transforms are done."""
    halves: Annotated[Array, "f4", 2, 2, PLANE]
    """The same, for each of the two seconds that are de-chirped."""
    plain_strain: Annotated[Array, "f4", 2, PLANE]
    """The same: the spectrum of the window's own 2 s, with no de-chirping."""
    plain_weights: Annotated[Array, "f4", BINS]
    """``[bin]``: tilt² / PSD for a track that lies in the window's own seconds."""
    plain_cells: Annotated[Array, "f4", CELLS]
    """``[cell]``: their sums."""
    strain: Annotated[Array, "f4", 2, BAND_BINS]
    """``[real or imaginary, bin]``: the group's de-chirped, tilted, over-whitened strain."""
    weights: Annotated[Array, "f4", BINS]
    """``[bin]``: tilt² / PSD, each at the time when the group's track passed that bin."""
    sure_weights: Annotated[Array, "f4", BINS]
    """``[bin]``: the part of those that no hole can take from any template in this block."""
    cell_weights: Annotated[Array, "f4", 4, CELLS]
    """``[kind, cell]``: the sums of both, and of the sure ones times frequency and its square."""
    excess: Annotated[Array, "f8", BANDS]
    """``[band of the screen]``: from `find_excess`."""
    band_sums: Annotated[Array, "f4", BANDS, 4, LANES]
    """``[band of the screen, kind, lane]``: a template's power in it, under each cell weight."""
    screen_band: Annotated[Array, "f4", LANES]
    """``[lane]``: the band that the screen takes."""
    tight: Annotated[Array, "f4", LANES]
    """``[lane]``: a template passes the screen if |z|² is over this."""
    loose: Annotated[Array, "i4", LANES]
    """``[lane]``: the screen looks closer at the intervals that are over this."""
    least_norm: Annotated[Array, "f4", GROUP_ROWS]
    """``[row of the group]``: a lower bound on σ² anywhere in the block."""
    picked: Annotated[Array, "i8", GROUP_ROWS + 1, 2]
    """``[pick, 2]``: a row that passed the screen, and its list of slots."""
    screen_strain: Annotated[Array, "i2", 2, SCREEN_BINS]
    """``[real or imaginary, bin]``: the screen's band of ``strain``."""
    screen_values: Annotated[Array, "i2", 2, SCREEN_PLANE]
    """Where its FFT is done."""
    screen_series: Annotated[Array, "i2", 3, SCREEN_PLANE]
    """``[real or imaginary part or |z|² / ONE, sample]``: the result."""
    template: Annotated[Array, "i2", 2, BAND_BINS]
    """``[real or imaginary, bin]``: one template's spectrum."""
    product: Annotated[Array, "f4", 2, BAND_BINS]
    """The same: Y, the strain times that template's conjugate."""
    sums: Annotated[Array, "f4", 2, PLANE]
    """Partial sums of Y, lane by lane."""
    loudness: Annotated[Array, "f4", BINS]
    """|z|² at each sample, not normalised."""
    fine_loudness: Annotated[Array, "f4", POINTS]
    """The same at the times of one slot."""
    slot_loudness: Annotated[Array, "f4", SLOTS + 3 * LANES]
    """Its greatest value in each slot that has been searched, with zeros all around."""
    loud_slots: Annotated[Array, "i8", SLOTS + 3]
    slot_samples: Annotated[Array, "f8", SLOTS + 3]
    """Where each of the ``loud_slots`` is loudest."""
    peaks: Annotated[Array, "f8", SLOTS]
    power: Annotated[Array, "f4", BINS]
    """``[bin]``: the template's expected share of SNR², not normalised."""
    tile_power: Annotated[Array, "f4", BINS // LANES + LANES]
    phasors: Annotated[Array, "f4", 2, LANES + BINS // LANES]
    spare: Annotated[Array, "f4", 2 * LANES]
    edges: Annotated[Array, "i8", MAX_CHISQ_BINS + 1]
    """``[band + 1]``: each band's first bin."""
    shares: Annotated[Array, "f8", MAX_CHISQ_BINS]
    """``[band]``: qⱼ."""
    band_snrs: Annotated[Array, "c16", MAX_CHISQ_BINS]
    """``[band]``: zⱼ."""


def new_workspace() -> Workspace:
    """Allocate a workspace."""
    kinds = {name: hint.__metadata__ for name, hint in Workspace.__annotations__.items()}
    formats = [np.dtype((kind, tuple(shape))) for kind, *shape in kinds.values()]
    *offsets, size = np.cumsum([0, *(-(-each.itemsize // LINE) * LINE for each in formats)])
    fields: Any = {"names": list(kinds), "formats": formats, "offsets": offsets, "itemsize": size}
    return cast(Workspace, aligned_zeros(1, np.dtype(fields, align=True)).view(np.recarray)[0])
