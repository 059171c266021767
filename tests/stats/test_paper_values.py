"""The numbers printed in the paper, and the one claim of it that is false."""

import numpy as np
import pytest
from pycbc.psd import aLIGOZeroDetHighPower
from pycbc.waveform import get_fd_waveform

from streamchisq.stats.bounds import general_kappa_bound, known_phase_kappa_bound
from streamchisq.stats.discriminator import Discriminator, chisq
from streamchisq.stats.distribution import chisq_deviation, expected_chisq, tail_probability
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.mismatch import overlap
from streamchisq.stats.thresholds import THRESHOLDS


def test_the_chirp_of_section_v():
    value = chisq([2.25, 2.44, 1.87, 2.64])
    assert value == pytest.approx(1.2904, abs=5e-5)
    assert tail_probability(value, 3) == pytest.approx(0.73, abs=0.005)


def test_the_glitch_of_section_v():
    value = chisq([0.23, 0.84, 5.57, 2.33])
    assert value == pytest.approx(68.39, abs=0.005)
    assert tail_probability(68.4, 3) == pytest.approx(9.4e-15, abs=0.05e-15)
    assert tail_probability(value, 3) == pytest.approx(9.4e-15, abs=0.1e-15)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("noncentral", [40.06, 54.30, 86.94, 796.52]),
        ("sigma", [39.93, 55.33, 92.56, 855.45]),
        ("footnote", [37.64, 51.91, 85.41, 796.36]),
        ("ligo-s1", [40, 55, 100, 1540]),
    ],
)
def test_the_thresholds_of_section_viii(name, values):
    assert THRESHOLDS[name]([0, 10, 20, 100], 14, 0.06, 2.5e-4) == pytest.approx(values, abs=0.005)


def test_the_mean_and_width_of_section_viii():
    assert expected_chisq(14, snr=20, kappa=0.06) == pytest.approx(14 + 0.06 * 400)
    assert chisq_deviation(14, snr=20, kappa=0.06) == pytest.approx(np.sqrt(28 + 0.24 * 400))


@pytest.mark.parametrize("p", [3, 8, 16, 100])
def test_the_two_bounds_meet_where_the_mismatch_is_two_over_p(p):
    mismatch = 2 / p * (1 - 1e-12)
    tight = known_phase_kappa_bound(mismatch, np.full(p, 1 / p))
    assert tight == pytest.approx((p - 1) * (1 / (1 - mismatch) - 1) ** 2)
    assert tight == pytest.approx(general_kappa_bound(mismatch))


def test_the_tight_bound_fails_for_unknown_phase():
    rate, seconds = 2048, 64
    size = rate * seconds // 2 + 1

    def waveform(mass):
        plus, _ = get_fd_waveform(
            approximant="TaylorF2", mass1=mass, mass2=mass, f_lower=30, delta_f=1 / seconds
        )
        return np.fft.irfft(plus.numpy()[:size]) * rate

    psd = aLIGOZeroDetHighPower(size, 1 / seconds, 20).numpy()
    product = InnerProduct(psd, rate, rate * seconds, f_low=30, f_high=1000)
    test = Discriminator(MatchedFilter(waveform(1.4), product), 16)
    found = overlap(test, waveform(1.4001))
    assert found.mismatch == pytest.approx(0.0110, abs=1e-4)
    assert found.kappa == pytest.approx(0.0207, abs=1e-4)
    assert known_phase_kappa_bound(found.mismatch, test.shares) == pytest.approx(0.0019, abs=1e-4)
    assert general_kappa_bound(found.mismatch) == pytest.approx(0.0224, abs=1e-4)
