"""The kernels that stand in for NumPy's sorts and SciPy's filters."""

import numba
import numpy as np
import pytest
from scipy import linalg, ndimage

from streamchisq.conditioning.levinson import ORDER, levinson
from streamchisq.conditioning.ranks import column_ranks, select
from streamchisq.conditioning.resample import Resampler
from streamchisq.conditioning.smoothing import running_mean, running_median
from streamchisq.model.strain import StrainBlock


def test_columns_of_every_length_give_their_medians():
    for rows in range(1, 66):
        table = np.random.default_rng(rows).integers(40, size=(rows, 333)).astype(float)
        found = column_ranks(table.reshape(-1), rows, 333, rows // 2)
        assert (found == np.sort(table, axis=0)[rows // 2]).all()


@pytest.mark.parametrize("kinds", [1, 3, 1000])
def test_every_rank_is_selected_among_ties(kinds):
    values = np.random.default_rng(0).integers(kinds, size=50).astype(float)
    assert [selected(values.copy(), rank) for rank in range(50)] == sorted(values)


@numba.njit
def selected(values, rank):
    return select(values, rank)


@pytest.mark.parametrize("width", [1, 5, 33])
def test_running_averages_repeat_the_ends(width):
    values = np.random.default_rng(0).random(200)
    median = ndimage.median_filter(values, width, mode="nearest")
    assert (running_median(values, width) == median).all()
    mean = ndimage.uniform_filter1d(values, width, mode="nearest")
    assert running_mean(values, width) == pytest.approx(mean)


def test_the_predictor_solves_the_normal_equations():
    lags = np.fft.irfft(np.random.default_rng(0).uniform(1, 9, 4 * ORDER + 1))[: ORDER + 1]
    reflections, gains, taps = np.zeros((3, ORDER + 1))
    levinson(lags, reflections, gains, taps)
    np.testing.assert_allclose(taps[1:], linalg.solve_toeplitz(lags[:-1], -lags[1:]), atol=1e-12)
    assert gains[-1] == pytest.approx((taps @ lags) ** -0.5)


@pytest.mark.parametrize("rate", [2048, 4096, 6144, 16384, 65536])
def test_a_second_with_a_gap_is_elsewhere_resampled_as_one_without(rate):
    whole = np.random.default_rng(0).normal(size=2 * rate)
    broken = np.where(np.arange(2 * rate) == 3 * rate // 2, np.nan, whole)
    one, other = ([*Resampler().push(StrainBlock("H1", 0, rate, x))][1] for x in (whole, broken))
    known = ~np.isnan(other.samples)
    assert (one.unbroken, other.unbroken) == (True, False)
    assert known.sum() > 1900
    np.testing.assert_allclose(one.samples[known], other.samples[known], atol=1e-12)
