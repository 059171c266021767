"""Each kernel against a short numpy twin."""

import numba
import numpy as np
import pytest
from scipy import stats

from streamchisq import Bank, Settings
from streamchisq.engine.bands import band_snrs, split_bands
from streamchisq.engine.butterflies import inverse_dft
from streamchisq.engine.codelets import filter_256, filter_512, filter_768, filter_1024
from streamchisq.engine.fft import inverse_fft, low_inverse_fft
from streamchisq.engine.product import multiply
from streamchisq.engine.veto import Veto
from streamchisq.engine.workspace import new_workspace
from streamchisq.engine.zoom import OFFSETS, zoom
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.emitting import ONE
from streamchisq.stats.discriminator import chisq
from streamchisq.stats.ranking import reweighted_snr
from streamchisq.templates.cache import prepared
from streamchisq.templates.layout import FULL_SCALE, TILT
from streamchisq.templates.rows import binned
from streamchisq.templates.waveforms import waveform

rng = np.random.default_rng(0)


def complex_noise(*shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("size", [3, 32])
def test_the_codelets_arithmetic_is_an_inverse_dft(size):
    values = complex_noise(size)
    result = inverse_dft(lambda i: (values[i].real, values[i].imag), range(size))
    assert [complex(*pair) for pair in result] == pytest.approx(np.fft.ifft(values) * size)


@pytest.mark.parametrize(("fft", "size"), [(inverse_fft, 2048), (low_inverse_fft, 512)])
def test_the_fft_is_numpys_in_both_directions(fft, size):
    transformed, values = numba.njit(lambda *parts: fft(parts[0], parts[1])), complex_noise(size)
    real, imaginary = values.real.astype("f4"), values.imag.astype("f4")
    transformed(real, imaginary)
    assert real + 1j * imaginary == pytest.approx(np.fft.ifft(values) * size, abs=1e-4)
    transformed(imaginary, real)
    assert (real + 1j * imaginary) / size == pytest.approx(values, abs=1e-5)


@pytest.mark.parametrize(
    ("run", "size"), [(filter_256, 256), (filter_512, 512), (filter_768, 768), (filter_1024, 1024)]
)
def test_the_fixed_point_filter_is_right_to_its_stated_rounding(run, size):
    filtered = numba.njit(lambda words, limit, work: run(words, words, limit, work))
    words, work = rng.integers(-(2**15), 2**15, 1024).astype(np.int16), new_workspace()
    h, x = words + 1j * (words << 8), np.round(24 * complex_noise(1024))
    work.screen_strain[:] = x.real, x.imag
    assert filtered(words, ONE - 1, work) == 0
    real, imaginary, loudness = work.screen_series[:, : size * 9 // 16].astype(float)
    expected = np.fft.ifft((x * h.conj())[:size], norm="forward")[: len(real)] / ONE
    assert np.sqrt(np.mean(abs(real + 1j * imaginary - expected) ** 2) / 2) < 24
    assert loudness == pytest.approx((real**2 + imaginary**2) / ONE, abs=1)
    scores = loudness[:-1] + loudness[1:] + np.maximum(loudness[:-1], loudness[1:])
    starts = size // 32 - 1 + np.r_[0 : size // 2 : 16, size // 2 - 14]
    runs = np.array([scores[start : start + 16].max() for start in starts])
    bits = filtered(words, limit := int(np.median(runs)), work)
    assert ((bits >> np.arange(len(runs)) & 1) == (runs > limit)).all()


@numba.njit
def unpacked(filters, row, work):
    multiply(filters, row, row, work)
    return work.template[0] + 1j * work.template[1]


def test_a_spectrum_keeps_12_bits_in_the_screens_band_and_8_outside_it():
    bank, settings = Bank([45, 60, 90], [40, 50, 80]), Settings()
    filters = prepared(bank, settings)  # these are too short for a reference to delay them
    for number, row in enumerate(filters.rows_of(np.arange(3))):
        exact = binned(waveform(bank, settings, number)) / TILT[:1920] / filters.amplitude[row]
        error = (unpacked(filters, row, new_workspace()) - exact).view(float).reshape(-1, 2)
        assert abs(exact).max() == pytest.approx(FULL_SCALE)
        assert abs(error[32:1056]).max() <= 16
        assert abs(error).max() <= 128


def test_a_zoom_is_the_exact_sum_to_its_stated_error():
    work, y = new_workspace(), complex_noise(1920) / np.sqrt(2 * 1920)
    work.product[:] = y.real, y.imag
    zoomed, errors = numba.njit(lambda middle, work: zoom(middle, work)), []
    for middle in range(764, 1800, 8):
        zoomed(middle, work)
        exact = np.exp(2j * np.pi * np.outer(middle + OFFSETS, np.arange(1920)) / 2048) @ y
        errors.append(np.sqrt(work.fine_loudness) - abs(exact))
    assert np.std(errors, axis=0).max() < 0.004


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


@pytest.mark.parametrize("tail", [2.5e-4, 0.1, 1e-12, 0.5])
@pytest.mark.parametrize("mismatch", [0.03, 0])
def test_the_veto_is_the_inverse_noncentral_chisq_with_the_general_bound(tail, mismatch):
    triggers = np.zeros(3000, TRIGGER)
    triggers["snr"] = np.exp(rng.uniform(0, 7.5, 3000))
    triggers["chisq_dof"] = rng.choice([2, 14, 30, 510], 3000)
    kappa = 1 / (1 - mismatch) ** 2 - 1
    limit = stats.ncx2.isf(tail, triggers["chisq_dof"], kappa * triggers["snr"].astype(float) ** 2)
    triggers["chisq"] = limit * rng.choice([0.5, 0.9, 0.999999, 1.000001, 1.1, 2], 3000)
    Veto(Settings(false_dismissal=tail, mismatch=mismatch)).judge(triggers)
    assert (triggers["vetoed"] == (triggers["chisq"] > limit)).all()
    expected = reweighted_snr(triggers["snr"], triggers["chisq"], triggers["chisq_dof"])
    assert triggers["newsnr"] == pytest.approx(expected, rel=1e-6)
