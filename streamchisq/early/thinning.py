"""The few templates that stand for a whole bank, once it is cut."""

import numpy as np

from streamchisq.early.layout import Shapes
from streamchisq.early.shapes import chosen, evaluated
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.templates.layout import typical_whitening

MISMATCH = 0.01
"""Every cut template is this close to one that is kept."""
_POINTS, _DIMENSIONS = 32, 4
_START_RATIO = 1.1  # templates that start further apart do not stand for one another
_USUAL_SPIN, _USUAL_RATIO = 0.05, 0.4


def typical_power(frequencies: Floats) -> Floats:
    """Return an inspiral's SNR² for each Hz, roughly and in any unit."""
    return frequencies ** (-7 / 3) * typical_whitening(frequencies) ** 2


def oddness(bank: Bank) -> Floats:
    """Tell how far each template is from known neutron stars: equal in mass, and hardly spinning.

    A cut template measures little but the chirp mass. The time of its merger also depends on the
    rest, so the likeliest of those that match should be the one to foretell it.
    """
    spin = (bank.mass1 * bank.spin1z + bank.mass2 * bank.spin2z) / (bank.mass1 + bank.mass2)
    return np.hypot(spin / _USUAL_SPIN, np.log(bank.mass1 / bank.mass2) / _USUAL_RATIO)


def thinned(shapes: Shapes, f_start: Floats, f_final: float, order: Floats) -> Array:
    """Return the rows to keep: from the least ``order`` on, each that no kept one matches."""
    from scipy.spatial import KDTree

    kept = []
    kinds = np.floor(np.log(f_start) / np.log(_START_RATIO))
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        rows = rows[np.argsort(order[rows], kind="stable")]
        points = _coordinates(chosen(shapes, rows), f_start[rows].min(), f_final)
        tree, covered = KDTree(points), np.zeros(len(rows), bool)
        for number, row in enumerate(rows.tolist()):
            if not covered[number]:
                covered[tree.query_ball_point(points[number], MISMATCH**0.5)] = True
                kept.append(row)
    return np.array(kept, np.int64)


def _coordinates(shapes: Shapes, f_start: float, f_final: float) -> Floats:
    """Place templates so that a distance's square is their mismatch.

    That is half the variance of their difference in phase, less what a shift in time takes up.
    """
    frequencies = f_start + (f_final - f_start) * (np.arange(_POINTS) + 0.5) / _POINTS
    power = typical_power(frequencies)
    weights = np.sqrt(power / power.sum())
    points = 2 * np.pi / np.sqrt(2) * evaluated(shapes, shapes.phase, frequencies) * weights
    shifts = np.linalg.qr(np.column_stack([weights, weights * frequencies]))[0]
    points -= points @ shifts @ shifts.T
    points -= points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, -_DIMENSIONS:]
