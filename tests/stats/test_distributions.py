"""Seeded Monte Carlo in coloured Gaussian noise, at a time fixed beforehand."""

import numpy as np
import pytest
from scipy import stats

from streamchisq.stats.discriminator import Discriminator, chisq
from streamchisq.stats.distance import effective_distance, effective_distance_error
from streamchisq.stats.distribution import chisq_deviation, expected_chisq, tail_probability
from streamchisq.stats.goodness_of_fit import GoodnessOfFit
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.mismatch import overlap
from streamchisq.stats.thresholds import noncentral_threshold
from streamchisq.stats.time_domain import TimeDiscriminator
from tests.stats import waveforms as w

TRIALS = 6000
TIME = 0.25
UNEQUAL = [0, 80, 90, 115, 140, 300]


@pytest.fixture(scope="module")
def noise():
    return w.noise(2004, TRIALS)


def assert_follows(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > 0.001
    assert abs(values.mean() - distribution.mean()) < 4 * distribution.std() / len(values) ** 0.5


def test_the_snr_of_known_phase_is_a_unit_gaussian(noise):
    matched = MatchedFilter(w.chirp(), w.product(), known_phase=True)
    assert_follows(matched.snr(noise, TIME), stats.norm())


def test_the_squared_snr_of_unknown_phase_has_two_degrees_of_freedom(noise):
    matched = MatchedFilter(w.chirp(), w.product())
    assert_follows(abs(matched.snr(noise, TIME)) ** 2, stats.chi2(2))


def test_distances_scatter_by_their_error(noise):
    matched = MatchedFilter(w.chirp(), w.product())
    snr = abs(matched.snr(noise + w.chirp() * 30 / matched.sigma, 0))
    error = effective_distance_error(30, matched.sigma)
    assert effective_distance(snr, matched.sigma).std() == pytest.approx(error, rel=0.04)


@pytest.mark.parametrize(
    ("options", "bands", "dof"),
    [
        ({"known_phase": True}, 4, 3),
        ({"known_phase": True}, 16, 15),
        ({"known_phase": True}, UNEQUAL, 4),
        ({}, 2, 2),
        ({}, 16, 30),
        ({}, UNEQUAL, 8),
        ({"quadrature": w.lopsided_partner()}, 8, 14),
    ],
)
def test_chisq_is_classical(noise, options, bands, dof):
    test = Discriminator(MatchedFilter(w.chirp(), w.product(), **options), bands)
    assert test.dof == dof
    assert_follows(test.chisq(noise, TIME), stats.chi2(dof))


def test_unequal_bands_need_their_shares(noise):
    test = Discriminator(MatchedFilter(w.chirp(), w.product()), UNEQUAL)
    values = chisq(test.band_snr(noise, TIME))
    assert stats.kstest(values, stats.chi2(8).cdf).pvalue < 1e-6


@pytest.mark.parametrize("bands", [8, UNEQUAL])
@pytest.mark.parametrize("known_phase", [True, False])
def test_chisq_is_noncentral_under_mismatch(noise, known_phase, bands):
    product = w.product()
    test = Discriminator(MatchedFilter(w.chirp(), product, known_phase=known_phase), bands)
    signal = w.at_snr(30, w.chirp(slope=81.5) * (0.5 + w.TIMES) ** 2, product)
    found = overlap(test, signal)
    source = {"snr": 30 * found.match, "kappa": found.kappa}
    noncentrality = found.kappa * source["snr"] ** 2
    values = test.chisq(noise + signal, found.time)
    assert noncentrality > 5
    assert_follows(values, stats.ncx2(test.dof, noncentrality))
    assert_follows(tail_probability(values, test.dof, **source), stats.uniform())
    assert values.mean() == pytest.approx(expected_chisq(test.dof, **source), rel=0.02)
    assert values.std() == pytest.approx(chisq_deviation(test.dof, **source), rel=0.04)
    vetoed = values > noncentral_threshold(source["snr"], test.dof, found.kappa, 0.1)
    assert vetoed.mean() == pytest.approx(0.1, abs=4 * (0.09 / TRIALS) ** 0.5)


@pytest.mark.parametrize(
    ("known_phase", "limits", "dof"),
    [
        (True, {}, w.LENGTH - 1),
        (True, {"f_low": 100, "f_high": 105}, 10 - 1),
        (False, {"f_low": 100, "f_high": 105}, 10 - 2),
    ],
)
def test_goodness_of_fit_is_classical(noise, known_phase, limits, dof):
    test = GoodnessOfFit(MatchedFilter(w.chirp(), w.product(**limits), known_phase=known_phase))
    assert test.dof == dof
    assert_follows(test.chisq(noise + 10 * w.chirp(), 0), stats.chi2(dof))


@pytest.mark.parametrize("limits", [{}, {"f_low": 80, "f_high": 140}])
@pytest.mark.parametrize(("known_phase", "dof"), [(True, 7), (False, 14)])
def test_time_domain_chisq_is_classical(noise, known_phase, dof, limits):
    matched = MatchedFilter(w.chirp(), w.product(**limits), known_phase=known_phase)
    test = TimeDiscriminator(matched, 8)
    assert test.dof == dof
    assert_follows(test.chisq(noise, TIME), stats.chi2(dof))


def test_a_doppler_modulated_tone_is_told_from_a_steady_line():
    """Section XI: a tone that swings by 1% spreads over enough frequencies to be tested."""
    rate, length = 64, 8192
    t = np.arange(length) / rate
    steady = 2 * np.pi * 20 * t
    tone = np.cos(steady + 0.2 * 128 * np.sin(2 * np.pi * t / 128))
    matched = MatchedFilter(tone, InnerProduct(2 / rate, rate, length))
    noise = np.random.default_rng(11).normal(size=(600, length))
    line = np.cos(steady * 20.1875 / 20)
    line *= 15 / abs(matched.snr(line, 0))
    bands = Discriminator(matched, 8)
    assert bands.edges[1:-1] == pytest.approx(20, abs=0.21)
    for test in bands, TimeDiscriminator(matched, 8):
        assert test.dof == 14
        assert_follows(test.chisq(noise + 15 * tone / matched.sigma, 0), stats.chi2(14))
        assert test.chisq(noise[:50] + line, 0).min() > noncentral_threshold(15, 14, 0.06, 2.5e-4)
