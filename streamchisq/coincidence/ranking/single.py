"""One trigger's odds: a signal, against Gaussian noise or a glitch that the tests can see."""

import numpy as np

from streamchisq.coincidence.ranking.prior import COUNTED_SNR, Prior
from streamchisq.model.arrays import Array, Floats

_SPARE_DEVIATIONS, _SPARE_MISMATCH = 0.75, 0.025
_EVEN_BURST = 5.9  # the SNR at which a burst is as likely a glitch as Gaussian noise
_BURST_SHARE = 0.9  # so that a loud signal survives a burst that fits it as well as its template


def tested_snr_squared(triggers: Array) -> Floats:
    """Return ρ², lowered by χ² or by the burst test, whichever takes more.

    χ² acts as in the re-weighted SNR, but only past what an ordinary signal reaches. The burst
    test divides the odds by 1 + those of a glitch against Gaussian noise.
    """
    snr, burst, chisq, dof = (
        triggers[name].astype(float) for name in ("snr", "burst_snr", "chisq", "chisq_dof")
    )
    usual = dof + _SPARE_DEVIATIONS * np.sqrt(2 * dof) + _SPARE_MISMATCH * snr**2
    by_chisq = snr**2 / np.cbrt((1 + np.maximum(chisq / usual, 1) ** 3) / 2)
    by_burst = snr**2 - 2 * np.logaddexp(0, (_BURST_SHARE * burst**2 - _EVEN_BURST**2) / 2)
    return np.minimum(by_chisq, by_burst)


def log_signals(prior: Prior) -> Floats:
    """Return ln of each template's signals a second and unit of SNR, at an SNR of 1.

    The whole bank is taken to have one a second over ``COUNTED_SNR``.
    """
    return prior.log_share + np.log(3 * COUNTED_SNR**3)


def log_odds(triggers: Array, prior: Prior) -> Floats:
    """Return ln of the rate of signals like each trigger over that of noise.

    Signals fall as ρ⁻⁴. By Rice's formula, noise peaks at a rate of √(2π) σ_f ρ² exp(−ρ²/2).
    """
    ids = triggers["template_id"]
    scale = 3 * COUNTED_SNR**3 / (np.sqrt(2 * np.pi) * prior.moments.bandwidth[ids])
    power_law = np.log(scale) - 6 * np.log(triggers["snr"].astype(float))
    return prior.log_share[ids] + power_law + tested_snr_squared(triggers) / 2


def log_reach(triggers: Array, prior: Prior) -> Floats:
    """Return ln of how far each trigger's template could see, over that in the reference noise."""
    reference = prior.moments.sigmasq[triggers["template_id"]]
    return 0.5 * (np.log(np.maximum(triggers["sigmasq"], 1e-100)) - np.log(reference))
