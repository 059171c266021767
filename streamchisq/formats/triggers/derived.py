"""Columns that exports work out from the stored ones."""

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.grid import F_HIGH
from streamchisq.stats import distance


def effective_distance(rows: Array) -> Floats:
    """Return σ/ρ in Mpc: how far the source is if it is overhead and face on."""
    return distance.effective_distance(rows["snr"], np.sqrt(rows["sigmasq"]))


def effective_distance_error(rows: Array) -> Floats:
    """Return the change in effective distance for a change of 1 in SNR."""
    return distance.effective_distance_error(rows["snr"], np.sqrt(rows["sigmasq"]))


def reduced_chisq(rows: Array) -> Floats:
    """Return χ² per degree of freedom."""
    return rows["chisq"] / np.maximum(rows["chisq_dof"], 1)


def bands(rows: Array) -> Array:
    """Return p, which PyCBC's offline files and LIGO_LW tables hold as ``chisq_dof``."""
    return rows["chisq_dof"].astype(np.int64) // 2 + 1


def cuts(rows: Array, bank: Bank) -> Floats:
    """Return the Hz at which each trigger's template is cut, or 0 if the search has all of it."""
    return np.where(rows["f_final"], rows["f_final"], own_cuts(bank, rows["template_id"]))


def own_cuts(bank: Bank, ids: Array | slice = slice(None)) -> Floats:
    """Return the Hz at which the bank itself cuts each of some templates, or 0."""
    own = bank.f_final[ids]
    return np.where(own < F_HIGH, own, 0)


def gps_seconds(ns: Array) -> Floats:
    """Return the floats nearest to times. They are about 0.2 µs apart."""
    return ns // NS + ns % NS / NS
