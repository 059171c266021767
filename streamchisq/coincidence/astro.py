"""The probability that a candidate is astrophysical, and what kind of source it would be."""

import dataclasses
import functools
import math

import numpy as np

from streamchisq.coincidence.background import Rate
from streamchisq.coincidence.ranking.prior import COUNTED_SNR
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import chirp_mass
from streamchisq.model.candidate import Candidate, Shares

USUAL_RATE = 4e-6
"""Signals a second over ``COUNTED_SNR`` in both LIGO detectors together, in the reference noise.
The third observing run found about 70 in 200 days."""
COUNTED_RANKING = 7.0
"""The run's own rate of signals is measured from the candidates over this."""

_HEAVIEST_STAR, _LIGHTEST_STAR, _HEAVIEST_PARTNER = 3.0, 1.0, 50.0
_RATIOS = np.exp(np.arange(0.0025, 4, 0.005))
# A source's distance over its least effective distance, at five quantiles.
_NEARER = np.array([0.42, 0.58, 0.7, 0.8, 0.92])[:, None]


def signal_rate(found: Floats | float, seconds: float, usual: float) -> Floats:
    """Return the usual rate, or if it is higher, that which the run's other candidates show.

    ``found`` adds up their probabilities. One is allowed to be luck.
    """
    exposure = max(seconds, 1) * (COUNTED_SNR / COUNTED_RANKING) ** 3
    return np.maximum((found - 1) / exposure, usual)


def p_astro(ranking: Floats | float, far: Floats | float, signals: Floats | float) -> Floats:
    """Weigh the two densities at a ranking, for each unit of ln of its odds.

    Louder signals fall as the ranking's cube. Noise falls as the odds, so its density is ``far``.
    """
    density = np.multiply(signals, 3 * COUNTED_SNR**3 / np.power(ranking, 5))
    return density / (density + far + 1e-300)


def rated(candidate: Candidate, rate: Rate | None, signals: float) -> Candidate:
    """Give a candidate its false-alarm rate, and its probability at a rate of signals."""
    if rate is None:
        return candidate
    chance = p_astro(candidate.ranking, rate.estimate, signals)
    return dataclasses.replace(
        candidate,
        far=rate.far,
        far_is_bound=rate.is_bound,
        far_is_extrapolated=rate.is_extrapolated,
        p_astro=float(chance),
    )


def source_shares(mass1: float, mass2: float, triggers: Array) -> Shares | None:
    """Share out a source among the kinds, from its template's chirp mass and its distance.

    The mass ratio q is hardly measured, so it follows a prior of 1 / q². A body under 3 solar
    masses is a neutron star. A template with no masses tells nothing.
    """
    if not mass1 * mass2:
        return None
    distance = float((np.sqrt(triggers["sigmasq"]) / triggers["snr"]).min())
    mass = chirp_mass(mass1, mass2) / (1 + np.interp(_NEARER * distance, *_redshifts()))
    lighter = mass / chirp_mass(_RATIOS, np.ones_like(_RATIOS))
    heavier = lighter * _RATIOS
    likely = (lighter >= _LIGHTEST_STAR) & (heavier <= _HEAVIEST_PARTNER)
    weights = np.where(likely | (_RATIOS[0] == _RATIOS), 1 / _RATIOS, 0)
    holes = (heavier > _HEAVIEST_STAR).astype(int) + (lighter > _HEAVIEST_STAR)
    weights /= weights.sum(axis=1, keepdims=True) * len(_NEARER)
    return Shares(*np.bincount(holes.ravel(), weights.ravel(), 3).round(6).tolist())


@functools.cache
def _redshifts() -> tuple[Floats, Floats]:
    """Return luminosity distances in Mpc and their redshifts, in LAL's default cosmology."""
    import lal

    omega, redshifts = lal.CreateCosmologicalParameters(0.7, 0.3, 0.7, -1, 0, 0), np.r_[0:3:61j]
    lal.SetCosmologicalParametersDefaultValue(omega)
    return np.array([lal.LuminosityDistance(omega, z) for z in redshifts]), redshifts


def usual_rate(covered: float, log_volume: float) -> float:
    """Scale ``USUAL_RATE`` to a bank's share of the signals, and to a run's sensitivity."""
    return USUAL_RATE * covered * math.exp(min(log_volume, 7))
