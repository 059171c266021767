"""Columns that exports work out from the stored ones."""

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS


def effective_distance(rows: Array) -> Floats:
    """Return σ/ρ in Mpc: how far the source is if it is overhead and face on."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(rows["sigmasq"]) / rows["snr"]


def effective_distance_error(rows: Array) -> Floats:
    """Return the change in effective distance for a change of 1 in SNR."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return effective_distance(rows) / rows["snr"]


def bands(rows: Array) -> Array:
    """Return p, which PyCBC's offline files and LIGO_LW tables hold as ``chisq_dof``."""
    return rows["chisq_dof"].astype(np.int64) // 2 + 1


def gps_seconds(ns: Array) -> Floats:
    """Return the floats nearest to times. They are about 0.2 µs apart."""
    return ns // NS + ns % NS / NS
