"""The finder of one cut's early warnings."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from streamchisq.coincidence.finder import Finder
from streamchisq.coincidence.ranking.agreement import narrow_timing
from streamchisq.coincidence.ranking.prior import Moments, reference_psd, template_prior
from streamchisq.coincidence.state import State
from streamchisq.early.bank import EarlyBank
from streamchisq.early.shapes import chosen, evaluated
from streamchisq.early.thinning import typical_power
from streamchisq.model.arrays import Floats
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.grid import BAND, BIN_WIDTH

_POINTS = (np.arange(32) + 0.5) / 32
_LAST_ORBIT = 4397.0  # Hz, times the total mass


def cut_finder(
    ifos: Iterable[str], bank: Bank, early: EarlyBank, rows: slice, state: State
) -> Finder:
    """Make a finder that knows a cut's templates by their places among its ``rows``.

    It reads no SNR series: a candidate needs triggers in two detectors, unless only one observes.
    """
    ids = early.rows.template_id[rows]
    own = Bank(*(getattr(bank, name)[ids] for name in PARAMETERS))
    low, high = early.rows.f_start[rows, None], early.rows.f_final[rows, None]
    frequencies = low + (high - low) * _POINTS
    power = typical_power(frequencies)
    means = np.average(frequencies, 1, power)
    bandwidths = np.sqrt(np.average((frequencies - means[:, None]) ** 2, 1, power))
    prior = template_prior(own, Moments(_whole_sigmasq(early, rows, own), bandwidths))
    return Finder(ifos, own, prior, None, 0, state, narrow_timing(means, bandwidths))


def shown(candidate: Candidate, early: EarlyBank, rows: slice) -> Candidate:
    """Give a `cut_finder`'s candidate the bank's template, the merger's time and its cut."""
    triggers = candidate.triggers.copy()
    triggers["template_id"] += rows.start
    f_final = float(early.rows.f_final[triggers["template_id"][0]])
    return dataclasses.replace(candidate, triggers=early.outside(triggers), f_final=f_final)


def _whole_sigmasq(early: EarlyBank, rows: slice, own: Bank) -> Floats:
    """Return σ² of the uncut inspirals in the reference noise.

    A trigger's reach is measured against this, so a cut expects only the signals that it can see.
    """
    shapes, start = chosen(early.shapes, np.r_[rows]), early.rows.f_start[rows]
    amplitude = evaluated(shapes, shapes.amplitude, start[:, None])[:, 0] * start ** (7 / 6)
    below = np.cumsum(np.maximum(BAND, 1) ** (-7 / 3) / reference_psd(BAND)) * 4 * BIN_WIDTH
    return amplitude**2 * np.interp(_LAST_ORBIT / (own.mass1 + own.mass2), BAND, below)
