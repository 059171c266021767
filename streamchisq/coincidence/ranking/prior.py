"""What is expected of each template before any strain is seen."""

from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, Floats, blurred
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.grid import BAND, BAND_BINS
from streamchisq.templates.layout import CELL_EDGES, TILT, Filters

COUNTED_SNR = 8.0
"""Rates of signals count those over this SNR in one detector."""
_REGION_EDGES = (3.0, 8.0, 16.0, 28.0, 45.0, 70.0)  # in chirp mass
REGIONS = 2 * (len(_REGION_EDGES) + 1)
"""Each range of chirp mass has two: the second holds the short templates of its range, which
have very unequal masses or spins against the orbit."""

# Signals detected, by chirp mass in the detector's frame, for each factor of 2 in it. These are
# the counts of the first three observing runs, smoothed, with room beyond both ends.
_CHIRP_MASSES = (0.3, 0.7, 1.2, 2.5, 5, 10, 20, 40, 80, 160, 500)
_DETECTED = (0.05, 0.3, 2, 2, 3, 10, 14, 24, 9, 1.5, 0.1)
# ln of chirp mass, effective spin and ln of mass ratio: each grid, and how far a template reaches.
_AXES = (np.arange(-3.2, 9.2, 0.05), np.arange(-1, 1.01, 0.1), np.arange(0, 5, 0.2))
_REACH = (2.0, 1.5, 1.75)  # in steps of the grid


class Moments(NamedTuple):
    """Each template in the reference noise."""

    sigmasq: Floats
    bandwidth: Floats
    """The standard deviation of its frequency, in Hz."""


class Prior(NamedTuple):
    """A value for each template, unless it says otherwise."""

    log_share: Floats
    """ln of its share of the signals that the bank can find."""
    region: Array
    moments: Moments
    region_share: Floats
    """``[region]``"""
    covered: float
    """The share of all signals that the bank can find."""


def reference_psd(frequencies: Floats) -> Floats:
    """Return a smooth fit to LIGO's noise in its third run, at a range of about 140 Mpc."""
    f = np.maximum(frequencies, 1)
    return 4.3e-24**2 * (1 + (42 / f) ** 7 + (62 / f) ** 2.5 + (f / 730) ** 2)


def moments(filters: Filters, templates: int) -> Moments:
    """Work out the moments from a prepared bank. A template that it skips gets any."""
    weights = TILT[:BAND_BINS] ** 2 / reference_psd(BAND)
    cells = np.add.reduceat(weights * BAND ** np.arange(3)[:, None], CELL_EDGES[:-1], axis=1)
    sums = np.einsum("mc,bcl->mbl", cells, filters.cell_power).reshape(3, -1)
    rows = filters.rows_of(np.arange(templates))
    whole, first, second = np.maximum(sums[:, rows], 1e-300)
    spread = np.sqrt(np.maximum(second / whole - (first / whole) ** 2, 1))
    return Moments(np.maximum(2 * whole * filters.amplitude[rows] ** 2, 1e-300), spread)


def template_prior(bank: Bank, moments: Moments) -> Prior:
    """Share out a broad population among the templates that lie near each part of it.

    Crowded templates get less each, so that adding some to one part costs the rest nothing.
    """
    mass1, mass2 = (np.where(mass > 0, mass, 30.0) for mass in (bank.mass1, bank.mass2))
    mass, ratio = chirp_mass(mass1, mass2), abs(np.log(mass1 / mass2))
    spin = (mass1 * bank.spin1z + mass2 * bank.spin2z) / (mass1 + mass2)
    place = tuple(
        np.clip(np.rint((values - axis[0]) / (axis[1] - axis[0])), 0, len(axis) - 1).astype(int)
        for values, axis in zip((np.log(mass), spin, ratio), _AXES, strict=True)
    )
    signals = _population()
    crowd = np.zeros_like(signals)
    np.add.at(crowd, place, 1)
    too_far = np.exp(-3) / np.prod(np.sqrt(2 * np.pi) * np.array(_REACH))
    shares = _blur(signals / (_blur(crowd) + too_far))[place]
    covered = float(shares.sum())
    region = 2 * np.searchsorted(_REGION_EDGES, mass) + ((ratio > np.log(4)) | (spin < -0.5))
    region_share = np.bincount(region, shares / covered, REGIONS).astype(float)
    return Prior(np.log(shares / covered), region, moments, region_share, covered)


def _blur(values: Floats) -> Floats:
    return blurred(values, _REACH)


def _population() -> Floats:
    """Return the share of detected signals at each point of the grid."""
    mass, spin, ratio = np.meshgrid(*_AXES, indexing="ij", sparse=True)
    masses = np.exp(np.interp(mass, np.log(_CHIRP_MASSES), np.log(_DETECTED)))
    spins = 0.8 * np.exp(-0.5 * ((spin - 0.03) / 0.2) ** 2) / 0.5 + 0.2 / 2
    unequal = np.interp(mass, np.log([1.5, 2.5, 6, 12]), [0.15, 0.6, 0.6, 0.15])  # NSBH lie here
    ratios = (1 - unequal) * np.exp(-ratio / 0.5) / 0.5 + unequal * np.exp(-ratio / 1.5) / 1.5
    density = masses * spins * ratios
    return density / density.sum()
