"""Cut templates in pieces of two seconds, each of which fills only a few frequency bins."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamchisq.early.layout import FRAME_SECONDS, MARGIN, Pieces, Rows, Shapes
from streamchisq.early.shapes import chosen, evaluated
from streamchisq.model.arrays import Array
from streamchisq.model.clock import NS
from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import typical_whitening

_GUARD = 2  # Hz on each side of the band, for what a piece's window spreads
_LEAST_RATE = 16
_TAIL = 0.375  # seconds of the newest piece after the template's end
_RINGING = 4  # seconds of the oldest piece before its start
_FAINT = 3e-3  # a cell is dropped if it has less of the power of its piece's strongest
_FULL_SCALE = 127


def make_pieces(rows: Rows, shapes: Shapes, progress: Callable[[float], Any]) -> Pieces:
    """Put each cut's rows into batches. ``progress`` is told of each share of the work."""
    batches = []
    for cut in np.unique(rows.cut):
        own = np.flatnonzero(rows.cut == cut)
        batches += [own[first : first + LANES] for first in range(0, len(own), LANES)]
    parts = []
    for batch in batches:
        filled = np.resize(batch, LANES)
        parts.append(_batch(Rows(*(column[filled] for column in rows)), chosen(shapes, filled)))
        progress(1 / len(batches))
    rates, norms, cells, values = zip(*parts, strict=True)
    return Pieces(
        rows=np.array([np.r_[batch, [-1] * (LANES - len(batch))] for batch in batches], np.int64),
        rate=np.array(rates),
        norm=np.array(norms, np.float32),
        start=np.cumsum([0, *map(len, cells)]),
        cells=np.concatenate(cells),
        values=np.concatenate(values),
    )


def _batch(rows: Rows, shapes: Shapes) -> tuple[int, Array, Array, Array]:
    """Work at a low rate, with the band shifted down by a whole number of Hz."""
    shift = math.floor(rows.f_start.min()) - _GUARD
    width = float(rows.f_final.max() - rows.f_start.min())
    rate = max(1 << math.ceil(math.log2(2 * width)), _LEAST_RATE)
    count = math.ceil((rows.duration + rows.wait).max()) + _RINGING
    seconds = fft.next_fast_len(count + MARGIN)
    frequencies = shift + np.arange(math.ceil((rows.f_final.max() - shift) * seconds) + 1) / seconds
    h = _spectra(rows, shapes, frequencies)
    spectra = _piece_spectra(fft.ifft(h, seconds * rate), rate, count)
    power = spectra.real**2 + spectra.imag**2
    strongest = np.maximum(power.max(axis=2), 0.1 * np.median(power.max(axis=2)))
    keep = (power > _FAINT * strongest[..., None]).any(axis=0)
    keep[:, math.ceil(rows.f_final.max() - shift + _GUARD) * FRAME_SECONDS :] = False
    pieces, bins = np.nonzero(keep)
    kept, absolute = spectra[:, pieces, bins], bins + shift * FRAME_SECONDS
    whole = abs(h) ** 2 @ typical_whitening(frequencies) ** 2 * FRAME_SECONDS / seconds
    norm = whole / (abs(kept) ** 2 @ typical_whitening(absolute / FRAME_SECONDS) ** 2)
    kept *= _FULL_SCALE / abs(kept).max(axis=1, keepdims=True)
    cells = np.column_stack([pieces, absolute, _bit_reversed(FRAME_SECONDS * rate)[bins]])
    values = np.rint(np.stack([kept.real.T, kept.imag.T], axis=1))
    return rate, norm, cells.astype(np.int16), values.astype(np.int8, order="C")


def _spectra(rows: Rows, shapes: Shapes, frequencies: Array) -> Array:
    """Return h(f) in any unit, with each template's end at t = 0."""
    inside = frequencies.clip(rows.f_start[:, None], rows.f_final[:, None])
    amplitude = evaluated(shapes, shapes.amplitude / shapes.amplitude[:, :1], inside)
    turns = evaluated(shapes, shapes.phase, inside) - rows.lead_ns[:, None] / NS * inside
    angle = (2 * np.pi * (turns % 1)).astype(np.float32)
    size = (amplitude * (inside == frequencies)).astype(np.float32)
    return size * (np.cos(angle) + 1j * np.sin(angle))


def _piece_spectra(impulse: Array, rate: int, count: int) -> Array:
    """Return ``[lane, piece, bin]``. Piece m is a Hann window on the 2 s before t = −m."""
    window = np.sin(np.pi * np.arange(2 * rate) / (2 * rate), dtype=np.float32) ** 2
    pieces = np.zeros((LANES, count, FRAME_SECONDS * rate), np.complex64)
    pieces[..., -2 * rate :] = (
        sliding_window_view(impulse, 2 * rate, 1)[:, ::-rate][:, :count] * window
    )
    tail = round(_TAIL * rate)  # no later piece makes up the newest one's taper
    pieces[:, 0, -rate:], pieces[:, 0, :tail] = impulse[:, -rate:], impulse[:, :tail]
    return fft.fft(pieces, overwrite_x=True)


def _bit_reversed(size: int) -> Array:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()
