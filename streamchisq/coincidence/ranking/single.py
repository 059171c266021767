"""One trigger's odds: a signal, against Gaussian noise or a glitch that the tests can see."""

import math
from typing import Any

import numpy as np

from streamchisq.coincidence.ranking.prior import COUNTED_SNR, Prior
from streamchisq.model.arrays import Array, Floats
from streamchisq.runtime.kernels import kernel, step

_SPARE_DEVIATIONS, _SPARE_MISMATCH = 0.75, 0.025
_EVEN_BURST = 5.9  # the SNR at which a burst is as likely a glitch as Gaussian noise
_BURST_SHARE = 0.9  # so that a loud signal survives a burst that fits it as well as its template


@step
def log_sum(one: float, other: float) -> float:
    """Return ln(exp(one) + exp(other))."""
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@step
def _tested_square(trigger: Any) -> float:
    snr, burst = np.float64(trigger.snr), np.float64(trigger.burst_snr)
    dof = trigger.chisq_dof
    usual = dof + _SPARE_DEVIATIONS * math.sqrt(2 * dof) + _SPARE_MISMATCH * snr**2
    by_chisq = snr**2 / np.cbrt((1 + max(trigger.chisq / usual, 1) ** 3) / 2)
    by_burst = snr**2 - 2 * log_sum(0.0, (_BURST_SHARE * burst**2 - _EVEN_BURST**2) / 2)
    return min(by_chisq, by_burst)


@kernel
def tested_snr_squared(triggers: Array) -> Floats:
    """Return ρ², lowered by χ² or by the burst test, whichever takes more.

    χ² acts as in the re-weighted SNR, but only past what an ordinary signal reaches. The burst
    test divides the odds by 1 + those of a glitch against Gaussian noise.
    """
    return np.array([_tested_square(trigger) for trigger in triggers])


def log_signals(prior: Prior) -> Floats:
    """Return ln of each template's signals a second and unit of SNR, at an SNR of 1.

    The whole bank is taken to have one a second over ``COUNTED_SNR``.
    """
    return prior.log_share + np.log(3 * COUNTED_SNR**3)


@step
def log_odds_of_one(trigger: Any, log_shares: Floats, bandwidths: Floats) -> float:
    """Return ln of the rate of signals like a trigger over that of noise.

    Signals fall as ρ⁻⁴. By Rice's formula, noise peaks at a rate of √(2π) σ_f ρ² exp(−ρ²/2).
    """
    scale = 3 * COUNTED_SNR**3 / (math.sqrt(2 * math.pi) * bandwidths[trigger.template_id])
    power_law = math.log(scale / np.float64(trigger.snr) ** 6)
    return log_shares[trigger.template_id] + power_law + _tested_square(trigger) / 2


@step
def log_reach_of_one(trigger: Any, sigmasq: Floats) -> float:
    """Return ln of how far a trigger's template could see, over that in the reference noise."""
    return 0.5 * (math.log(max(trigger.sigmasq, 1e-100)) - math.log(sigmasq[trigger.template_id]))


@kernel
def log_odds(triggers: Array, prior: Prior) -> Floats:
    """Do as `log_odds_of_one` does, for many."""
    bandwidths = prior.moments.bandwidth
    return np.array([log_odds_of_one(each, prior.log_share, bandwidths) for each in triggers])


@kernel
def log_reach(triggers: Array, prior: Prior) -> Floats:
    """Do as `log_reach_of_one` does, for many."""
    return np.array([log_reach_of_one(each, prior.moments.sigmasq) for each in triggers])
