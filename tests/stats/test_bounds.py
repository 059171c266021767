"""Properties of κ for arbitrary waveforms, noise and bands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamchisq.stats.bounds import general_kappa_bound, known_phase_kappa_bound
from streamchisq.stats.discriminator import Discriminator
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.mismatch import overlap

LENGTH = 128  # one second, so an index of the spectrum is a frequency
seeds = st.integers(0, 2**32)
band_edges = st.sets(st.integers(2, 62), min_size=1, max_size=12).map(
    lambda inner: np.array([1, *sorted(inner), 64])
)


def random_case(seed, edges, known_phase):
    rng = np.random.default_rng(seed)
    product = InnerProduct(rng.lognormal(size=65), LENGTH, LENGTH, f_low=1, f_high=64)
    template = rng.normal(size=LENGTH)
    matched = MatchedFilter(template, product, known_phase=known_phase)
    return rng, template, Discriminator(matched, edges)


def times_in_each_band(template, edges, factors):
    spectrum = np.fft.rfft(template)
    spectrum[1:64] *= np.repeat(factors, np.diff(edges))
    return np.fft.irfft(spectrum)


@given(seeds, band_edges, st.booleans(), st.floats(0, 5))
def test_the_general_bound_holds(seed, edges, known_phase, size):
    rng, template, test = random_case(seed, edges, known_phase)
    found = overlap(test, template + size * rng.normal(size=LENGTH))
    assert found.lambdas.sum() == pytest.approx(1)
    assert np.isrealobj(found.lambdas) == known_phase
    assert found.kappa == pytest.approx(sum(abs(found.lambdas) ** 2 / test.shares) - 1, abs=1e-9)
    assert 0 <= found.kappa <= general_kappa_bound(found.mismatch) + 1e-9


@given(seeds, band_edges, st.floats(0, 1))
def test_for_unknown_phase_the_general_bound_is_reached_with_the_same_bands(seed, edges, size):
    rng, template, test = random_case(seed, edges, known_phase=False)
    turns = np.exp(1j * size * rng.uniform(-1, 1, len(test.shares)))
    found = overlap(test, times_in_each_band(template, edges, turns), time=0)
    assert found.match * np.exp(1j * found.phase) == pytest.approx(test.shares @ turns)
    assert found.kappa == pytest.approx(general_kappa_bound(found.mismatch), abs=1e-9)


@given(seeds, band_edges, st.floats(0, 1.5))
def test_the_tight_bound_holds_for_known_phase(seed, edges, size):
    rng, template, test = random_case(seed, edges, known_phase=True)
    turns = np.exp(1j * size**2 * rng.uniform(-1, 1, 65))
    found = overlap(test, np.fft.irfft(np.fft.rfft(template) * turns), time=0)
    bound = known_phase_kappa_bound(found.mismatch, test.shares)
    assert found.kappa <= bound + 1e-9
    assert bound <= general_kappa_bound(found.mismatch) + 1e-9


@given(seeds, band_edges, st.floats(0, 1.5))
def test_the_tight_bound_is_reached_by_turning_the_smallest_band(seed, edges, angle):
    _, template, test = random_case(seed, edges, known_phase=True)
    turns = np.where(test.shares == test.shares.min(), np.exp(1j * angle), 1)
    found = overlap(test, times_in_each_band(template, edges, turns), time=0)
    bound = known_phase_kappa_bound(found.mismatch, test.shares)
    assert found.kappa == pytest.approx(bound, abs=1e-9)


def test_a_signal_of_opposite_sign_matches():
    _, template, test = random_case(0, [1, 30, 64], known_phase=True)
    found = overlap(test, -template)
    assert [found.match, found.phase, found.kappa] == pytest.approx([1, np.pi, 0], abs=1e-9)
