"""How well two detectors' times, phases and amplitudes agree with one source in the sky."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.clock import NS

TIMING_SLACK = 0.002
"""Seconds allowed beyond the light travel time, for the error of a trigger's time."""
DELAY_BIN, DELAY_BINS = 0.0005, 96
PHASE_BINS = 16
RATIO_BIN, RATIO_BINS = 0.125, 24
"""The table's axes are |Δt|, Δφ and |ln| of the ratio of effective distances. Sources opposite
in the sky, or seen from the other side, make the signs irrelevant."""

_EARTH_CROSSING = 0.0426
_ERRORS = (0.001, 0.6, 0.25)  # of a faint signal, along each axis
_NOISE_VOLUME = 0.012 * 2 * np.pi * 0.5  # where noise falls in the two LIGO detectors
_FLOOR = 0.02  # no disagreement outweighs a loud signal
_SOURCES = 40_000


class Agreement(NamedTuple):
    """For each pair of detectors, by their numbers."""

    windows_ns: Array
    """The greatest difference of time in a coincidence."""
    tables: Array
    """``[one, other, delay, phase, ratio]``: ln of the signals' density over the noise's."""


@functools.cache
def agreement(ifos: Sequence[str]) -> Agreement:
    """Work out the windows and tables. A detector that LAL does not know may be anywhere."""
    import lal

    count, sites = len(ifos), [lal.cached_detector_by_prefix.get(ifo) for ifo in ifos]
    crossings = np.full((count, count), _EARTH_CROSSING)
    tables = np.zeros((count, count, DELAY_BINS, PHASE_BINS, RATIO_BINS), np.float32)
    known = [number for number, site in enumerate(sites) if site is not None]
    for a, b in itertools.combinations(known, 2):
        baseline = (sites[a].location - sites[b].location) / lal.C_SI
        crossings[a, b] = crossings[b, a] = np.linalg.norm(baseline)
        tables[a, b] = tables[b, a] = _table(baseline, sites[a], sites[b])
    return Agreement(np.rint((crossings + TIMING_SLACK) * NS).astype(np.int64), tables)


def _table(baseline: Floats, one: Any, other: Any) -> Floats:
    """Count sources that are spread evenly in space, and blur them by the errors of measurement."""
    x, y, cosine = _sources()
    first, second = (_amplitude(site.response, x, y, cosine) for site in (one, other))
    ratio = first / second
    values = abs(np.cross(x, y) @ baseline), np.angle(ratio), abs(np.log(abs(ratio)))
    edges = [
        np.arange(DELAY_BINS + 1) * DELAY_BIN,
        np.linspace(-np.pi, np.pi, PHASE_BINS + 1),
        np.arange(RATIO_BINS + 1) * RATIO_BIN,
    ]
    volumes = abs(first * second) ** 1.5
    density = np.histogramdd(values, edges, weights=volumes / volumes.sum())[0]
    for axis, error in enumerate(_ERRORS):
        density = np.tensordot(density, _blur(edges[axis], error, circular=axis == 1), (0, 0))
    return np.log((density + density[:, ::-1]) / 2 * _NOISE_VOLUME + _FLOOR)


def _sources() -> tuple[Floats, Floats, Floats]:
    """Return the two axes of each wave's polarisation, and the cosine of its inclination."""
    rng = np.random.default_rng(0)
    x, across = rng.normal(size=(2, _SOURCES, 3))
    y = np.cross(x, across)
    x, y = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (x, y))
    return x, y, rng.uniform(-1, 1, _SOURCES)


def _amplitude(response: Floats, x: Floats, y: Floats, cosine: Floats) -> Complexes:
    """Return F₊ (1 + cos² ι)/2 + i Fₓ cos ι."""
    plus = (x @ response * x - y @ response * y).sum(axis=1)
    cross = 2 * (x @ response * y).sum(axis=1)
    return plus * (1 + cosine**2) / 2 + 1j * cross * cosine


def _blur(edges: Floats, error: float, circular: bool) -> Floats:
    """Return the density in each bin that an error makes of a unit count in each bin."""
    centres = (edges[1:] + edges[:-1]) / 2
    apart = centres - centres[:, None]
    images = [apart, 2 * np.pi - abs(apart) if circular else centres + centres[:, None]]
    return np.exp(-0.5 * (np.array(images) / error) ** 2).sum(axis=0) / (error * np.sqrt(2 * np.pi))
