"""Coarsely sampled waveforms, and the matches between them.

A match depends only on the difference of two phases. Where the match is high that difference
turns slowly with frequency, however long the waveforms last, so bins of about 1 Hz are enough.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.grid import F_HIGH, RATE
from streamchisq.model.spectrum import Spectrum
from streamchisq.templates.waveforms import Waveform

_NODES = 32
_NUDGE = 1e-4  # Hz; the phase turns by less than half a cycle over it
_LEAST_BINS_AN_OCTAVE = 20
_SAMPLES_A_BIN = 32  # of the PSD, whose lines are narrower than a bin


class Sketch(NamedTuple):
    """What placement needs of one waveform."""

    whitened: Array
    """Its spectrum over the noise's amplitude in each bin, with a norm of 1."""
    delays: Floats
    """The slope of its phase at each node, in radians a hertz."""


class Sketcher:
    """Makes and compares sketches, for one noise spectrum and one starting frequency."""

    def __init__(self, spectrum: Spectrum, f_low: float) -> None:
        seconds = 2 ** max(0, math.ceil(math.log2(_LEAST_BINS_AN_OCTAVE / f_low)))
        bins = f_low + (np.arange(int((F_HIGH - f_low) * seconds)) + 0.5) / seconds
        offsets = ((np.arange(_SAMPLES_A_BIN) + 0.5) / _SAMPLES_A_BIN - 0.5) / seconds
        weights = (1 / spectrum.at(bins[:, None] + offsets)).mean(axis=1)
        if not weights.any():
            raise InputError(f"the spectrum has no values from {f_low:g} to {F_HIGH:g} Hz")
        self._gain, self._size = np.sqrt(weights), RATE * seconds
        wanted = np.geomspace(bins[0], bins[-2], _NODES)
        self._node_bins = np.unique(np.rint((wanted - bins[0]) * seconds).astype(int))
        self._nodes = bins[self._node_bins]
        self._frequencies = np.sort(np.r_[bins, self._nodes + _NUDGE])
        self._at_bins = self._frequencies.searchsorted(bins)
        self._at_nodes = self._frequencies.searchsorted(self._nodes)

    def sketch(self, waveform: Waveform) -> Sketch:
        """Sample a waveform."""
        values = waveform.spectrum(self._frequencies)
        whitened = values[self._at_bins] * self._gain
        norm = np.linalg.norm(whitened)
        if not norm > 0:
            raise InputError(
                f"{waveform.mass1:g} + {waveform.mass2:g} solar masses have no power in the band "
                f"above {waveform.f_start:g} Hz; lower the masses or --f-low"
            )
        turns = values[self._at_nodes + 1] * values[self._at_nodes].conj()
        return Sketch((whitened / norm).astype(np.complex64), np.angle(turns + 0) / _NUDGE)

    def best_match(self, whitened: Array, others: Array) -> float:
        """Return the highest overlap with any row of ``others``, over phase and time.

        Times are whole samples at the search's rate, so this is a little under the true match.
        """
        return float(np.abs(fft.fft(others * whitened.conj(), self._size)).max())

    def chart(self, whitened: Array) -> Floats:
        """Return a matrix that takes ``delays`` to a point, for waveforms like these rows.

        The point is the phase, less its best straight line and weighted by the power. Half the
        squared distance between two near points is about their waveforms' mismatch.
        """
        power = np.add.reduceat((np.abs(whitened) ** 2).mean(axis=0), self._node_bins)
        root = np.sqrt(power.astype(float))[:, None]
        steps, identity = np.diff(self._nodes)[:, None], np.eye(len(self._nodes))
        trapezoids = steps * (identity[1:] + identity[:-1]) / 2
        phase = root * np.vstack([np.zeros(len(identity)), trapezoids.cumsum(axis=0)])
        lines = root * np.vander(self._nodes, 2)
        return (phase - lines @ np.linalg.lstsq(lines, phase)[0]).T
