"""A reference filter, cut into pieces that each fill a narrow range of frequency."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.grid import BAND_BINS, BIN_EDGES, BIN_WIDTH, BINS, F_HIGH, LEAD
from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import CROSSOVER, LOW_BINS, TILE_SCALE
from streamchisq.templates.tracks import Track

_RATE = BINS // 2  # complex samples a second
_HANN = (np.sin(np.pi * (np.arange(_RATE) + 0.5) / _RATE) ** 2).astype(np.float32)
_NEGLIGIBLE = 2e-6  # a tile with less power than this in every bin is dropped
_TAPER = 7.0  # Hz


@dataclass(frozen=True)
class Reference:
    """The arrays that `Filters` keeps for one reference, and its response in each bin."""

    response: Complexes
    delay: Floats
    tile_counts: Array
    tile_piece: Array
    tiles: Array
    top: Array


def build_reference(track: Track, f_start: float, has_top: bool = True) -> Reference:
    """Make the filter that has unit gain and a track's delay from ``f_start`` up.

    Without a top, its pieces fill the whole band.
    """
    f_flat = f_start - BIN_WIDTH  # below this the delay stays as it is, and the gain falls

    def delay(frequencies: Floats) -> Floats:
        return track(np.maximum(frequencies, f_flat))

    edges = delay(BIN_EDGES)
    span = 1.05 * max(edges.max(), 0) + 8
    seconds = 16 * math.ceil(span / 16)
    frequencies = np.arange(seconds * _RATE) / seconds
    turns = np.cumsum(delay(frequencies - 0.5 / seconds)) / seconds
    angle = (2 * np.pi * (turns - turns.round())).astype(np.float32)
    ramp = np.interp(frequencies, [f_flat - _TAPER, f_flat, F_HIGH, _RATE], [0, 1, 1, 0])
    gain = np.sin(np.pi / 2 * ramp.astype(np.float32)) ** 2
    response = gain * (np.cos(angle) + 1j * np.sin(angle))
    top = response * np.sin(np.interp(frequencies, CROSSOVER, [0, has_top * np.pi / 2])) ** 2
    spectra = _piece_spectra(np.fft.ifft(response - top.astype(np.complex64)), int(2 * span) - 4)
    spectra[:, LOW_BINS if has_top else BINS :] = 0
    bins = np.arange(BAND_BINS) * round(seconds * BIN_WIDTH)
    tiled = spectra[:, :BAND_BINS].reshape(len(spectra), -1, LANES).transpose(1, 0, 2)
    keep = (tiled.real**2 + tiled.imag**2 > _NEGLIGIBLE).any(axis=2)
    return Reference(
        response=response[bins].astype(complex),
        delay=np.maximum.accumulate(edges[::-1])[::-1],
        tile_counts=keep.sum(axis=1),
        tile_piece=np.nonzero(keep)[1].astype(np.int16),
        tiles=_fixed_point(tiled[keep]),
        top=_fixed_point(top[bins]),
    )


def _fixed_point(values: Array) -> Array:
    return np.rint(np.stack([values.real, values.imag], axis=-2) * TILE_SCALE).astype(np.int16)


def _piece_spectra(impulse: Array, count: int) -> Array:
    """Cut an impulse response into 1 s Hann pieces, 0.5 s apart, from the newest back."""
    impulse = np.roll(impulse, -round((1 - LEAD) * _RATE))
    pieces = sliding_window_view(impulse, _RATE)[:: -_RATE // 2][:count] * _HANN
    pieces[0, _RATE // 2 :] = impulse[-_RATE // 2 :]  # no later piece makes up its taper
    return np.fft.fft(pieces, BINS)
