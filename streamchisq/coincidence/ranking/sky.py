"""Sources spread evenly in space, as two detectors see them."""

import functools
from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Complexes, Floats

EARTH_CROSSING = 0.0426
_SOURCES = 40_000


class Views(NamedTuple):
    """A value for each source."""

    delay: Floats
    """Its arrival in the other detector less that in the first, in seconds."""
    ratio: Complexes
    """Its amplitude in the other detector over that in the first."""
    weight: Floats
    """Its share of the signals that the first detector finds over any given SNR."""
    crossing: float
    """The light travel time."""


@functools.cache
def views(first: str, other: str) -> Views:
    """Draw the sources. A detector that LAL does not know, or that is deaf, may see anything."""
    import lal

    rng = np.random.default_rng(0)
    x, across = rng.normal(size=(2, _SOURCES, 3))
    y = np.cross(x, across)
    x, y = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (x, y))
    cosine = rng.uniform(-1, 1, _SOURCES)
    sites = [lal.cached_detector_by_prefix.get(ifo) for ifo in (first, other)]
    if not all(site is not None and site.response.any() for site in sites):
        ratio = np.exp(rng.normal(-0.4, 0.5, _SOURCES) + 2j * np.pi * rng.random(_SOURCES))
        return Views(
            cosine * EARTH_CROSSING, ratio, np.full(_SOURCES, 1 / _SOURCES), EARTH_CROSSING
        )
    baseline = (sites[0].location - sites[1].location) / lal.C_SI
    one, two = (_amplitude(site.response, x, y, cosine) for site in sites)
    volume = abs(one) ** 3
    crossing = float(np.linalg.norm(baseline))
    return Views(np.cross(x, y) @ baseline, two / one, volume / volume.sum(), crossing)


def _amplitude(response: Floats, x: Floats, y: Floats, cosine: Floats) -> Complexes:
    """Return F₊ (1 + cos² ι)/2 + i Fₓ cos ι, for waves polarised along ``x`` and ``y``."""
    plus = (x @ response * x - y @ response * y).sum(axis=1)
    cross = 2 * (x @ response * y).sum(axis=1)
    return plus * (1 + cosine**2) / 2 + 1j * cross * cosine
