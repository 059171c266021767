"""Inspirals as polynomials, from which a spectrum on any grid is quickly made."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamchisq.early.layout import TERMS, Shapes
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.templates.waveforms import Waveform

_NODES = -np.cos(np.pi * (np.arange(TERMS - 1) + 0.5) / (TERMS - 1))
_POWERS = np.vander(_NODES, TERMS, increasing=True)
_FIT = np.pad(np.linalg.inv(_POWERS[:, :-1]).T, [(0, 0), (0, 1)])
_STEP = 1e-4  # Hz; the phase turns by under π across it for delays up to 5000 s
_LEAST_COHERENCE = 0.999


def fit_shapes(waveforms: Sequence["Waveform"], f_top: Floats) -> tuple[Shapes, Array]:
    """Describe templates from their starts up to ``f_top``, and tell which of them that fits.

    The phase is the integral of its slope, so it need not be unwrapped. It does not fit a
    template that has more than one track, or on which the model fails.
    """
    low, high = np.log([each.f_start for each in waveforms]), np.log(f_top)
    centre, scale = (low + high) / 2, 2 / (high - low)
    nodes = np.exp(centre[:, None] + _NODES / scale[:, None])
    h = np.zeros((*nodes.shape, 3), complex)
    for values, waveform, own in zip(h, waveforms, nodes, strict=True):
        try:
            values.flat = waveform.uncut((own[:, None] + [-_STEP, 0, _STEP]).ravel())
        except InputError:
            continue
    turned = np.angle(h[..., 1:] * h[..., :-1].conj()).mean(axis=2)
    sweep = (turned / (2 * np.pi * _STEP) * nodes) @ _FIT
    phase = np.zeros_like(sweep)
    phase[:, 1:] = sweep[:, :-1] / np.arange(1, TERMS) / scale[:, None]
    left = (h[..., 1] * np.exp(-2j * np.pi * phase @ _POWERS.T)).sum(axis=1)
    phase[:, 0] = np.angle(left) / (2 * np.pi)
    fits = abs(left) > _LEAST_COHERENCE * abs(h[..., 1]).sum(axis=1)
    return Shapes(centre, scale, phase, sweep, abs(h[..., 1]) @ _FIT), fits


def chosen(shapes: Shapes, rows: Array) -> Shapes:
    """Return some rows."""
    return Shapes(*(column[rows] for column in shapes))


def evaluated(shapes: Shapes, terms: Floats, frequencies: Floats) -> Floats:
    """Return one of the polynomials, at frequencies that are ``[point]`` or ``[row, point]``."""
    u = (np.log(frequencies) - shapes.centre[:, None]) * shapes.scale[:, None]
    values = np.zeros(u.shape)
    for term in terms.T[::-1]:
        values *= u
        values += term[:, None]
    return values


def seconds_left(shapes: Shapes, frequencies: Floats) -> Floats:
    """Return the time from each row's frequency to its merger."""
    return evaluated(shapes, shapes.sweep, frequencies[:, None])[:, 0] / frequencies
