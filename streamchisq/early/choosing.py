"""Which of a bank's templates are searched for early warnings, and where each is cut."""

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.settings import HIGHEST_CUT, MOST_CUTS, NARROWEST_CUT, Settings

LEAST_LEFT = 3.0
"""``--early-warning`` cuts the templates that then have this many seconds left."""
LEAST_LEFT_OWN = 1.0
"""A template that the bank itself cuts gives early warnings if it has this many."""
_SUN_SECONDS = 4.925491e-6
_CUT_RATIO = 1.15


def warning_cuts(bank: Bank, settings: Settings) -> Floats:
    """Return each template's ``f_final`` if that leaves its merger well ahead, or else 0."""
    cuts = np.minimum(bank.f_final, 2 * HIGHEST_CUT)
    early = (cuts <= HIGHEST_CUT) & _can_cut(bank, settings, cuts, LEAST_LEFT_OWN)
    return np.where(early, cuts, 0)


def long_templates(bank: Bank, settings: Settings, cut: float) -> Array:
    """Tell which templates ``--early-warning`` cuts at a frequency."""
    reach = (bank.f_final == 0) | (bank.f_final.astype(np.float32) > np.float32(cut))
    return reach & _can_cut(bank, settings, np.full(len(bank), cut), LEAST_LEFT)


def cut_numbers(f_final: Floats) -> Array:
    """Number the cuts from the lowest. If there are many, close ones count as one."""
    values = f_final.astype(np.float32)
    if len(np.unique(values)) > MOST_CUTS:
        values = np.floor(np.log(values) / np.log(_CUT_RATIO))
    return np.unique(values, return_inverse=True)[1]


def _can_cut(bank: Bank, settings: Settings, cuts: Floats, least: float) -> Array:
    if bank.samples:
        return np.zeros(len(bank), bool)
    mass = chirp_mass(bank.mass1, bank.mass2) * _SUN_SECONDS
    left = 5 / 256 * mass ** (-5 / 3) * (np.pi * np.maximum(cuts, 1)) ** (-8 / 3)
    return (cuts >= np.maximum(bank.f_lower, settings.f_low) + NARROWEST_CUT) & (left >= least)
