import numpy as np
import pytest

from streamchisq.model.errors import InputError
from streamchisq.stats.band_rules import pycbc_live_bands
from streamchisq.stats.bounds import general_kappa_bound, known_phase_kappa_bound
from streamchisq.stats.discriminator import Discriminator, chisq
from streamchisq.stats.distance import effective_distance
from streamchisq.stats.distribution import tail_probability
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.mismatch import overlap
from streamchisq.stats.ranking import reweighted_snr
from streamchisq.stats.thresholds import noncentral_threshold
from streamchisq.stats.time_domain import TimeDiscriminator
from tests.stats import waveforms as w

CHIRP, PRODUCT = w.chirp(), w.product(f_low=20)
MATCHED = MatchedFilter(CHIRP, PRODUCT)
KNOWN = Discriminator(MatchedFilter(CHIRP, PRODUCT, known_phase=True), 4)
HUM = np.sin(2 * np.pi * 10 * w.TIMES)
ONE_FREQUENCY = MatchedFilter(CHIRP, w.product(f_low=100, f_high=101))

CASES = {
    "mismatch is 1, but": lambda: general_kappa_bound([0.5, 1]),
    "add up to 0.6": lambda: known_phase_kappa_bound(0.1, [0.3, 0.3]),
    "snr must be finite": lambda: noncentral_threshold(np.nan, 30, 0.06, 0.1),
    "false_dismissal is 0": lambda: noncentral_threshold(5, 30, 0.06, 0),
    "shapes do not go together": lambda: noncentral_threshold([5, 6], [2, 4, 6], 0.06, 0.1),
    "snr must be real": lambda: reweighted_snr(5j, 30, 30),
    "dof is 0": lambda: reweighted_snr(5, 30, 0),
    "chisq must be a number": lambda: tail_probability("many", 30),
    "sigma is 0": lambda: effective_distance(5, 0),
    "spin1z is 2": lambda: pycbc_live_bands(10, 10, 2, 0),
    "two or more bands": lambda: chisq([1.0]),
    "3 bands but 2 shares": lambda: chisq([1, 2, 3], [0.5, 0.5]),
    "share is 0": lambda: chisq([1, 2], [1, 0]),
    "or 257 of them": lambda: InnerProduct(w.PSD[1:], w.RATE, w.LENGTH),
    "negative or NaN at 0 Hz": lambda: InnerProduct(-w.PSD, w.RATE, w.LENGTH),
    "no usable value": lambda: w.product(f_low=300),
    "length is 10.5": lambda: InnerProduct(1, 1, 10.5),
    "must have 512 samples": lambda: MATCHED.snr(CHIRP[1:], 0),
    "series must be finite": lambda: MATCHED.snr_series(CHIRP + np.inf),
    "time is 1.12626e.09": lambda: MATCHED.snr(CHIRP, 1126259462),
    "time is empty": lambda: MATCHED.snr(CHIRP, []),
    "end is 0.1": lambda: MATCHED.peak_time(CHIRP, 0.5, 0.1),
    "one series of strain": lambda: MATCHED.peak_time([CHIRP, CHIRP]),
    "1 to 512 samples": lambda: MatchedFilter(np.ones(513), PRODUCT),
    "template must be real": lambda: MatchedFilter(np.fft.rfft(CHIRP), PRODUCT),
    "template has no power at": lambda: MatchedFilter(HUM, PRODUCT),
    "not two independent": lambda: MatchedFilter(CHIRP, PRODUCT, quadrature=3 * CHIRP),
    "has no quadrature": lambda: MatchedFilter(CHIRP, PRODUCT, known_phase=True, quadrature=HUM),
    "number of bands is 1": lambda: Discriminator(MATCHED, 1),
    "too narrow": lambda: Discriminator(ONE_FREQUENCY, 4),
    "rising frequencies": lambda: Discriminator(MATCHED, [20, 200, 100]),
    "no power from 5 to 15 Hz": lambda: Discriminator(MATCHED, [5, 15, 100, 300]),
    "leave out": lambda: Discriminator(MATCHED, [20, 100, 120]),
    "not independent": lambda: TimeDiscriminator(ONE_FREQUENCY, 4),
    "signal has no power": lambda: overlap(KNOWN, 0 * CHIRP),
    "orthogonal": lambda: overlap(KNOWN, w.moved(CHIRP, phase=np.pi / 2), time=0),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_error_names_the_cause(cause):
    with pytest.raises(InputError, match=cause):
        CASES[cause]()
