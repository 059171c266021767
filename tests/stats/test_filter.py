"""Identities that hold without noise."""

import numpy as np
import pytest

from streamchisq.model.spectrum import Spectrum
from streamchisq.stats.discriminator import Discriminator
from streamchisq.stats.distance import effective_distance
from streamchisq.stats.goodness_of_fit import GoodnessOfFit
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.time_domain import TimeDiscriminator
from tests.stats import waveforms as w


@pytest.mark.parametrize("length", [64, 65])
def test_the_inner_product_is_the_papers_two_sided_integral(length):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, length))
    rate = 10.0
    s_n = 1 + np.fft.fftfreq(length, 1 / rate) ** 2
    terms = np.fft.fft(a).conj() * np.fft.fft(b) / rate**2 / s_n
    product = InnerProduct(2 * s_n[: length // 2 + 1], rate, length)
    assert product(a, b) == pytest.approx(terms.sum().real * rate / length)
    assert product.whiten(a) @ product.whiten(b) == pytest.approx(product(a, b))
    assert product.dimension == length
    for known_phase in True, False:
        matched = MatchedFilter(a, product, known_phase=known_phase)
        times = np.arange(length) / rate
        assert matched.snr_series(b) == pytest.approx(matched.snr(b, times))


def test_a_spectrum_counts_only_where_it_has_values():
    table = InnerProduct(Spectrum(w.FREQUENCIES[20:200], w.PSD[20:200]), w.RATE, w.LENGTH)
    assert table.weights == pytest.approx(w.product(f_low=20, f_high=200).weights)
    assert table.dimension == 2 * 180


@pytest.mark.parametrize("phase", [0.0, 1.0, -2.5])
def test_a_signal_gives_back_its_time_phase_and_distance(phase):
    matched = MatchedFilter(w.chirp(), w.product(f_low=20))
    strain = w.moved(w.chirp(), 0.30071, phase) / 40
    time = matched.peak_time(strain)
    z = matched.snr(strain, time)
    assert time == pytest.approx(0.30071, abs=1e-7)
    assert np.angle(z) == pytest.approx(phase, abs=1e-4)
    assert effective_distance(abs(z), matched.sigma) == pytest.approx(40)


def test_the_peak_is_sought_only_in_the_window():
    matched = MatchedFilter(w.chirp(), w.product())
    strain = w.moved(w.chirp(), 0.2) + 3 * w.moved(w.chirp(), 0.7)
    assert matched.peak_time(strain) == pytest.approx(0.7, abs=1e-4)
    assert matched.peak_time(strain, 0.1, 0.3) == pytest.approx(0.2, abs=1e-4)
    assert matched.peak_time(strain, -0.4, 0.1) == pytest.approx(-0.3, abs=1e-4)
    assert matched.peak_time(strain, 0.69, 0.699) == pytest.approx(0.699, abs=1e-6)
    assert matched.peak_time(strain, 0.1234, 0.1234) == pytest.approx(0.1234)


def test_a_short_template_is_timed_by_its_origin():
    short = w.chirp()[::4]
    matched = MatchedFilter(short, w.product(), origin=0.2)
    strain = np.roll(np.pad(short, (0, w.LENGTH - len(short))), 256)
    assert matched.peak_time(strain) == pytest.approx(0.5 + 0.2, abs=1e-7)


def test_gram_schmidt_keeps_the_plane_of_the_pair():
    product = w.product()
    matched = MatchedFilter(w.chirp(), product, quadrature=w.lopsided_partner())
    t_c, t_s = np.fft.irfft(matched.templates) * w.RATE
    assert [product(t_c, t_c), product(t_c, t_s), product(t_s, t_s)] == pytest.approx([1, 0, 1])
    signal = w.at_snr(7, w.chirp() - 2 * w.lopsided_partner(), product)
    assert abs(matched.snr(signal, 0)) == pytest.approx(7)


def test_band_snrs_are_the_integrals_between_the_edges():
    strain, time, edges = w.noise(1, 1)[0], 0.12345, [20, 70.5, 100, 131, 250]
    test = Discriminator(MatchedFilter(w.chirp(), w.product(f_low=20, f_high=250)), edges)
    template, data = np.fft.rfft([w.chirp(), strain]) / w.RATE
    f = w.FREQUENCIES
    bands = np.array([(edges[j] <= f) & (f < edges[j + 1]) for j in range(4)])
    power = bands @ (4 * abs(template) ** 2 / w.PSD)
    terms = 4 * template.conj() * data * np.exp(2j * np.pi * f * time) / w.PSD
    z_j, q = bands @ terms / np.sqrt(power.sum()), power / power.sum()
    assert test.shares == pytest.approx(q)
    assert test.band_snr(strain, time) == pytest.approx(z_j)
    assert test.chisq(strain, time) == pytest.approx(sum(abs(z_j) ** 2 / q) - abs(sum(z_j)) ** 2)


def test_equal_bands_are_equal_to_within_one_frequency():
    matched = MatchedFilter(w.chirp(), InnerProduct(1.0, w.RATE, 16 * w.LENGTH))
    largest = (abs(matched.templates[0]) ** 2 * matched.product.weights).max()
    test = Discriminator(matched, 8)
    assert test.shares == pytest.approx([1 / 8] * 8, abs=largest)
    assert Discriminator(matched, test.edges).shares == pytest.approx(test.shares)


def test_a_narrow_spectrum_gets_fewer_bands():
    tone = np.hanning(w.LENGTH) * np.sin(2 * np.pi * 100 * w.TIMES)
    test = Discriminator(MatchedFilter(tone, w.product()), 16)
    assert test.edges[1:-1].tolist() == [99, 100, 101]
    assert test.dof == 2 * len(test.shares) - 2


FILTERS = {
    "unknown phase": {},
    "known phase": {"known_phase": True},
    "pair": {"quadrature": w.lopsided_partner()},
}


@pytest.mark.parametrize("kind", FILTERS)
def test_series_and_points_agree_for_many_strains_at_once(kind):
    test = Discriminator(MatchedFilter(w.chirp(), w.product(), **FILTERS[kind]), 5)
    strains, samples = w.noise(2, 3), np.array([[0, 7], [100, 511]])
    series = test.band_snr_series(strains)
    assert series.shape == (3, w.LENGTH, 5)
    assert series.sum(axis=-1) == pytest.approx(test.matched.snr_series(strains))
    assert test.band_snr(strains, samples / w.RATE) == pytest.approx(series[:, samples])
    points = test.chisq(strains, samples / w.RATE)
    assert points == pytest.approx(test.chisq_series(strains)[:, samples])
    assert points[2, 0, 1] == pytest.approx(test.chisq(strains[2], 7 / w.RATE))


@pytest.mark.parametrize("kind", FILTERS)
def test_a_matched_signal_changes_no_test(kind):
    matched = MatchedFilter(w.chirp(), w.product(f_low=50, f_high=200), **FILTERS[kind])
    signal = {
        "unknown phase": w.moved(w.chirp(), phase=2.0),
        "known phase": w.chirp(),
        "pair": w.chirp() - w.lopsided_partner(),
    }[kind]
    strain = w.noise(3, 2)
    loud = strain + w.at_snr(1000, w.moved(signal, 0.3456), matched.product)
    times = [0.3456, 0.35]
    for test in Discriminator(matched, 8), TimeDiscriminator(matched, 8), GoodnessOfFit(matched):
        alone, both = test.chisq(strain, times), test.chisq(loud, times)
        assert both[:, 0] == pytest.approx(alone[:, 0])
        assert (both[:, 1] > 1e4).all()


def test_time_sections_follow_the_papers_recipe_in_white_noise():
    strain = np.random.default_rng(4).normal(size=w.LENGTH)
    white = InnerProduct(2 / w.RATE, w.RATE, w.LENGTH)
    burst = np.pad(w.chirp()[::2], (0, 256))
    test = TimeDiscriminator(MatchedFilter(burst, white, known_phase=True, origin=0.25), 4)
    unit = burst / np.linalg.norm(burst)
    cuts = np.round((test.edges[1:-1] + 0.25) * w.RATE).astype(int)
    z_j = np.array([part.sum() for part in np.split(unit * strain, cuts)])
    q = np.array([part.sum() for part in np.split(unit**2, cuts)])
    assert q == pytest.approx([0.25] * 4, abs=(unit**2).max())
    assert test.shares == pytest.approx(q)
    assert test.section_snr(strain, 0.25) == pytest.approx(z_j)
    assert test.chisq(strain, 0.25) == pytest.approx(sum((z_j - q * z_j.sum()) ** 2 / q))
