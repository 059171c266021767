"""A quick guess at how many templates a region needs, and where."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.bank import Bank
from streamchisq.model.settings import Settings
from streamchisq.templates.placement.region import Region, chirp_masses
from streamchisq.templates.placement.sketches import Sketcher
from streamchisq.templates.waveforms import Waveform, waveform

_POINTS = 256
_STEP = 1e-4
_SPACING = 1.0  # of templates in the chart, over the root of the mismatch; fitted to real banks


def waveforms_of(binaries: Floats, settings: Settings) -> list[Waveform]:
    """Return the waveforms that a search would use for rows of two masses and two spins."""
    bank = Bank(*binaries.T)
    return [cast(Waveform, waveform(bank, settings, row)) for row in range(len(bank))]


def estimate(
    region: Region, sketcher: Sketcher, settings: Settings, minimal_match: float
) -> tuple[Floats, Floats]:
    """Return chirp masses spread over a region, and the templates that each stands for.

    At each point the region is taken as a box in the chart, with sides from the local slopes.
    """
    cube = np.random.default_rng(0).random((_POINTS, 4)) * (1 - _STEP)
    spacing = _SPACING * math.sqrt(1 - minimal_match)
    counts = []
    for point in cube:
        rows = region.binaries(np.vstack([point, point + _STEP * np.eye(4)]))
        first, *others = waveforms_of(rows, settings)
        here = sketcher.sketch(first)
        near = [sketcher.sketch(replace(each, approximant=first.approximant)) for each in others]
        slopes = np.array([each.delays - here.delays for each in near]) / _STEP
        sides = np.linalg.svd(slopes @ sketcher.chart(here.whitened[None]), compute_uv=False)
        counts.append(np.hypot(1, sides / spacing).prod())
    twice = region.mass1 == region.mass2 and region.max_mass_ratio > 1  # the bodies can swap
    return chirp_masses(region.binaries(cube)), np.array(counts) / (_POINTS * (1 + twice))
