"""Each kernel against a short numpy twin."""

import numba
import numpy as np
import pytest
from scipy import stats

from streamchisq import Settings
from streamchisq.engine.bands import band_snrs, split_bands
from streamchisq.engine.codelets import ONE, column_pass, inverse_dft, row_pass
from streamchisq.engine.screen import _TWIDDLES
from streamchisq.engine.veto import Veto
from streamchisq.engine.workspace import new_workspace
from streamchisq.model.report import TRIGGER
from streamchisq.stats.discriminator import chisq

rng = np.random.default_rng(0)


def complex_noise(*shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def test_the_codelets_arithmetic_is_an_inverse_dft():
    values = complex_noise(32)
    result = inverse_dft(lambda i: (values[i].real, values[i].imag), range(32))
    assert [complex(*pair) for pair in result] == pytest.approx(np.fft.ifft(values) * 32)


@numba.njit
def both_passes(templates, strain, square, limits, loud):
    for column in range(32):
        column_pass(templates, column * 1024, strain, square, column)
    for row in range(32):
        loud[row] = row_pass(square, _TWIDDLES, row, limits)


def test_the_fixed_point_fft_is_right_to_its_stated_rounding():
    h = np.round(127 * np.exp(2j * np.pi * rng.uniform(size=(16, 1024))))
    x, work = np.round(3000 * complex_noise(1024)), new_workspace()
    parts = np.stack([h.real, h.imag], axis=1).astype(np.int8)
    templates = parts.reshape(16, 2, 32, 32).transpose(3, 2, 1, 0).copy()
    work.screen_strain[:], work.loose[:] = np.stack([x.real, x.imag])[..., None], 50
    both_passes(templates, work.screen_strain, work.square, work.loose, work.loud_samples)
    square = work.square.reshape(32, 33, 2, 16)[:, :17].transpose(2, 3, 1, 0).reshape(2, 16, -1)
    z, expected = square[0] + 1j * square[1], np.fft.ifft(x * h.conj())[:, :544] * 1024 / ONE
    assert np.sqrt(np.mean(abs(z - expected) ** 2) / 2) < 24
    flagged = (work.loud_samples >> np.arange(17)[:, None] & 1).ravel() == 1
    loudest = (abs(z) ** 2 / ONE).max(axis=0)
    assert loudest[flagged].min() > 49
    assert loudest[~flagged].max() < 52


@numba.njit
def bands_at(sample, wanted, work):
    bands, sigmasq = split_bands(wanted, work)
    return bands, band_snrs(sample, bands, sigmasq, work)


@pytest.mark.parametrize(("wanted", "width"), [(2, 1800), (16, 1800), (256, 1800), (16, 5)])
def test_bands_and_chisq(wanted, width):
    work, y = new_workspace(), complex_noise(1920)
    work.power[60 : 60 + width] = rng.uniform(0.5, 1, width)
    work.product[:] = y.real, y.imag
    bands, (z, value) = bands_at(1000.3, wanted, work)
    starts, power = work.edges[:bands], work.power.astype(float)
    shares = np.add.reduceat(power, starts) / power.sum()
    terms = y * np.exp(2j * np.pi * np.arange(1920) * 1000.3 / 2048) / np.sqrt(power.sum())
    assert bands == min(wanted, width)
    assert shares == pytest.approx(1 / bands, abs=1.01 * power.max() / power.sum())
    assert work.shares[:bands] == pytest.approx(shares, rel=1e-3)
    assert z == pytest.approx(terms.sum(), rel=1e-4)
    assert value == pytest.approx(chisq(np.add.reduceat(terms, starts), shares), rel=1e-3)


def test_the_veto_is_the_inverse_noncentral_chisq_with_the_general_bound():
    triggers = np.zeros(3000, TRIGGER)
    triggers["snr"] = np.exp(rng.uniform(0, 7.5, 3000))
    triggers["chisq_dof"] = rng.choice([2, 14, 30, 510], 3000)
    kappa = 1 / 0.97**2 - 1
    limit = stats.ncx2.isf(
        2.5e-4, triggers["chisq_dof"], kappa * triggers["snr"].astype(float) ** 2
    )
    triggers["chisq"] = limit * rng.choice([0.5, 0.9999, 1.0001, 2], 3000)
    Veto(Settings()).judge(triggers)
    assert (triggers["vetoed"] == (triggers["chisq"] > limit)).all()
