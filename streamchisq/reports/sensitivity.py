"""How far a search sees at each false-alarm rate, from the injections that it found."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import rankdata

from streamchisq.formats.messages import counted
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import chirp_mass
from streamchisq.model.clock import NS, merge_spans
from streamchisq.model.errors import InputError
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

log = logging.getLogger(__name__)

WINDOW_NS = NS // 5
"""A candidate may be this far from an injection's time at the Earth's centre, either way."""
DAY = 86400.0
RATES = {
    "1 an hour": 24 / DAY,
    "1 a day": 1 / DAY,
    "10 a month": 10 / (30 * DAY),
    "1 a month": 1 / (30 * DAY),
    "1 a year": 1 / (365.25 * DAY),
}


@dataclass(frozen=True)
class Sensitivity:
    """A value for each injection in the time searched."""

    chirp_masses: Floats
    distances: Floats
    fars: Floats
    """The lowest rate of a candidate near it, or infinity."""
    volumes: Floats
    """The volume that it stands for, in Mpc³."""
    farthest: Array
    """Whether it is in the outer tenth."""
    least_far: float
    """Some candidates' rates are only bounds, the highest of them this. Otherwise 0."""

    def distance(self, far: float) -> tuple[float, float]:
        """Return the radius of a sphere as large as the volume surveyed, and its error."""
        volumes = self.volumes[self.fars <= far]
        if not len(volumes):
            return 0.0, 0.0
        radius = np.cbrt(3 * volumes.sum() / (4 * np.pi))
        missed = 1 - len(volumes) / (len(self.fars) + 1)
        return radius, radius * np.sqrt(missed * (volumes**2).sum()) / (3 * volumes.sum())


def measure(store: StoreReader, injections: Array) -> Sensitivity:
    """Match `injection_rows` to a run's candidates."""
    searched = merge_spans(span for ifo in store.extents for span in store.searched(ifo))
    inside = np.searchsorted(np.ravel(searched), injections["end_time_ns"], "right") % 2 == 1
    if not inside.any():
        raise InputError(f"no injection lies in the time that {store.folder} searched")
    injections = injections[inside]
    every = [each.candidate for each in read_candidates(store)]
    listed = [each for each in every if not each.f_final]
    if every and not listed:
        log.warning("the run has only early warnings, which do not count as found")
    found = [each for each in listed if each.far is not None]
    if unrated := len(listed) - len(found):
        log.warning("%s had no rate, and cannot count as found", counted(unrated, "candidate"))
    times, rates = (np.array([getattr(c, name) for c in found]) for name in ("end_time_ns", "far"))
    edges = (times.searchsorted(injections["end_time_ns"] + way * WINDOW_NS) for way in (-1, 1))
    fars = np.array([rates[a:b].min(initial=np.inf) for a, b in zip(*edges, strict=True)])
    masses = chirp_mass(injections["mass1"], injections["mass2"])
    least = max((each.far or 0 for each in found if each.far_is_bound), default=0.0)
    volumes = shell_volumes(injections["distance"], masses)
    return Sensitivity(masses, injections["distance"], fars, *volumes, least)


def shell_volumes(distances: Floats, chirp_masses: Floats) -> tuple[Floats, Array]:
    """Share out space among injections, however their distances were drawn.

    Each gets the shell between its neighbours, smoothed, and the nearest get the sphere inside
    them. Distances may have been drawn in proportion to an inspiral's amplitude, Mc^(5/6): they
    are taken to be if that leaves them less correlated with the mass. Also tells the outer tenth.
    """
    scales = np.ones(len(distances)), chirp_masses ** (5 / 6)
    scale = min(scales, key=lambda each: _correlation(distances / each, chirp_masses))
    radii, inverse, counts = np.unique(distances / scale, return_inverse=True, return_counts=True)
    spheres = 4 / 3 * np.pi * radii**3
    shells = np.diff([spheres[0], *(spheres[1:] + spheres[:-1]) / 2, spheres[-1]])
    width = 2 * int(np.sqrt(len(radii)) / 4) + 1
    # Smooth the spacing in ln of volume, which changes slowly under any usual distribution.
    shells = uniform_filter1d(shells / spheres, width) * spheres
    shells[:width] += spheres[0] / len(shells[:width])
    outer = np.cumsum(counts) > 0.9 * len(distances)
    return (shells / counts)[inverse] * scale**3, outer[inverse]


def _correlation(one: Floats, other: Floats) -> float:
    a, b = (rankdata(values.astype(np.float32)) - (len(values) + 1) / 2 for values in (one, other))
    return float(abs(a @ b))


def table(sensitivity: Sensitivity) -> str:
    """Return the count and the distance at each of `RATES`, and what limits them."""
    lines = [f"false alarms    found of {len(sensitivity.fars):<6,} sensitive distance, Mpc"]
    for name, far in RATES.items():
        found, (distance, error) = sensitivity.fars <= far, sensitivity.distance(far)
        notes = ["the background is too short to show this rate"] * (far < sensitivity.least_far)
        notes += ["inject farther out"] * bool(found[sensitivity.farthest].mean() > 0.1)
        remark = f"  at least: {'; '.join(notes)}" if notes else ""
        lines.append(f"{name:<12} {found.sum():8,} {distance:18,.1f} ± {error:,.1f}{remark}")
    return "\n".join(lines) + "\n"
