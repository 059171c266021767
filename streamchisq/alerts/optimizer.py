"""The masses and spins, near an alert's, that give the highest network SNR.

A point is (ln of the chirp mass over the first template's, η, spin 1, spin 2). Templates that
match lie along a thin ridge there, so differential evolution starts from points drawn along it.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np
from scipy.optimize import differential_evolution

from streamchisq.alerts.event import Event, template_of
from streamchisq.alerts.nearby import NearbyFilter
from streamchisq.alerts.snapshot import Strain
from streamchisq.model.arrays import Complexes, Floats
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BAND
from streamchisq.templates.waveforms import Waveform

POPULATION, GENERATIONS = 32, 50
CHIRP_MASS_FACTOR, LEAST_ETA, LEAST_MASS = 1.6, 0.02, 1.0
HEAVIEST_STAR, STAR_SPIN, HOLE_SPIN = 3.0, 0.4, 0.9
_MISMATCH = 0.03  # of a typical point of the first generation, in each direction
_STEP = 1e-7


def optimized(event: Event, strains: Mapping[str, Strain], start: Waveform) -> Event:
    """Return an event with the best template that is found, measured anew in every detector."""
    nearby = NearbyFilter(event, strains, start)
    origin, bounds = _point_of(start), _bounds(start)
    lightest = min(LEAST_MASS, 0.999 * start.mass1, 0.999 * start.mass2)

    def loss(point: Floats) -> float:
        template = _template_at(point, start)
        try:
            return -nearby.network_snr(template) if template.mass2 >= lightest else 0.0
        except InputError:  # the model does not reach there
            return 0.0

    found = differential_evolution(
        loss,
        bounds,
        init=_first_generation(nearby, start, origin, bounds),
        maxiter=GENERATIONS,
        recombination=0.9,
        tol=1e-5,
        polish=False,
        seed=0,
    )
    best = _template_at(found.x, start)
    moved = dataclasses.replace(event, singles=nearby.singles(best))
    # Against its own delay, nothing of a template is cut off by the filter's 2 s.
    singles = NearbyFilter(moved, strains, best).singles(best)
    bank = Bank(best.mass1, best.mass2, best.spin1z, best.spin2z, f_final=best.f_final)
    duration = event.template["template_duration"] * best.rough_duration / start.rough_duration
    template = template_of(bank, 0, duration) | {"Gamma0": -1}  # it is in no row of the bank
    return dataclasses.replace(event, template=template, singles=singles)


def _point_of(start: Waveform) -> Floats:
    eta = start.mass1 * start.mass2 / (start.mass1 + start.mass2) ** 2
    spins = (start.spin1z, start.spin2z)[:: 1 if start.mass1 >= start.mass2 else -1]
    return np.array([0, min(eta, 0.25), *spins])


def _template_at(point: Floats, start: Waveform) -> Waveform:
    change, eta, spin1z, spin2z = point.tolist()
    total = chirp_mass(start.mass1, start.mass2) * np.exp(change) * eta**-0.6
    mass1 = float(total * (1 + max(1 - 4 * eta, 0) ** 0.5) / 2)
    mass2 = float(total) - mass1
    return dataclasses.replace(start, mass1=mass1, mass2=mass2, spin1z=spin1z, spin2z=spin2z)


def _bounds(start: Waveform) -> Floats:
    """Return ``[coordinate, least or most]``, wide enough to hold the first template."""
    masses = sorted([start.mass1, start.mass2], reverse=True)
    spins = [STAR_SPIN if mass < HEAVIEST_STAR else HOLE_SPIN for mass in masses]
    most = np.array([np.log(CHIRP_MASS_FACTOR), 0.25, *spins])
    least, origin = np.where([0, 1, 0, 0], LEAST_ETA, -most), _point_of(start)
    return np.column_stack([np.minimum(least, origin), np.maximum(most, origin)])


def _first_generation(
    nearby: NearbyFilter, start: Waveform, origin: Floats, bounds: Floats
) -> Floats:
    """Draw points that match the first template, by the metric there. It is one of them."""
    widths = np.diff(bounds)[:, 0] / 4
    metric = _metric(nearby, start, origin) * np.outer(widths, widths)
    values, axes = np.linalg.eigh(metric / _MISMATCH + np.eye(4))
    normal = np.random.default_rng(0).normal(size=(100 * POPULATION, 4))
    points = origin + (normal / np.sqrt(values)) @ axes.T * widths
    outside = ((points < bounds[:, 0]) | (points > bounds[:, 1])).any(axis=1)
    return np.vstack([origin, points[np.argsort(outside, kind="stable")[: POPULATION - 1]]])


def _metric(nearby: NearbyFilter, start: Waveform, origin: Floats) -> Floats:
    """Return g, where a small step Δ from the origin loses ΔᵀgΔ of the SNR at the best time."""

    def residual(point: Floats) -> Complexes:
        return nearby.residual(_template_at(point, start))

    first = residual(origin)
    power = abs(first) ** 2 * nearby.weights.sum(axis=0)
    turns = [np.angle(residual(origin - step) * first.conj()) / _STEP for step in _STEP * np.eye(4)]
    root = np.sqrt(power / power.sum())[:, None]
    slopes, free = root * np.transpose(turns), root * np.vander(BAND, 2)  # a time, and a phase
    left = slopes - free @ np.linalg.lstsq(free, slopes)[0]
    return left.T @ left / 2
